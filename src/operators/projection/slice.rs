//! One slice on the CPU, in a fan or in parallel beams. Neighbouring rays fill the [lanes](super::lanes). In the
//! transpose each thread owns a block of lines.

use fearless_simd::i32x8;
use fearless_simd::prelude::*;
use ndarray::{ArrayViewMut2, Axis};

use super::beams::{Beams, Bundle, Planes, Ray};
use super::lanes::{LANES, Lanes, add_to, indices, load, splat, split, triangle};
use crate::operators::vectors::Real;
use crate::platform::simd::with_simd;
use crate::platform::threads::Threads;

/// The planes in a block.
const BLOCK: usize = 32;
/// The views that a thread takes at a time. They share the blocks that they read.
const BATCH: usize = 4;

/// Neighbouring rays, in the order of their positions.
struct Packet<T> {
    planes: Planes,
    columns: [u16; LANES],
    /// In the middle plane: each ray's position in a padded line, less its lane. Then what that gains per plane.
    starts: [T; LANES],
    slopes: [T; LANES],
    /// From plane to plane. It is zero in lanes that only fill up the packet.
    lengths: [T; LANES],
}

pub(super) struct Slice<T> {
    beams: Beams,
    /// By view.
    packets: Vec<Vec<Packet<T>>>,
}

/// The numbers that the CPU holds for a projector and its transpose.
pub(super) fn workspace(beams: &Beams) -> u64 {
    let lines = 2 * beams.side.next_multiple_of(BLOCK) * (beams.side + 2 * LANES);
    lines as u64 + 8 * (beams.views.len() * (beams.columns + LANES)) as u64
}

fn packets<T: Real>(beams: &Beams, view: usize, bundle: &Bundle) -> Vec<Packet<T>> {
    let planes = bundle.planes;
    let mut columns = Vec::from_iter(bundle.columns.clone());
    if !beams.is_ascending(view, columns[0], planes) {
        columns.reverse();
    }
    let packet = |own: &[usize]| {
        let zeros = [T::zero(); LANES];
        let mut packet =
            Packet { planes, columns: [0; LANES], starts: zeros, slopes: zeros, lengths: zeros };
        for lane in 0..LANES {
            let last = lane.min(own.len() - 1);
            let column = own[last];
            let [start, slope] = beams.ray(view, column, planes, beams.side / 2).position;
            packet.columns[lane] = column as u16;
            packet.starts[lane] = T::of(start + (LANES - last) as f64);
            packet.slopes[lane] = T::of(slope);
            if lane == last {
                packet.lengths[lane] = T::of((1.0 + slope * slope).sqrt());
            }
        }
        packet
    };
    columns.chunks(LANES).map(packet).collect()
}

/// How a packet crosses a block. A line runs below all its rays, and the taps begin at the pixel below that.
struct Crossing<T: Real, S: Simd> {
    /// For each plane: where its first tap is in its line, and how far each ray is above that.
    taps: [i32x8<S>; BLOCK / LANES],
    leads: [Lanes<T, S>; BLOCK],
    count: u32,
}

