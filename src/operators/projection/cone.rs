//! A cone beam on the CPU.
//!
//! The rays of one detector column cross a plane on one vertical line, at heights that are m apart. They share their
//! weights within the slices, and only resample the layers. Both arrays are kept with their heights side by side,
//! which fill the [lanes](super::lanes). In the transpose each thread owns a block of planes.

use std::ops::Range;

use fearless_simd::i32x8;
use fearless_simd::prelude::*;
use ndarray::{ArrayView3, ArrayViewMut3, Axis};

use super::beams::{Beams, Bundle, Heights, MARGIN, Planes};
use super::lanes::{LANES, Lanes, add_to, indices, load, splat, split, triangle};
use crate::operators::vectors::Real;
use crate::platform::simd::with_simd;
use crate::platform::threads::Threads;

/// The planes in a block, and the heights and the views that a thread takes at a time.
const BLOCK: usize = LANES;
const TILE: usize = 16 * LANES;
const BATCH: usize = 4;

pub(super) struct Cone<T> {
    beams: Beams,
    bundles: Vec<Vec<Bundle>>,
    /// [`Beams::obliquity`] by column and row.
    obliquities: Vec<T>,
    divergence: f64,
}

/// The numbers that the CPU holds for a projector and its transpose.
pub(super) fn workspace(beams: &Beams) -> u64 {
    let volume = (beams.side + 2 * MARGIN).pow(2) as u64 * (beams.layers.len + LANES) as u64;
    volume + ((beams.views.len() + 2) * beams.columns) as u64 * (beams.rows.len + LANES) as u64
}

/// Where the rays of a column cross each plane of a block.
struct Crossings<T: Real, S: Simd> {
    /// The voxel before them in a line with margins, and the share of the one after.
    places: i32x8<S>,
    shares: Lanes<T, S>,
    magnifications: Lanes<T, S>,
}

/// For each plane of a block, entry i of the output is the sum of a vertical line under a triangle of height 1 around
/// `start + i·step`.
struct Resampling<T: Real, S: Simd> {
    /// The first lane's first tap is the whole part of this, counted from the zeros before the line.
    starts: Lanes<T, S>,
    steps: Lanes<T, S>,
    /// One over the triangle's half-width.
    sharpness: Lanes<T, S>,
    /// How far each lane's triangle is ahead of that lane of `starts`, in half-widths.
    leads: [Lanes<T, S>; BLOCK],
    taps: u32,
    /// The tap that has only the zeros after the line.
    end: usize,
}

impl<T: Real, S: Simd> Resampling<T, S> {
    /// From the heights `from` to the heights `to`, which `steps` magnify.
    #[inline(always)]
    fn new(
        simd: S,
        to: Heights,
        from: Heights,
        steps: Lanes<T, S>,
        widths: Lanes<T, S>,
        sharpness: Lanes<T, S>,
    ) -> Self {
        let spreads = steps - T::one();
        let drifts = spreads * T::of((LANES - 1) as f64);
        let lags = widths - drifts.min(splat::<T, S>(simd, 0.0));
        let starts = steps * T::of(to.first) - lags + T::of(LANES as f64 + 1.0 - from.first);
        let [firsts, gains] = [sharpness * (lags - T::one()), sharpness * spreads];
        let mut leads = [indices::<T, S>(simd); BLOCK];
        for (plane, lead) in leads.iter_mut().enumerate() {
            *lead = *lead * gains[plane] + firsts[plane];
        }
        let end = from.len + LANES;
        let span =
            (drifts.abs() + widths + widths).reduce_max().at_most(T::of((end as i32).into()));
        Self { starts, steps, sharpness, leads, taps: span.split().0 + 1, end }
    }

    /// Passes `add` each plane, with one of its taps and that tap's weights for the outputs of this `group`.
    #[inline(always)]
    fn each_tap(&self, simd: S, group: usize, mut add: impl FnMut(usize, usize, Lanes<T, S>)) {
        let positions = self.starts + self.steps * T::of(((group * LANES) as i32).into());
        let (mut taps, ahead) = split::<T, S>(simd, positions, self.end);
        let mut ahead = ahead * self.sharpness;
        for _ in 0..self.taps {
            for (plane, (&tap, &ahead)) in taps.as_array().iter().zip(ahead.as_array()).enumerate()
            {
                add(plane, tap as u32 as usize, triangle::<T, S>(simd, self.leads[plane] + ahead));
            }
            taps = (taps + 1).min(self.end as i32);
            ahead -= self.sharpness;
        }
    }
}

/// `0..len` in tiles.
fn tiles(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(TILE).map(move |first| first..len.min(first + TILE))
}

impl<T: Real> Cone<T> {
    pub fn new(beams: &Beams) -> Self {
        let Beams { columns, rows, .. } = *beams;
        let obliquity =
            |at: usize| beams.obliquity(at / rows.len, rows.first + (at % rows.len) as f64);
        let obliquities = (0..columns * rows.len).map(obliquity).map(T::of).collect();
        Self {
            beams: beams.clone(),
            bundles: beams.bundles(),
            obliquities,
            divergence: beams.divergence(),
        }
    }

