//! A stack in parallel beams on the CPU. Its slices share their weights, and fill the vector lanes.
//!
//! A pixel that projects to t gives column j the weight s·max(0, 1 − s|j − t|), with s = 1/max(|cos θ|, |sin θ|).
//! Both directions gather by that formula.

use super::beams::{Beams, MARGIN};
use crate::operators::vectors::{Real, vectorised};
use crate::platform::threads::Threads;

/// The most slices that are taken side by side.
const LANES: usize = 8;
/// The lines of the output that a thread takes at a time. They share the lines that they read.
const BATCH: usize = 8;

/// The numbers that the CPU holds for a projector and its transpose.
pub(super) fn workspace(beams: &Beams) -> u64 {
    let [side, columns] = [beams.side, beams.columns].map(|len| (len + 2 * MARGIN) as u64);
    LANES as u64 * (3 * side * side + 2 * beams.views.len() as u64 * columns)
}

/// How one line of the output reads one line of the input: entry i reads around `start + i·step`.
#[derive(Clone, Copy)]
struct Walk {
    line: usize,
    start: f64,
    step: f64,
    /// One over the half-width of the weights' triangle, and its height.
    sharpness: f64,
    height: f64,
}

pub(super) struct Parallel {
    pub beams: Beams,
    pub adjoint: bool,
}

impl Parallel {
    /// The number of lines and their length, for one slice's input and for its output.
    fn lines(&self) -> [[usize; 2]; 2] {
        let image = [self.beams.side; 2];
        let sinogram = [self.beams.views.len(), self.beams.columns];
        if self.adjoint { [sinogram, image] } else { [image, sinogram] }
    }

    /// An image's columns follow its rows as lines.
    fn walk(&self, output: usize, input: usize) -> Walk {
        let Beams { side, centre, .. } = self.beams;
        let (view, across) = if self.adjoint { (input, output) } else { (output, input) };
        let [cos, sin] = self.beams.views[view];
        let half = (side / 2) as f64;
        let offset = across as f64 - half;
        let height = 1.0 / cos.abs().max(sin.abs());
        if self.adjoint {
            let start = centre - half * cos - offset * sin;
            return Walk { line: view, start, step: cos, sharpness: height, height };
        }
        let (line, along, other) =
            if cos.abs() >= sin.abs() { (input, cos, -sin) } else { (side + input, -sin, cos) };
        let start = half - (centre + offset * other) / along;
        Walk { line, start, step: 1.0 / along, sharpness: 1.0, height }
    }

    pub fn apply<T: Real>(
        &self,
        threads: &Threads,
        buffers: &mut [Vec<T>; 2],
        to: &mut [T],
        from: &[T],
    ) {
        let [input, output] = self.lines().map(|[count, len]| LANES * count * len);
        let apply = if self.beams.rows.len <= 4 {
            Self::apply_to::<T, 4>
        } else {
            Self::apply_to::<T, LANES>
        };
        for (to, from) in to.chunks_mut(output).zip(from.chunks(input)) {
            apply(self, threads, buffers, to, from);
        }
    }

    /// Applies it to up to `L` slices. `lines` and `sums` get them side by side.
    fn apply_to<T: Real, const L: usize>(
        &self,
        threads: &Threads,
        [lines, sums]: &mut [Vec<T>; 2],
        to: &mut [T],
        from: &[T],
    ) {
        let [[inputs, given], [outputs, len]] = self.lines();
        let pitch = given + 2 * MARGIN;
        lines.resize(L * pitch * if self.adjoint { inputs } else { 2 * inputs }, T::zero());
        sums.resize(L * outputs * len, T::zero());
        let (lines, sums) = (lines.as_chunks_mut::<L>().0, sums.as_chunks_mut::<L>().0);
        threads.for_each(lines.chunks_mut(2 * BATCH * pitch).enumerate(), |(task, lines)| {
            for (lane, from) in from.chunks(inputs * given).enumerate() {
                for (index, line) in (2 * BATCH * task..).zip(lines.chunks_mut(pitch)) {
                    let (first, step) =
                        if index < inputs { (index * given, 1) } else { (index - inputs, given) };
                    let values = from[first..].iter().step_by(step);
                    line[MARGIN..][..given]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(to, &x)| to[lane] = x);
                }
            }
        });
        threads.for_each(sums.chunks_mut(BATCH * len).enumerate(), |(task, sums)| {
            sums.fill([T::zero(); L]);
            for input in 0..inputs {
                for (output, sums) in (BATCH * task..).zip(sums.chunks_mut(len)) {
                    let walk = self.walk(output, input);
                    vectorised(
                        #[inline(always)]
                        || gather(sums, &lines[walk.line * pitch..][..pitch], walk),
                    );
                }
            }
        });
        threads.for_each(to.chunks_mut(outputs * len).enumerate(), |(lane, to)| {
            to.iter_mut().zip(&*sums).for_each(|(to, sum)| *to = sum[lane]);
        });
    }
}

/// Adds what `walk` reads from `line`. The weights of a block of entries are worked out together.
#[inline(always)]
fn gather<T: Real, const L: usize>(sums: &mut [[T; L]], line: &[[T; L]], walk: Walk) {
    const BLOCK: usize = 64;
    let (Some(last), height) = (line.len().checked_sub(2), T::of(walk.height)) else { return };
    let (step, slope, end) =
        (T::of(walk.step), T::of(walk.sharpness * walk.height), T::of(last as f64 + 0.5));
    let offsets: [T; BLOCK] = std::array::from_fn(|at| T::of(at as f64));
    for (block, sums) in sums.chunks_mut(BLOCK).enumerate() {
        let start = T::of(walk.start + MARGIN as f64 + (block * BLOCK) as f64 * walk.step);
        let (mut places, mut near, mut far) = ([0; BLOCK], offsets, offsets);
        for at in 0..BLOCK {
            let (place, share) =
                (start + offsets[at] * step).at_least(T::of(0.5)).at_most(end).split();
            places[at] = place;
            near[at] = (height - slope * share).at_least(T::zero());
            far[at] = (height - slope * (T::one() - share)).at_least(T::zero());
        }
        for (at, sum) in sums.iter_mut().enumerate().take(BLOCK) {
            let place = last.min(places[at] as usize);
            let [before, after] = [line[place], line[place + 1]];
            let mut total = *sum;
            for lane in 0..L {
                total[lane] += near[at] * before[lane] + far[at] * after[lane];
            }
            *sum = total;
        }
    }
}