impl<T: Real, S: Simd> Crossing<T, S> {
    /// `None` if the `packet` misses the `block`.
    #[inline(always)]
    fn new(simd: S, packet: &Packet<T>, side: usize, block: usize) -> Option<Self> {
        let slopes = load(simd, &packet.slopes, 0);
        let firsts = load(simd, &packet.starts, 0)
            + slopes * T::of(((block * BLOCK) as i32 - (side / 2) as i32).into());
        let lasts = firsts + slopes * T::of((BLOCK - 1) as f64);
        // The least position is concave in the plane and the greatest is convex, so the block's ends bound both.
        let [low, last_low] = [firsts.reduce_min(), lasts.reduce_min()];
        let span = (firsts - low).max(lasts - last_low).reduce_max();
        let end = T::of(((side + LANES) as i32).into());
        if (low.at_least(last_low) + span).wide() <= 0.0
            || low.at_most(last_low).wide() >= end.wide()
        {
            return None;
        }
        let climb = (last_low - low) * T::of(1.0 / (BLOCK - 1) as f64);
        let gains = slopes - climb;
        let mut above = firsts - low;
        let mut taps = [i32x8::splat(simd, 0); BLOCK / LANES];
        let mut leads = [above; BLOCK];
        let mut planes = indices::<T, S>(simd);
        for (taps, leads) in taps.iter_mut().zip(leads.as_chunks_mut::<LANES>().0) {
            let (wholes, ahead) = split::<T, S>(simd, planes * climb + low, side + LANES);
            *taps = wholes;
            for (lead, &ahead) in leads.iter_mut().zip(ahead.as_array()) {
                *lead = above + ahead;
                above += gains;
            }
            planes += T::of(LANES as f64);
        }
        Some(Self { taps, leads, count: (span.at_most(end) + T::of(3.0)).split().0 })
    }

    /// Passes `visit` each plane, with where one of its taps begins in the block and that tap's weights. A line's
    /// taps overlap, so each comes only after the other lines, once any store to it is done.
    #[inline(always)]
    fn each_tap(&self, simd: S, side: usize, mut visit: impl FnMut(usize, usize, Lanes<T, S>)) {
        let pitch = (side + 2 * LANES) as i32;
        let lines = i32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]) * pitch;
        for tap in 0..self.count as i32 {
            let shift = splat::<T, S>(simd, tap.into());
            for (group, (taps, leads)) in
                self.taps.iter().zip(self.leads.as_chunks::<LANES>().0).enumerate()
            {
                let starts = (*taps + tap).min((side + LANES) as i32)
                    + lines
                    + (group * LANES) as i32 * pitch;
                for (plane, (&start, &lead)) in starts.as_array().iter().zip(leads).enumerate() {
                    visit(
                        group * LANES + plane,
                        start as u32 as usize,
                        triangle::<T, S>(simd, lead - shift),
                    );
                }
            }
        }
    }
}

impl<T: Real> Packet<T> {
    /// Adds what it sees of the `lines` of a `block` to the `sums` of its view.
    #[inline(always)]
    fn integrate<S: Simd>(&self, simd: S, lines: &[T], side: usize, block: usize, sums: &mut [T]) {
        let Some(crossing) = Crossing::new(simd, self, side, block) else { return };
        // Two sums take turns, so that fewer additions wait for the one before.
        let mut totals = [splat::<T, S>(simd, 0.0); 2];
        crossing.each_tap(
            simd,
            side,
            #[inline(always)]
            |_, tap, weights| totals = [totals[1], totals[0] + weights * load(simd, lines, tap)],
        );
        let totals = (totals[0] + totals[1]) * load(simd, &self.lengths, 0);
        for (&column, &total) in self.columns.iter().zip(totals.as_array()) {
            sums[usize::from(column)] = sums[usize::from(column)] + total;
        }
    }

    /// Adds its entries of a `view`, over any `divisors` in each plane, to the `lines` of a `block`.
    #[inline(always)]
    fn spread<S: Simd>(
        &self,
        simd: S,
        view: &[T],
        divisors: Option<&[[T; LANES]; BLOCK]>,
        side: usize,
        block: usize,
        lines: &mut [T],
    ) {
        let Some(crossing) = Crossing::new(simd, self, side, block) else { return };
        let mut values = self.lengths;
        for (value, &column) in values.iter_mut().zip(&self.columns) {
            *value *= view[usize::from(column)];
        }
        let values = load(simd, &values, 0);
        match divisors {
            None => crossing.each_tap(
                simd,
                side,
                #[inline(always)]
                |_, tap, weights| add_to(simd, lines, tap, weights * values),
            ),
            Some(divisors) => crossing.each_tap(
                simd,
                side,
                #[inline(always)]
                |plane, tap, weights| {
                    add_to(simd, lines, tap, weights * values / load(simd, &divisors[plane], 0));
                },
            ),
        }
    }
}

