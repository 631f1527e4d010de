//! The discrete Fourier transform, at any length.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{ArrayView, ArrayViewMut, Axis, Zip, s};
use num_complex::{Complex, Complex64};
use rustfft::{Fft, FftDirection, FftPlanner};

use super::lines::{Lines, vector_len};
use super::map::{CpuProduct, Factor, LinearMap, passes_of};
use super::modulate::Modulation;
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, complex_table, pass_shader};
use super::sparse::SparseProduct;
use super::vectors::{Real, TASK};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;
use crate::platform::threads::Threads;

/// The lines that are gathered and transformed together, to use whole cache lines.
const BATCH: usize = 16;
/// The radices that a pass on a GPU may have, in order of preference.
pub(super) const RADICES: [usize; 8] = [8, 4, 2, 3, 5, 7, 11, 13];

/// The unitary DFT of complex lines.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fourier {
    pub lines: Lines,
    pub inverse: bool,
}

impl Operator {
    /// The unitary DFT of a complex array of any `shape`, zero frequency first.
    pub fn fourier(shape: &[usize]) -> Result<Self> {
        let len = vector_len(shape, 2)?;
        let axes = (0..shape.len()).filter(|&axis| shape[axis] > 1);
        let factors: Vec<Factor> = axes
            .map(|axis| {
                Arc::new(Fourier { lines: Lines::along(shape, axis), inverse: false }) as Factor
            })
            .collect();
        if factors.is_empty() { Self::identity(len) } else { Ok(Self { factors }) }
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
        let Some(radices) = radices(lines.len) else {
            return passes_of(gpu, &bluestein(lines, inverse));
        };
        let (roots, mut done) = (complex_table(gpu, roots(lines.len, inverse))?, 1);
        let pass = |radix: usize| {
            let sizes = [lines.len, lines.inner, lines.size(), done];
            done *= radix;
            Ok(GpuPass {
                kernel: gpu.kernel(&shader(radix))?,
                arguments: PassArguments::new(
                    lines.size() / radix,
                    sizes,
                    (radix as f64).sqrt().recip(),
                ),
                tables: vec![roots.clone()],
                rows: self.shape()[0],
            })
        };
        radices.into_iter().map(pass).collect()
    }
}

pub(super) fn shader(radix: usize) -> Shader {
    let radix = format!("const RADIX = {radix}u;");
    pass_shader("fourier", &[wgsl!("operators/complex"), wgsl!("operators/fourier"), &radix], 1)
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
            buffer.resize(count * len, Complex::new(T::zero(), T::zero()));
            scratch.resize(plan.get_inplace_scratch_len(), Complex::new(T::zero(), T::zero()));
            for slab in 0..slabs {
                let gathered = ArrayViewMut::from_shape((count, len), &mut buffer[..])
                    .expect("it was just sized");
                Zip::from(gathered.reversed_axes())
                    .and(from.slice(s![0, slab, .., ..]))
                    .and(from.slice(s![1, slab, .., ..]))
                    .for_each(|value, &re, &im| *value = Complex::new(re * scale, im * scale));
                plan.process_with_scratch(buffer, scratch);
                let (real, imaginary) =
                    to.multi_slice_mut((s![0, slab, .., ..], s![1, slab, .., ..]));
                let transformed =
                    ArrayView::from_shape((count, len), &buffer[..]).expect("it was just sized");
                Zip::from(transformed.t())
                    .and(real)
                    .and(imaginary)
                    .for_each(|value, re, im| (*re, *im) = (value.re, value.im));
            }
        },
    );
}

/// The radices of the passes for `len`, unless it has a large prime factor.
fn radices(mut len: usize) -> Option<Vec<usize>> {
    let mut radices = Vec::new();
    while len > 1 {
        let radix = RADICES.into_iter().find(|&radix| len.is_multiple_of(radix))?;
        radices.push(radix);
        len /= radix;
    }
    Some(radices)
}

/// e^(∓2πik/len) for k below `len`.
fn roots(len: usize, inverse: bool) -> impl Iterator<Item = Complex64> {
    let angle = if inverse { 2.0 } else { -2.0 } * PI / len as f64;
    (0..len).map(move |k| Complex64::cis(angle * k as f64))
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
pub(super) fn smooth_len(least: usize) -> usize {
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