    /// `None` if the rays miss the `block`. Where they pass beside it, they cross the margin.
    #[inline(always)]
    fn cross<S: Simd>(
        &self,
        simd: S,
        view: usize,
        column: usize,
        planes: Planes,
        block: usize,
    ) -> Option<Crossings<T, S>> {
        let side = self.beams.side;
        let ray = self.beams.ray(view, column, planes, block * BLOCK);
        if ray.misses(side, BLOCK) {
            return None;
        }
        let steps = indices::<T, S>(simd);
        let positions = steps * T::of(ray.position[1]) + T::of(ray.position[0] + MARGIN as f64);
        let (places, shares) = split::<T, S>(simd, positions, side + MARGIN);
        // Beside the volume a ray may pass the source.
        let least = splat::<T, S>(simd, 1.0 - self.divergence);
        let magnifications =
            (steps * T::of(ray.magnification[1]) + T::of(ray.magnification[0])).max(least);
        Some(Crossings { places, shares, magnifications })
    }

    /// Each column of a `view`, with its stride and the obliquities of its rows.
    fn lengths(&self, view: usize) -> impl Iterator<Item = (usize, T, &[T])> {
        let rows = self.beams.rows.len;
        self.bundles[view].iter().flat_map(move |Bundle { planes, columns }| {
            columns.clone().map(move |column| {
                let stride = T::of(self.beams.stride(view, column, *planes));
                (column, stride, &self.obliquities[column * rows..][..rows])
            })
        })
    }

    /// `voxels` gets the volume as `[row][column][layer]`, with margins.
    pub fn project(&self, threads: &Threads, voxels: &mut Vec<T>, to: &mut [T], from: &[T]) {
        let Beams { side, columns, rows, layers, .. } = self.beams;
        let pitch = side + 2 * MARGIN;
        let depth = layers.len + LANES;
        voxels.resize(pitch * pitch * depth + LANES, T::zero());
        let inner = voxels.chunks_mut(pitch * depth).skip(MARGIN).take(side);
        threads.for_each(inner.enumerate(), |(row, voxels)| {
            for (layer, image) in from.chunks(side * side).enumerate() {
                let slots = voxels[MARGIN * depth + LANES + layer..].iter_mut().step_by(depth);
                slots.zip(&image[row * side..][..side]).for_each(|(to, &x)| *to = x);
            }
        });
        let shape = [rows.len, self.bundles.len(), columns];
        let mut sinogram =
            ArrayViewMut3::from_shape(shape, to).expect("the sinogram has this length");
        for (tile, mut own) in tiles(rows.len).zip(sinogram.axis_chunks_iter_mut(Axis(0), TILE)) {
            let height = tile.len().next_multiple_of(LANES);
            let batches = own.axis_chunks_iter_mut(Axis(1), BATCH).enumerate();
            threads.for_each_with(batches, |sums: &mut Vec<T>, (batch, mut own)| {
                let views = (BATCH * batch..).take(own.len_of(Axis(1)));
                sums.clear();
                sums.resize(BATCH * columns * height, T::zero());
                for block in 0..side.div_ceil(BLOCK) {
                    for (view, sums) in views.clone().zip(sums.chunks_mut(columns * height)) {
                        with_simd!(simd => self.integrate(simd, voxels, view, block, rows.part(&tile), sums));
                    }
                }
                for (view, sums) in views.zip(sums.chunks(columns * height)) {
                    let mut own = own.index_axis_mut(Axis(1), view % BATCH);
                    for (column, stride, obliquities) in self.lengths(view) {
                        let sums = sums[column * height..]
                            .iter()
                            .zip(&obliquities[tile.clone()]);
                        for (row, (&sum, &obliquity)) in sums.enumerate() {
                            own[[row, column]] = stride * obliquity * sum;
                        }
                    }
                }
            });
        }
    }

    /// Adds what these `rows` of a `view` see of a `block` to their `sums`.
    #[inline(always)]
    fn integrate<S: Simd>(
        &self,
        simd: S,
        voxels: &[T],
        view: usize,
        block: usize,
        rows: Heights,
        sums: &mut [T],
    ) {
        let Beams { side, layers, .. } = self.beams;
        let depth = layers.len + LANES;
        let line = (side + 2 * MARGIN) * depth;
        let height = rows.len.next_multiple_of(LANES);
        let ones = splat::<T, S>(simd, 1.0);
        for Bundle { planes, columns } in &self.bundles[view] {
            let [across, along] =
                if *planes == Planes::Rows { [line, depth] } else { [depth, line] };
            let [near, far] = [&voxels[..voxels.len() - along], &voxels[along..]];
            for column in columns.clone() {
                let Some(Crossings { places, shares, magnifications }) =
                    self.cross(simd, view, column, *planes, block)
                else {
                    continue;
                };
                let resampling =
                    Resampling::<T, S>::new(simd, rows, layers, magnifications, ones, ones);
                let mut firsts = [0; BLOCK];
                for (plane, first) in firsts.iter_mut().enumerate() {
                    // The planes that fill up the last block are the margin.
                    *first = (MARGIN + side.min(block * BLOCK + plane)) * across
                        + places[plane] as usize * along;
                }
                for group in 0..height / LANES {
                    // Two sums take turns, so that fewer additions wait for the one before.
                    let mut totals = [splat::<T, S>(simd, 0.0); 2];
                    resampling.each_tap(
                        simd,
                        group,
                        #[inline(always)]
                        |plane, tap, weights| {
                            let [near, far] = [
                                load(simd, near, firsts[plane] + tap),
                                load(simd, far, firsts[plane] + tap),
                            ];
                            totals = [
                                totals[1],
                                totals[0] + weights * (near + (far - near) * shares[plane]),
                            ];
                        },
                    );
                    add_to(simd, sums, column * height + group * LANES, totals[0] + totals[1]);
                }
            }
        }
    }

