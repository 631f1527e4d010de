//! The discrete cosine transform, as the Fourier transform of a reordered line (Makhoul).

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{ArrayViewMut, Axis};
use num_complex::{Complex, Complex64};

use super::complex::Fourier;
use super::half::HalfRows;
use super::stages;
use crate::device::context::Gpu;
use crate::error::Result;
use crate::operators::lines::Lines;
use crate::operators::map::{CpuProduct, Factor, LinearMap, passes_of};
use crate::operators::matrix::Sparse;
use crate::operators::modulate::Modulation;
use crate::operators::multiple::carry;
use crate::operators::operator::Operator;
use crate::operators::pass::GpuPass;
use crate::operators::sparse::SparseProduct;
use crate::operators::vectors::{Real, TASK, each_chunk, narrow};
use crate::platform::threads::Threads;

/// The lines that are gathered together, to use whole cache lines.
const BATCH: usize = 32;

/// The orthonormal DCT-II along some axes of an array: Xₖ ∝ Σ xⱼ cos(πk(j + ½)/n).
#[derive(Clone, Debug)]
pub(crate) struct Cosine {
    len: usize,
    axes: Vec<Lines>,
    /// They multiply the frequencies of a transform along the last axis alone.
    gains: Option<Arc<[f64]>>,
    /// The entries after the array, which stay as they are.
    extra: usize,
    inverse: bool,
}

/// e^(−iπk/2n), times the factor that makes the transform orthonormal.
fn twiddle(k: usize, len: usize) -> Complex64 {
    let scale = (if k == 0 { 1.0 } else { 2.0 } / len as f64).sqrt();
    scale * Complex64::cis(-PI * k as f64 / (2 * len) as f64)
}

impl Cosine {
    /// For `count` arrays of `shape`.
    pub fn new(count: usize, shape: &[usize]) -> Self {
        Self::except(count, shape, None)
    }

    /// The same along all axes of `shape` but the one that is `skipped`.
    pub fn except(count: usize, shape: &[usize], skipped: Option<usize>) -> Self {
        let all = [&[count], shape].concat();
        let axes = (1..all.len()).filter(|&axis| all[axis] > 1 && Some(axis - 1) != skipped);
        let axes = axes.map(|axis| Lines::along(&all, axis));
        Self {
            len: all.iter().product(),
            axes: axes.collect(),
            gains: None,
            extra: 0,
            inverse: false,
        }
    }

    /// For `count` lines, whose frequencies are then multiplied by these `gains`.
    pub fn weighted(count: usize, gains: Arc<[f64]>) -> Self {
        let lines = Lines { outer: count, len: gains.len(), inner: 1 };
        Self { len: lines.size(), axes: vec![lines], gains: Some(gains), extra: 0, inverse: false }
    }

    /// The same, followed by the identity on `extra` more entries.
    pub fn passing(self, extra: usize) -> Self {
        Self { extra, ..self }
    }

    /// The passes along one axis.
    fn passes(&self, gpu: &Gpu, lines: Lines) -> Result<Vec<GpuPass>> {
        let Lines { outer, len, inner } = lines;
        let gain = |k: usize| self.gains.as_ref().map_or(1.0, |gains| gains[k]);
        let factors: Arc<[_]> =
            (0..len).map(|k| twiddle(k, len) * (len as f64).sqrt() * gain(k)).collect();
        if let Some(plan) = stages::plan(lines).filter(|plan| !plan.is_empty()) {
            return stages::passes(gpu, lines, self.inverse, &plan, Some(&factors));
        }
        // Bluestein's method has passes of its own at both ends.
        let complex = Operator::complex(self.len)?;
        let order = (0..len).step_by(2).chain((1..len).step_by(2).rev());
        let matrix = Arc::new(Sparse::picking(len, order.map(Some)));
        let factors = vec![
            Arc::new(SparseProduct { matrix, outer, inner }) as Factor,
            complex.factors[0].clone(),
            Arc::new(Fourier { lines, inverse: false }),
            Arc::new(Modulation { lines, factors, conjugate: false }),
            complex.factors[0].adjoint(),
        ];
        let operator = Operator { factors };
        passes_of(gpu, &if self.inverse { operator.adjoint() } else { operator }.factors)
    }