impl<T: Real> Slice<T> {
    pub fn new(beams: &Beams) -> Self {
        let of_view = |(view, bundles): (usize, &Vec<Bundle>)| {
            bundles.iter().flat_map(|bundle| packets(beams, view, bundle)).collect()
        };
        Self {
            beams: beams.clone(),
            packets: beams.bundles().iter().enumerate().map(of_view).collect(),
        }
    }

    /// `lines` gets the image's rows and then its columns, padded.
    pub fn project(&self, threads: &Threads, lines: &mut Vec<T>, to: &mut [T], from: &[T]) {
        let Beams { side, columns, .. } = self.beams;
        let pitch = side + 2 * LANES;
        let blocks = side.div_ceil(BLOCK);
        lines.resize(2 * blocks * BLOCK * pitch, T::zero());
        threads.for_each(lines.chunks_mut(BLOCK * pitch).enumerate(), |(block, lines)| {
            let [across, along] = if block < blocks { [side, 1] } else { [1, side] };
            for (plane, line) in (block % blocks * BLOCK..side).zip(lines.chunks_mut(pitch)) {
                let values = from[plane * across..].iter().step_by(along);
                line[LANES..][..side].iter_mut().zip(values).for_each(|(to, &x)| *to = x);
            }
        });
        threads.for_each(
            to.chunks_mut(BATCH * columns).zip(self.packets.chunks(BATCH)),
            |(to, views)| {
                to.fill(T::zero());
                for block in 0..blocks {
                    for (sums, packets) in to.chunks_mut(columns).zip(views) {
                        with_simd!(simd => for packet in packets {
                            let lines = &lines[(packet.planes as usize * blocks + block) * BLOCK * pitch..];
                            packet.integrate(simd, lines, side, block, sums);
                        });
                    }
                }
            },
        );
    }

    /// If it `divides`, each ray's share is divided by its m, as filtered back projection needs.
    pub fn back_project(&self, threads: &Threads, divides: bool, to: &mut [T], from: &[T]) {
        let Beams { side, columns, .. } = self.beams;
        let pitch = side + 2 * LANES;
        to.fill(T::zero());
        let mut image =
            ArrayViewMut2::from_shape([side; 2], to).expect("the image has this length");
        for planes in [Planes::Rows, Planes::Columns] {
            let blocks = image.axis_chunks_iter_mut(Axis(0), BLOCK).enumerate();
            threads.for_each_with(blocks, |sums: &mut Vec<T>, (block, mut lines)| {
                sums.clear();
                sums.resize(BLOCK * pitch, T::zero());
                for (view, (packets, from)) in
                    self.packets.iter().zip(from.chunks(columns)).enumerate()
                {
                    with_simd!(simd => for packet in packets {
                        if packet.planes == planes {
                            let magnifications = divides.then(|| self.magnifications(view, packet, block));
                            packet.spread(simd, from, magnifications.as_ref(), side, block, sums);
                        }
                    });
                }
                for (mut line, sums) in lines.rows_mut().into_iter().zip(sums.chunks(pitch)) {
                    line.iter_mut().zip(&sums[LANES..]).for_each(|(x, &sum)| *x += sum);
                }
            });
            image.swap_axes(0, 1);
        }
    }

    /// The m of a `packet` in each plane of a `block`.
    fn magnifications(&self, view: usize, packet: &Packet<T>, block: usize) -> [[T; LANES]; BLOCK] {
        let rays = packet
            .columns
            .map(|column| self.beams.ray(view, column.into(), packet.planes, block * BLOCK));
        // Beside the volume a ray may pass the source.
        let least = 1.0 - self.beams.divergence();
        std::array::from_fn(|plane| {
            rays.map(|Ray { magnification: [first, gain], .. }| {
                T::of((first + plane as f64 * gain).max(least))
            })
        })
    }
}
