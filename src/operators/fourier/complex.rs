//! The DFT of complex arrays.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{ArrayViewMut, ArrayViewMut2, Axis};
use num_complex::{Complex, Complex64};
use rustfft::{Fft, FftDirection, FftPlanner};

use super::half::{interleave, separate};
use super::stages;
use crate::device::context::Gpu;
use crate::error::{Result, ensure};
use crate::operators::lines::{Lines, vector_len};
use crate::operators::map::{CpuProduct, Factor, LinearMap, passes_of};
use crate::operators::modulate::Modulation;
use crate::operators::operator::Operator;
use crate::operators::pass::GpuPass;
use crate::operators::sparse::SparseProduct;
use crate::operators::vectors::{Real, TASK};
use crate::platform::threads::Threads;

/// The lines that are gathered and transformed together, to use whole cache lines.
const BATCH: usize = 32;

/// A thread's lines and its scratch space.
type Buffers<T> = [Vec<Complex<T>>; 2];

/// The unitary DFT of complex lines.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fourier {
    pub lines: Lines,
    pub inverse: bool,
}

impl Operator {
    /// The unitary DFT of a complex array of any `shape`, zero frequency first.
    pub fn fourier(shape: &[usize]) -> Result<Self> {
        Self::fourier_along(shape, &Vec::from_iter(0..shape.len()))
    }

    /// The same along the chosen `axes` only, as for the coils of an MRI scan.
    ///
    /// ```
    /// let rows = pdhg::Operator::fourier_along(&[2, 4], &[1])?;
    /// let x = [[1.0; 4], [2.0; 4], [0.0; 4], [0.0; 4]].concat();
    /// assert_eq!(rows.apply(&pdhg::Device::cpu(), &x)?[..8], [2.0, 0.0, 0.0, 0.0, 4.0, 0.0, 0.0, 0.0]);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn fourier_along(shape: &[usize], axes: &[usize]) -> Result<Self> {
        let len = vector_len(shape, 2)?;
        ensure!(
            axes.iter().all(|&axis| axis < shape.len()),
            "an array of shape {shape:?} lacks one of the axes {axes:?}; count them from 0"
        );
        let axes = (0..shape.len()).filter(|&axis| shape[axis] > 1 && axes.contains(&axis));
        let factors: Vec<Factor> = axes
            .map(|axis| {
                Arc::new(Fourier { lines: Lines::along(shape, axis), inverse: false }) as Factor
            })
            .collect();
        if factors.is_empty() { Self::identity(len) } else { Ok(Self { factors }) }
    }

    /// The unitary DFT of one line, and where it leaves each frequency. A long line is folded into a
    /// matrix, whose columns and rows fit a cache and are shared among threads (Bailey's four steps,
    /// less the transposition).
    pub(crate) fn scrambled_fourier(len: usize) -> Result<(Self, impl Fn(usize) -> usize)> {
        let rows =
            (16..=len.isqrt()).rfind(|&rows| len.is_multiple_of(rows) && len >= TASK).unwrap_or(1);
        let (columns, mut transform) = (len / rows, Self::fourier(&[rows, len / rows])?);
        if rows > 1 {
            let angle = -2.0 * PI / len as f64;
            let factors = (0..len)
                .map(|at| Complex64::cis(angle * (at / columns * (at % columns)) as f64))
                .collect();
            let twiddle = Modulation { lines: Lines::along(&[len], 0), factors, conjugate: false };
            transform.factors.insert(1, Arc::new(twiddle));
        }
        Ok((transform, move |frequency: usize| frequency % rows * columns + frequency / rows))
    }
}

impl LinearMap for Fourier {
    fn shape(&self) -> [usize; 2] {
        [2 * self.lines.size(); 2]
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { inverse: !self.inverse, ..*self })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let direction = if self.inverse { FftDirection::Inverse } else { FftDirection::Forward };
        let (lines, plan) = (self.lines, FftPlanner::new().plan_fft(self.lines.len, direction));
        Ok(Box::new(move |threads, to, from| transform(threads, &*plan, lines, to, from)))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let Self { lines, inverse } = *self;
        match stages::plan(lines) {
            Some(plan) => stages::passes(gpu, lines, inverse, &plan, None),
            None => passes_of(gpu, &bluestein(lines, inverse)),
        }
    }
}