    /// It leaves out any gains.
    pub fn in_place<T: Real>(&self) -> InPlace<T> {
        let plan = |&lines: &Lines| {
            let twiddles = (0..=lines.len / 2).map(|k| twiddle(k, lines.len));
            let twiddles = twiddles.map(|z| Complex::new(T::of(z.re), T::of(z.im))).collect();
            AxisPlan { lines, rows: HalfRows::new(lines.len), twiddles }
        };
        InPlace(self.axes.iter().map(plan).collect())
    }
}

impl LinearMap for Cosine {
    fn shape(&self) -> [usize; 2] {
        [self.len + self.extra; 2]
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { inverse: !self.inverse, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let Self { len, inverse, .. } = *self;
        let plan = self.in_place();
        let gains = self.gains.as_ref().map(|gains| narrow::<T>(gains));
        let weigh = move |threads: &Threads, values: &mut [T]| {
            let Some(gains) = &gains else { return };
            threads.for_each(values.chunks_mut(TASK.next_multiple_of(gains.len())), |lines| {
                for line in lines.chunks_mut(gains.len()) {
                    line.iter_mut().zip(gains).for_each(|(value, &gain)| *value *= gain);
                }
            });
        };
        Ok(Box::new(move |threads, to, from| {
            each_chunk(threads, to, 1, |start, to| to.copy_from_slice(&from[start..][..to.len()]));
            let to = &mut to[..len];
            if inverse {
                weigh(threads, to);
            }
            plan.apply(threads, to, inverse);
            if !inverse {
                weigh(threads, to);
            }
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        if self.axes.is_empty() {
            return passes_of(gpu, &Operator::identity(self.len + self.extra)?.factors);
        }
        let by_axis = self.axes.iter().map(|&lines| self.passes(gpu, lines));
        let mut passes = Vec::from_iter(by_axis.collect::<Result<Vec<_>>>()?.into_iter().flatten());
        carry(gpu, &mut passes, self.len, self.extra).map(|()| passes)
    }
}

/// The transform and its inverse on the CPU.
pub(crate) struct InPlace<T>(Vec<AxisPlan<T>>);

impl<T: Real> InPlace<T> {
    pub fn apply(&self, threads: &Threads, values: &mut [T], inverse: bool) {
        let alone = Threads::new(1);
        let threads = if values.len() < TASK / 2 { &alone } else { threads };
        self.0.iter().for_each(|axis| axis.apply(threads, values, inverse));
    }
}

struct AxisPlan<T> {
    lines: Lines,
    rows: HalfRows<T>,
    twiddles: Vec<Complex<T>>,
}

/// A thread's reordered line, its spectrum and its scratch space.
type Buffers<T> = (Vec<T>, Vec<Complex<T>>, Vec<Complex<T>>);

impl<T: Real> AxisPlan<T> {
    fn apply(&self, threads: &Threads, values: &mut [T], inverse: bool) {
        let Lines { outer, len, inner } = self.lines;
        let one = |line: &mut [T], buffers: &mut Buffers<T>| {
            buffers.0.resize(len, T::zero());
            buffers.1.resize(self.twiddles.len(), T::zero().into());
            if inverse { self.inverse(line, buffers) } else { self.forward(line, buffers) }
        };
        if inner == 1 {
            return threads.for_each_with(values.chunks_mut(BATCH * len), |buffers, lines| {
                lines.chunks_mut(len).for_each(|line| one(line, buffers));
            });
        }
        let mut values = ArrayViewMut::from_shape([outer * len, inner], values)
            .expect("the array has this length");
        // Lines an odd number of cache lines apart fall into different sets.
        let (batches, pitch) =
            (values.axis_chunks_iter_mut(Axis(1), BATCH), len.next_multiple_of(32) + 16);
        threads.for_each_with(batches, |(lines, buffers): &mut (Vec<T>, Buffers<T>), mut batch| {
            lines.resize(batch.ncols() * pitch, T::zero());
            for mut slab in batch.axis_chunks_iter_mut(Axis(0), len) {
                for (at, row) in slab.rows().into_iter().enumerate() {
                    let slots = lines[at..].iter_mut().step_by(pitch);
                    slots
                        .zip(row.to_slice().unwrap_or_default())
                        .for_each(|(to, &from)| *to = from);
                }
                lines.chunks_mut(pitch).for_each(|line| one(&mut line[..len], buffers));
                for (at, row) in slab.rows_mut().into_iter().enumerate() {
                    let slots = lines[at..].iter().step_by(pitch);
                    slots
                        .zip(row.into_slice().unwrap_or_default())
                        .for_each(|(&from, to)| *to = from);
                }
            }
        });
    }

    fn forward(&self, line: &mut [T], (reordered, spectrum, scratch): &mut Buffers<T>) {
        // The even entries forwards, then the odd ones backwards.
        let (evens, odds) = reordered.split_at_mut(line.len().div_ceil(2));
        evens[evens.len() - 1] = line[line.len() - 1];
        for ((even, odd), pair) in
            evens.iter_mut().zip(odds.iter_mut().rev()).zip(line.as_chunks().0)
        {
            [*even, *odd] = *pair;
        }
        self.rows.forward(reordered, spectrum, scratch);
        spectrum.iter_mut().zip(&self.twiddles).for_each(|(value, twiddle)| *value *= twiddle);
        line.iter_mut().rev().zip(&spectrum[1..]).for_each(|(to, value)| *to = -value.im);
        line.iter_mut().zip(&*spectrum).for_each(|(to, value)| *to = value.re);
    }

    fn inverse(&self, line: &mut [T], (reordered, spectrum, scratch): &mut Buffers<T>) {
        // The real transform counts each frequency twice, except the first.
        let (pairs, half) = (line[1..].iter().zip(line.iter().rev()), T::of(0.5));
        spectrum[0] = self.twiddles[0] * line[0];
        for ((value, twiddle), (&re, &im)) in
            spectrum.iter_mut().zip(&self.twiddles).skip(1).zip(pairs)
        {
            *value = Complex::new(half * re, -half * im) * twiddle.conj();
        }
        self.rows.inverse(spectrum, reordered, scratch);
        let (evens, odds) = reordered.split_at(line.len().div_ceil(2));
        line[line.len() - 1] = evens[evens.len() - 1];
        for ((&even, &odd), pair) in evens.iter().zip(odds.iter().rev()).zip(line.as_chunks_mut().0)
        {
            *pair = [even, odd];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Device;

    /// The lengths take no stage, one, one pass of several, two passes, and Bluestein's method.
    #[test]
    fn both_devices_give_the_sums_of_cosines() {
        let devices = [Device::cpu(), Device::gpu().unwrap()];
        for (len, inner) in
            [(1, 1), (3, 1), (320, 1), (35, 9), (600, 2), (2100, 1), (17, 1), (19, 3)]
        {
            let gains = Vec::from_iter(
                (0..len).map(|k| if inner == 1 { 2.0 - k as f64 / len as f64 } else { 1.0 }),
            );
            let cosine = match inner {
                1 => Cosine::weighted(2, gains[..].into()),
                _ => Cosine::except(2, &[len, inner], Some(1)),
            };
            let entry = |k: usize, j: usize| {
                let scale = (if k == 0 { 1.0 } else { 2.0 } / len as f64).sqrt();
                gains[k] * scale * (PI * k as f64 * (j as f64 + 0.5) / len as f64).cos()
            };
            let x = Vec::from_iter((0..2 * len * inner).map(|at| ((at * at) as f64).sin()));
            let operator = Operator::of(cosine);
            for (operator, is_adjoint) in [(operator.adjoint(), true), (operator, false)] {
                let sum = |at: usize| -> f64 {
                    let own = at / inner % len;
                    let term = |other| {
                        x[at - own * inner + other * inner]
                            * if is_adjoint { entry(other, own) } else { entry(own, other) }
                    };
                    (0..len).map(term).sum()
                };
                for device in &devices {
                    let found = operator.apply(device, &x).unwrap();
                    assert!(
                        (0..x.len()).all(|at| (found[at] - sum(at)).abs() < 2e-5),
                        "{len} on {}",
                        device.name()
                    );
                }
            }
        }
    }
}
