//! The DFT of complex arrays.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{ArrayView, ArrayViewMut, Axis, s};
use num_complex::{Complex, Complex64};
use rustfft::{Fft, FftDirection, FftPlanner};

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
const RUNS: &str = "the last axis is contiguous";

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
            Some(plan) => stages::passes(gpu, lines, inverse, &plan),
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
    // As [part, slab, position, line], with batches cut from the last axis.
    let (shape, order) =
        ([2, outer, len, inner], if inner > 1 { [0, 1, 2, 3] } else { [0, 3, 2, 1] });
    let from =
        ArrayView::from_shape(shape, from).expect("the map has this length").permuted_axes(order);
    let mut to =
        ArrayViewMut::from_shape(shape, to).expect("the map has this length").permuted_axes(order);
    let (scale, alone) = (T::of(1.0 / (len as f64).sqrt()), Threads::new(1));
    let threads = if lines.size() < TASK / 4 { &alone } else { threads };
    let batches =
        to.axis_chunks_iter_mut(Axis(3), BATCH).zip(from.axis_chunks_iter(Axis(3), BATCH));
    threads.for_each_with(
        batches,
        |[buffer, scratch]: &mut [Vec<Complex<T>>; 2], (mut to, from)| {
            let (_, slabs, _, count) = from.dim();
            // Long lines are padded, or they would all fall into the same sets of the cache.
            let (zero, stride) =
                (Complex::new(T::zero(), T::zero()), len + if len < 256 { 0 } else { 4 });
            buffer.resize(count * stride, zero);
            scratch.resize(plan.get_inplace_scratch_len(), zero);
            // Runs in memory go across the lines, unless those lie along the last axis.
            let (run, [within, between]) =
                if inner > 1 { (Axis(1), [stride, 1]) } else { (Axis(0), [1, stride]) };
            for slab in 0..slabs {
                let [real, imaginary] = [0, 1].map(|part| from.slice(s![part, slab, .., ..]));
                for (at, (re, im)) in
                    real.lanes(run).into_iter().zip(imaginary.lanes(run)).enumerate()
                {
                    let (re, im, slots) = (
                        re.to_slice().expect(RUNS),
                        im.to_slice().expect(RUNS),
                        &mut buffer[at * between..],
                    );
                    let values =
                        re.iter().zip(im).map(|(&re, &im)| Complex::new(re * scale, im * scale));
                    each_slot(slots, within, values, |slot, value| *slot = value);
                }
                let whole = if stride == len { buffer.len() } else { len };
                buffer
                    .chunks_mut(whole + stride - len)
                    .for_each(|lines| plan.process_with_scratch(&mut lines[..whole], scratch));
                let (mut real, mut imaginary) =
                    to.multi_slice_mut((s![0, slab, .., ..], s![1, slab, .., ..]));
                for (at, (re, im)) in
                    real.lanes_mut(run).into_iter().zip(imaginary.lanes_mut(run)).enumerate()
                {
                    let (re, im, slots) = (
                        re.into_slice().expect(RUNS),
                        im.into_slice().expect(RUNS),
                        &mut buffer[at * between..],
                    );
                    each_slot(slots, within, re.iter_mut().zip(im), |slot, (re, im)| {
                        (*re, *im) = (slot.re, slot.im)
                    });
                }
            }
        },
    );
}

/// Pairs `items` with every `step`th of `slots`. A step of 1 gets a loop of its own, which vectorises.
#[inline(always)]
fn each_slot<S, I: Iterator>(
    slots: &mut [S],
    step: usize,
    items: I,
    work: impl Fn(&mut S, I::Item),
) {
    if step == 1 {
        slots.iter_mut().zip(items).for_each(|(slot, item)| work(slot, item));
    } else {
        items.enumerate().for_each(|(index, item)| work(&mut slots[index * step], item));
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
