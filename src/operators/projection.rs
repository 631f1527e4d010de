//! Joseph's parallel-beam projector and its exact transpose.
//!
//! With X = column − n div 2 and Y = row − n div 2, detector column j sees the line
//! X cos θ − Y sin θ = j − centre. The projector steps along whichever axis that line is nearer to,
//! and interpolates along the other. So a pixel that projects to t gives column j the weight
//! s·max(0, 1 − s|j − t|), with s = 1/max(|cos θ|, |sin θ|). Both directions gather by that formula.

use std::cell::RefCell;
use std::sync::Arc;

use super::lines::vector_len;
use super::map::{CpuProduct, Factor, LinearMap};
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, pass_shader};
use super::vectors::{Real, vectorised};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Argument::Angles;
use crate::error::{Result, ensure};
use crate::platform::threads::Threads;

/// The most columns and views. An invocation's loops must stay short, and positions exact in f32.
const LONGEST: usize = 1 << 15;
/// Slices share their weights, so the CPU takes up to this many side by side.
const LANES: usize = 8;
/// The lines of the output that a thread takes at a time. They share the lines that they read.
const BATCH: usize = 8;
/// The zeros on each side of a line, which stand for all that is outside.
const MARGIN: usize = 2;

#[derive(Clone, Debug)]
struct Projection {
    slices: usize,
    side: usize,
    /// cos θ and sin θ
    views: Arc<[[f64; 2]]>,
    centre: f64,
    adjoint: bool,
}

impl Operator {
    /// Parallel-beam tomography: from `slices` images of `side`² pixels to their sinograms, as
    /// `[slice][view][column]` with `side` columns. The `angles` are in degrees, and the axis of
    /// rotation passes through pixel `side / 2` and projects to column `centre`. It agrees with
    /// scikit-image's `radon`, transposed, to 0.4%.
    ///
    /// ```
    /// let sums = pdhg::Operator::projection(1, 2, &[0.0], 1.0)?;
    /// assert_eq!(sums.apply(&pdhg::Device::cpu(), &[1.0, 2.0, 3.0, 4.0])?, [4.0, 6.0]);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn projection(slices: usize, side: usize, angles: &[f64], centre: f64) -> Result<Self> {
        vector_len(&[slices, side, side], 1).and(vector_len(&[slices, angles.len(), side], 1))?;
        ensure!(
            side.max(angles.len()) <= LONGEST,
            "a sinogram has at most {LONGEST} views and columns, not {} and {side}; bin it",
            angles.len()
        );
        ensure!(
            angles.iter().all(|angle| angle.is_finite()),
            "{Angles} hold NaN or infinity; give finite ones"
        );
        ensure!(
            (-0.5..=side as f64 - 0.5).contains(&centre),
            "the centre {centre} is off the detector; give a column from 0 to {}",
            side - 1
        );
        let views =
            angles.iter().map(|angle| angle.to_radians()).map(|a| [a.cos(), a.sin()]).collect();
        Ok(Self::of(Projection { slices, side, views, centre, adjoint: false }))
    }
}