    /// `rays` gets the sinogram as `[view][column][row]`, times each ray's length from plane to plane.
    pub fn back_project(&self, threads: &Threads, rays: &mut Vec<T>, to: &mut [T], from: &[T]) {
        let Beams { side, columns, rows, layers, .. } = self.beams;
        let views = self.bundles.len();
        let pitch = side + 2 * MARGIN;
        let depth = rows.len + LANES;
        let sinogram = ArrayView3::from_shape([rows.len, views, columns], from)
            .expect("the sinogram has this length");
        rays.resize(views * columns * depth + LANES, T::zero());
        threads.for_each(rays.chunks_exact_mut(columns * depth).enumerate(), |(view, rays)| {
            let own = sinogram.index_axis(Axis(1), view);
            for (column, stride, obliquities) in self.lengths(view) {
                let slots = rays[column * depth + LANES..].iter_mut().zip(obliquities);
                for (row, (slot, &obliquity)) in slots.enumerate() {
                    *slot = stride * obliquity * own[[row, column]];
                }
            }
        });
        to.fill(T::zero());
        let mut volume = ArrayViewMut3::from_shape([layers.len, side, side], to)
            .expect("the volume has this length");
        for planes in [Planes::Rows, Planes::Columns] {
            for (tile, mut own) in tiles(layers.len).zip(volume.axis_chunks_iter_mut(Axis(0), TILE))
            {
                let height = tile.len().next_multiple_of(LANES);
                let blocks = own.axis_chunks_iter_mut(Axis(1), BLOCK).enumerate();
                threads.for_each_with(blocks, |sums: &mut Vec<T>, (block, mut own)| {
                    sums.clear();
                    sums.resize(BLOCK * pitch * height, T::zero());
                    for view in 0..views {
                        let rays = &rays[view * columns * depth..];
                        with_simd!(simd => self.spread(simd, rays, view, planes, block, layers.part(&tile), sums));
                    }
                    for (layer, mut own) in own.outer_iter_mut().enumerate() {
                        for (plane, mut line) in own.outer_iter_mut().enumerate() {
                            let sums = &sums[(plane * pitch + MARGIN) * height..];
                            let sums = sums[layer..].iter().step_by(height);
                            line.iter_mut().zip(sums).for_each(|(x, &sum)| *x += sum);
                        }
                    }
                });
            }
            volume.swap_axes(1, 2);
        }
    }

    /// Adds the `rays` of a `view` to the `sums` of these `layers` in a `block` of `planes`.
    #[inline(always)]
    fn spread<S: Simd>(
        &self,
        simd: S,
        rays: &[T],
        view: usize,
        planes: Planes,
        block: usize,
        layers: Heights,
        sums: &mut [T],
    ) {
        let Beams { side, rows, .. } = self.beams;
        let pitch = side + 2 * MARGIN;
        let height = layers.len.next_multiple_of(LANES);
        for bundle in self.bundles[view].iter().filter(|bundle| bundle.planes == planes) {
            for column in bundle.columns.clone() {
                let Some(Crossings { places, shares, magnifications }) =
                    self.cross(simd, view, column, planes, block)
                else {
                    continue;
                };
                let steps = splat::<T, S>(simd, 1.0) / magnifications;
                let resampling =
                    Resampling::<T, S>::new(simd, layers, rows, steps, steps, magnifications);
                let rays = &rays[column * (rows.len + LANES)..];
                for group in 0..height / LANES {
                    let mut totals = [splat::<T, S>(simd, 0.0); BLOCK];
                    resampling.each_tap(
                        simd,
                        group,
                        #[inline(always)]
                        |plane, tap, weights| totals[plane] += weights * load(simd, rays, tap),
                    );
                    for (plane, &total) in totals.iter().enumerate() {
                        let first =
                            (plane * pitch + places[plane] as usize) * height + group * LANES;
                        let far = total * shares[plane];
                        add_to(simd, sums, first, total - far);
                        add_to(simd, sums, first + height, far);
                    }
                }
            }
        }
    }
}
