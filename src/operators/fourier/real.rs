//! The DFT of real arrays, in half the work and half the memory of a complex one.

use std::cell::RefCell;
use std::sync::Arc;

use num_complex::Complex;
use rustfft::{Fft, FftDirection, FftPlanner};

use super::complex::Fourier;
use super::half::{HalfRows, interleave, separate, transpose};
use super::stages::plan;
use crate::device::context::Gpu;
use crate::device::shader::{Shader, WORKGROUP, wgsl};
use crate::error::Result;
use crate::operators::lines::Lines;
use crate::operators::map::{CpuProduct, Factor, LinearMap, passes_of};
use crate::operators::pass::{GpuPass, PassArguments, pass_shader};
use crate::operators::sparse::SparseProduct;
use crate::operators::vectors::{Real, TASK};
use crate::platform::threads::Threads;

/// The frequencies of the last axis from 0 to half its length, as
/// `[part][frequency of the last axis][array][the other axes]`. One that also stands for its
/// conjugate is multiplied by √2, so that the map keeps lengths.
#[derive(Clone, Debug)]
pub(crate) struct RealFourier {
    /// The number of arrays, and their axes but the last.
    slow: Vec<usize>,
    len: usize,
    adjoint: bool,
}

impl RealFourier {
    /// For `count` arrays of `shape`.
    pub fn new(count: usize, shape: &[usize]) -> Self {
        let (&len, slow) = shape.split_last().unwrap_or((&1, &[]));
        Self { slow: [&[count], slow].concat(), len, adjoint: false }
    }

    /// At most how many times longer a GPU's Fourier transform makes an array of `shape`. It pads an axis
    /// whose length has a large prime factor.
    pub fn padding(shape: &[usize]) -> u64 {
        let direct = |&len: &usize| plan(Lines { outer: 1, len, inner: 1 }).is_some();
        if shape.iter().all(direct) { 1 } else { 3 }
    }

    fn rows(&self) -> usize {
        self.slow.iter().product()
    }

    /// Whether this frequency of the last axis also stands for its opposite.
    pub fn is_paired(&self, frequency: usize) -> bool {
        frequency > 0 && 2 * frequency < self.len
    }

    /// What the unnormalised DFT is multiplied by at this frequency of the last axis.
    pub fn scale(&self, frequency: usize) -> f64 {
        let size = self.len * self.slow[1..].iter().product::<usize>();
        ((1.0 + f64::from(self.is_paired(frequency))) / size as f64).sqrt()
    }

    pub fn product<T: Real>(&self) -> CpuProduct<T> {
        let (map, rows, mut planner) = (self.clone(), HalfRows::new(self.len), FftPlanner::new());
        let direction = if self.adjoint { FftDirection::Inverse } else { FftDirection::Forward };
        let slow: Vec<_> = self.slow[1..].iter().map(|&n| planner.plan_fft(n, direction)).collect();
        let spectrum = RefCell::new(Vec::new());
        Box::new(move |threads, to, from| {
            if map.adjoint {
                let spectrum = &mut *spectrum.borrow_mut();
                spectrum.resize(from.len(), T::zero());
                map.across_rows(threads, &slow, spectrum, Some(from));
                rows.synthesise(threads, to, spectrum, |row, line| row.copy_from_slice(line));
            } else {
                rows.analyse(threads, to, map.rows(), |row, line| {
                    line.copy_from_slice(&from[row * map.len..][..map.len]);
                });
                map.across_rows(threads, &slow, to, None);
            }
        })
    }

    /// Scales `from`, or `spectrum` itself, and transforms it along the slow axes.
    fn across_rows<T: Real>(
        &self,
        threads: &Threads,
        transforms: &[Arc<dyn Fft<T>>],
        spectrum: &mut [T],
        from: Option<&[T]>,
    ) {
        let (half, size) = (spectrum.len() / 2, self.rows() / self.slow[0]);
        let ((real, imaginary), batch) = (spectrum.split_at_mut(half), (TASK / 4 / size).max(1));
        let tasks = real.chunks_mut(batch * size).zip(imaginary.chunks_mut(batch * size));
        threads.for_each_with(
            tasks.enumerate(),
            |buffers: &mut [Vec<Complex<T>>; 3], (task, (re, im))| {
                let [values, turned, scratch] = buffers;
                for (index, (re, im)) in
                    (task * batch..).zip(re.chunks_mut(size).zip(im.chunks_mut(size)))
                {
                    let frequency = index / self.slow[0];
                    // The inverse of a real transform counts a paired frequency twice.
                    let copies = 1.0 + f64::from(self.adjoint && self.is_paired(frequency));
                    let parts = from.map_or([&*re, &*im], |from| {
                        [0, half].map(|part| &from[part + index * size..][..size])
                    });
                    interleave(values, parts, T::of(self.scale(frequency) / copies));
                    // Each transposition brings the last axis to the front.
                    for transform in transforms.iter().rev() {
                        scratch.resize(transform.get_inplace_scratch_len(), T::zero().into());
                        transform.process_with_scratch(values, scratch);
                        if transform.len() < size {
                            turned.resize(size, T::zero().into());
                            transpose(turned, values, transform.len());
                            std::mem::swap(values, turned);
                        }
                    }
                    separate([re, im], values);
                }
            },
        );
    }
}

impl LinearMap for RealFourier {
    fn shape(&self) -> [usize; 2] {
        let [spectrum, array] = [2 * (self.len / 2 + 1), self.len].map(|len| len * self.rows());
        if self.adjoint { [array, spectrum] } else { [spectrum, array] }
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { adjoint: !self.adjoint, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        Ok(self.product())
    }

    /// A GPU takes the first half of the rows as real parts and the second as imaginary ones,
    /// transforms those, and then tells their spectra apart.
    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let (rows, len, frequencies) = (self.rows(), self.len, self.len / 2 + 1);
        let (pairs, shape) = (rows.div_ceil(2), [&[frequencies], &self.slow[..]].concat());
        let fourier = |lines: Lines| Arc::new(Fourier { lines, inverse: false }) as Factor;
        let evened = SparseProduct::resize(Lines { outer: 1, len: rows, inner: len }, 2 * pairs);
        let mut along = Vec::from_iter((rows % 2 == 1).then(|| Arc::new(evened) as Factor));
        along.push(fourier(Lines { outer: pairs, len, inner: 1 }));
        let across: Vec<_> = (2..shape.len()).map(|a| fourier(Lines::along(&shape, a))).collect();

        let columns = if self.adjoint { len } else { frequencies };
        let invocations = pairs.div_ceil(8) * columns.div_ceil(8) * WORKGROUP as usize;
        let untangle = GpuPass {
            kernel: gpu.kernel(&shader(self.adjoint))?,
            arguments: PassArguments::new(invocations, [len, rows, pairs, columns], 1.0),
            tables: Vec::new(),
            rows: if self.adjoint { 2 * pairs * len } else { 2 * frequencies * rows },
            rest: Vec::new(),
        };
        let back = |factors: &[Factor]| factors.iter().rev().map(|f| f.adjoint()).collect();
        let [first, last] =
            if self.adjoint { [back(&across), back(&along)] } else { [along, across] };
        let mut passes = passes_of(gpu, &first)?;
        passes.push(untangle);
        passes.extend(passes_of(gpu, &last)?);
        Ok(passes)
    }
}

pub(crate) fn shader(adjoint: bool) -> Shader {
    let constant = format!("const ADJOINT = {adjoint};");
    pass_shader("untangle", &[&constant, wgsl!("operators/fourier/untangle")], 0)
}