/// The numbers that the CPU holds for a projector and its adjoint.
pub(crate) fn workspace(slices: usize, side: usize, views: usize) -> u64 {
    (if slices > 1 { LANES } else { 1 } * (side + 2 * MARGIN)) as u64
        * (3 * side + 2 * views) as u64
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

impl Projection {
    /// The lines of one slice's input and of its output.
    fn lines(&self) -> [usize; 2] {
        if self.adjoint { [self.views.len(), self.side] } else { [self.side, self.views.len()] }
    }

    /// An image's columns follow its rows as lines.
    fn walk(&self, output: usize, input: usize) -> Walk {
        let (view, across) = if self.adjoint { (input, output) } else { (output, input) };
        let ([cos, sin], half) = (self.views[view], (self.side / 2) as f64);
        let (offset, height) = (across as f64 - half, 1.0 / cos.abs().max(sin.abs()));
        if self.adjoint {
            let start = self.centre - half * cos - offset * sin;
            return Walk { line: view, start, step: cos, sharpness: height, height };
        }
        let (line, along, other) = if cos.abs() >= sin.abs() {
            (input, cos, -sin)
        } else {
            (self.side + input, -sin, cos)
        };
        let start = half - (self.centre + offset * other) / along;
        Walk { line, start, step: 1.0 / along, sharpness: 1.0, height }
    }

    /// Applies it to up to `L` slices. `lines` and `sums` get them side by side.
    fn apply<T: Real, const L: usize>(
        &self,
        threads: &Threads,
        [lines, sums]: &mut [Vec<T>; 2],
        to: &mut [T],
        from: &[T],
    ) {
        let (side, pitch, [inputs, outputs]) = (self.side, self.side + 2 * MARGIN, self.lines());
        lines.resize(L * pitch * if self.adjoint { inputs } else { 2 * inputs }, T::zero());
        sums.resize(L * outputs * side, T::zero());
        let (lines, sums) = (lines.as_chunks_mut::<L>().0, sums.as_chunks_mut::<L>().0);
        threads.for_each(lines.chunks_mut(2 * BATCH * pitch).enumerate(), |(task, lines)| {
            for (lane, from) in from.chunks(inputs * side).enumerate() {
                for (index, line) in (2 * BATCH * task..).zip(lines.chunks_mut(pitch)) {
                    let (first, step) =
                        if index < inputs { (index * side, 1) } else { (index - inputs, side) };
                    let values = from[first..].iter().step_by(step);
                    line[MARGIN..][..side].iter_mut().zip(values).for_each(|(to, &x)| to[lane] = x);
                }
            }
        });
        threads.for_each(sums.chunks_mut(BATCH * side).enumerate(), |(task, sums)| {
            sums.fill([T::zero(); L]);
            for input in 0..inputs {
                for (output, sums) in (BATCH * task..).zip(sums.chunks_mut(side)) {
                    let walk = self.walk(output, input);
                    vectorised(
                        #[inline(always)]
                        || gather(sums, &lines[walk.line * pitch..][..pitch], walk),
                    );
                }
            }
        });
        threads.for_each(to.chunks_mut(outputs * side).enumerate(), |(lane, to)| {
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
        let pair = |at: usize| {
            let place = last.min(places[at] as usize);
            [line[place], line[place + 1]]
        };
        if L == 1 && sums.len() == BLOCK {
            // Without lanes to fill, the entries of the block fill them.
            let mut pairs = [[[T::zero(); L]; 2]; BLOCK];
            for (at, slot) in pairs.iter_mut().enumerate() {
                *slot = pair(at);
            }
            for at in 0..BLOCK {
                sums[at][0] =
                    sums[at][0] + (near[at] * pairs[at][0][0] + far[at] * pairs[at][1][0]);
            }
            continue;
        }
        for (at, sum) in sums.iter_mut().enumerate().take(BLOCK) {
            let ([before, after], mut total) = (pair(at), *sum);
            for lane in 0..L {
                total[lane] = total[lane] + (near[at] * before[lane] + far[at] * after[lane]);
            }
            *sum = total;
        }
    }
}

impl LinearMap for Projection {
    fn shape(&self) -> [usize; 2] {
        let [inputs, outputs] = self.lines();
        [outputs, inputs].map(|lines| self.slices * lines * self.side)
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { adjoint: !self.adjoint, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let (map, buffers) = (self.clone(), RefCell::default());
        let [input, output] = self.lines().map(|lines| LANES * lines * self.side);
        let apply = match self.slices {
            1 => Self::apply::<T, 1>,
            2..=4 => Self::apply::<T, 4>,
            _ => Self::apply::<T, LANES>,
        };
        Ok(Box::new(move |threads, to, from| {
            for (to, from) in to.chunks_mut(output).zip(from.chunks(input)) {
                apply(&map, threads, &mut buffers.borrow_mut(), to, from);
            }
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let Self { slices, side, .. } = *self;
        // The shader's `View`.
        let view = |&[cos, sin]: &[f64; 2]| {
            [cos, -sin, 1.0 / cos.abs().max(sin.abs()), 0.0].map(|part| part as f32)
        };
        let views = Vec::from_iter(self.views.iter().map(view));
        let rows = self.shape()[0];
        let project = GpuPass {
            kernel: gpu.kernel(&shader(self.adjoint))?,
            arguments: PassArguments::new(rows, [side, views.len(), 0, 0], self.centre),
            tables: vec![gpu.buffer_of("angles", &views)?],
            rows,
        };
        if self.adjoint {
            return Ok(vec![project]);
        }
        let transpose = GpuPass {
            kernel: gpu.kernel(&both_ways())?,
            arguments: PassArguments::new(slices * side.next_multiple_of(8).pow(2), [side; 4], 1.0),
            tables: Vec::new(),
            rows: 2 * slices * side * side,
        };
        Ok(vec![transpose, project])
    }
}

pub(crate) fn both_ways() -> Shader {
    pass_shader("transpose", &[wgsl!("operators/both_ways")], 0)
}

pub(crate) fn shader(adjoint: bool) -> Shader {
    let constant = format!("const ADJOINT = {adjoint};");
    pass_shader("projection", &[&constant, wgsl!("operators/projection")], 1)
}