fn transform<T: Real>(
    threads: &Threads,
    plan: &dyn Fft<T>,
    lines: Lines,
    to: &mut [T],
    from: &[T],
) {
    let Lines { outer, len, inner } = lines;
    let (scale, alone, zero) =
        (T::of(1.0 / (len as f64).sqrt()), Threads::new(1), T::zero().into());
    let threads = if lines.size() < TASK / 4 { &alone } else { threads };
    let ((real, imaginary), from) = (to.split_at_mut(lines.size()), from.split_at(lines.size()));
    if inner == 1 {
        let size = len * (TASK / 16 / len).max(1);
        let tasks = real.chunks_mut(size).zip(imaginary.chunks_mut(size)).enumerate();
        return threads.for_each_with(
            tasks,
            |[values, scratch]: &mut Buffers<T>, (task, (re, im))| {
                interleave(
                    values,
                    [from.0, from.1].map(|part| &part[task * size..][..re.len()]),
                    scale,
                );
                scratch.resize(plan.get_inplace_scratch_len(), zero);
                plan.process_with_scratch(values, scratch);
                separate([re, im], values);
            },
        );
    }
    // Threads that shared rows would share cache lines, so each takes whole slabs if there are several.
    let width = if outer >= 2 * threads.count() { inner } else { BATCH };
    let mut parts = [real, imaginary].map(|part| {
        ArrayViewMut::from_shape([outer, len, inner], part).expect("the map has this length")
    });
    let slabs = if width == inner { (TASK / 16 / (len * inner)).max(1) } else { outer };
    let [real, imaginary] = parts.each_mut().map(|part| part.axis_chunks_iter_mut(Axis(0), slabs));
    let mut groups: Vec<_> = real.zip(imaginary).collect();
    let tasks = (0..).step_by(slabs).zip(&mut groups).flat_map(|(slab, (re, im))| {
        let blocks =
            re.axis_chunks_iter_mut(Axis(2), width).zip(im.axis_chunks_iter_mut(Axis(2), width));
        (slab * len * inner..).step_by(width).zip(blocks)
    });
    threads.for_each_with(
        tasks.collect::<Vec<_>>().into_iter(),
        |buffers: &mut Buffers<T>, (start, (mut re, mut im))| {
            let slabs = re.outer_iter_mut().zip(im.outer_iter_mut());
            for (start, (mut re, mut im)) in (start..).step_by(len * inner).zip(slabs) {
                let batches = re
                    .axis_chunks_iter_mut(Axis(1), BATCH)
                    .zip(im.axis_chunks_iter_mut(Axis(1), BATCH));
                for (start, (re, im)) in (start..).step_by(BATCH).zip(batches) {
                    let from = [&from.0[start..], &from.1[start..]];
                    transform_columns((plan, scale), [re, im], (from, inner), buffers);
                }
            }
        },
    );
}

/// Transforms some neighbouring columns, whose rows lie `stride` apart in `from`.
fn transform_columns<T: Real>(
    (plan, scale): (&dyn Fft<T>, T),
    [mut re, mut im]: [ArrayViewMut2<'_, T>; 2],
    (from, stride): ([&[T]; 2], usize),
    [values, scratch]: &mut Buffers<T>,
) {
    // Lines an odd number of cache lines apart fall into different sets.
    let (len, count) = re.dim();
    let pitch = len.next_multiple_of(16) + 8;
    values.resize(count * pitch, T::zero().into());
    scratch.resize(plan.get_inplace_scratch_len(), T::zero().into());
    for at in 0..len {
        let parts = from[0][at * stride..][..count].iter().zip(&from[1][at * stride..]);
        for (value, (&re, &im)) in values[at..].iter_mut().step_by(pitch).zip(parts) {
            *value = Complex::new(scale * re, scale * im);
        }
    }
    values
        .chunks_mut(pitch)
        .take(count)
        .for_each(|line| plan.process_with_scratch(&mut line[..len], scratch));
    for (at, (re, im)) in re.rows_mut().into_iter().zip(im.rows_mut()).enumerate() {
        let (re, im) = re.into_slice().zip(im.into_slice()).expect("rows are contiguous");
        for ((re, im), value) in re.iter_mut().zip(im).zip(values[at..].iter().step_by(pitch)) {
            (*re, *im) = (value.re, value.im);
        }
    }
}

/// Bluestein's method: since 2jk = j² + k² − (j − k)², the transform is a convolution between two
/// chirps, and that can be padded to an easy length.
fn bluestein(lines: Lines, inverse: bool) -> [Factor; 7] {
    let (len, padded) = (lines.len, Lines { len: smooth_len(2 * lines.len - 1), ..lines });
    let angle = if inverse { PI } else { -PI } / len as f64;
    let chirp = |k: usize| Complex64::cis(angle * ((k as u64).pow(2) % (2 * len as u64)) as f64);
    let mut filter = vec![Complex64::ZERO; padded.len];
    for k in 0..len {
        let tap = chirp(k).conj() / (len as f64).sqrt();
        (filter[k], filter[(padded.len - k) % padded.len]) = (tap, tap);
    }
    FftPlanner::new().plan_fft_forward(padded.len).process(&mut filter);
    let chirps =
        Arc::new(Modulation { lines, factors: (0..len).map(chirp).collect(), conjugate: false });
    let pad =
        Arc::new(SparseProduct::resize(Lines { outer: 2 * lines.outer, ..lines }, padded.len));
    [
        chirps.clone(),
        pad.clone(),
        Arc::new(Fourier { lines: padded, inverse: false }),
        Arc::new(Modulation { lines: padded, factors: filter.into(), conjugate: false }),
        Arc::new(Fourier { lines: padded, inverse: true }),
        pad.adjoint(),
        chirps,
    ]
}

/// The first length from `least` on whose prime factors are 2, 3 and 5.
pub(crate) fn smooth_len(least: usize) -> usize {
    let rough = |mut len: usize| {
        for prime in [2, 3, 5] {
            while len.is_multiple_of(prime) {
                len /= prime;
            }
        }
        len
    };
    (least.max(1)..).find(|&len| rough(len) == 1).unwrap_or(least)
}
