//! Convolution through the FFT.
//!
//! Extending a line commutes with transforms along other axes. So the CPU extends each line only as
//! it transforms it, and never holds the padded array. Each frequency of the last axis is then
//! filtered along all the others while it is in cache.

use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use ndarray::{ArrayD, ArrayView, Dimension};
use num_complex::{Complex, Complex64};
use rustfft::{Fft, FftPlanner};

use super::kernels::Kernels;
use super::margin::Margin;
use super::segments::Segmented;
use crate::device::context::Gpu;
use crate::error::Result;
use crate::operators::fourier::half::{HalfRows, interleave, separate, transpose};
use crate::operators::fourier::real::RealFourier;
use crate::operators::lines::{Lines, vector_len};
use crate::operators::map::{CpuProduct, Factor, LinearMap, passes_of};
use crate::operators::matrix::Sparse;
use crate::operators::modulate::Modulation;
use crate::operators::operator::Operator;
use crate::operators::pass::GpuPass;
use crate::operators::sparse::SparseProduct;
use crate::operators::vectors::{Real, TASK, vectorised};
use crate::platform::threads::Threads;

#[derive(Clone, Debug)]
pub(super) struct Spectral {
    channels: usize,
    /// The [`long_axes`], and their margins.
    axes: Vec<[usize; 2]>,
    margins: Vec<Margin>,
    kernels: Arc<Kernels>,
    /// The [`Tables`] in f32 and in f64, which the adjoint shares. They are made when first needed.
    tables: Arc<[OnceLock<Box<dyn Any + Send + Sync>>; 2]>,
}

struct Tables<T> {
    /// The kernels' spectra, as `[part][frequency of the last axis][kernel][the others, reversed]`.
    gains: Vec<T>,
    /// The array after the transform of its rows.
    spectrum: Mutex<Vec<T>>,
}

/// An axis other than the last, with its transform and the inverse.
struct SlowAxis<T> {
    margin: Margin,
    transforms: [Arc<dyn Fft<T>>; 2],
}

fn margins(extent: &[usize], kernels: &Kernels) -> Vec<Margin> {
    long_axes(extent, kernels)
        .into_iter()
        .map(|[len, radius]| Margin::circular(len, radius))
        .collect()
}

/// The length and the kernels' radius along each axis that is longer than 1, of which there is at least one.
fn long_axes(extent: &[usize], kernels: &Kernels) -> Vec<[usize; 2]> {
    let all = extent.iter().zip(kernels.radii()).filter(|&(&len, _)| len > 1);
    let mut axes: Vec<_> = all.map(|(&len, radius)| [len, radius]).collect();
    axes.resize(axes.len().max(1), [1, 0]);
    axes
}

impl Spectral {
    pub fn new(channels: usize, extent: &[usize], kernels: Arc<Kernels>) -> Result<Self> {
        let margins = margins(extent, &kernels);
        vector_len(&margins.iter().map(Margin::padded).chain([channels]).collect::<Vec<_>>(), 2)?;
        let axes = long_axes(extent, &kernels);
        Ok(Self { channels, axes, margins, kernels, tables: Arc::default() })
    }

    /// How many times longer the padded array is.
    pub fn padding(extent: &[usize], kernels: &Kernels) -> f64 {
        margins(extent, kernels).iter().map(|axis| axis.padded() as f64 / axis.len as f64).product()
    }

    /// As [`Convolution::workspace`](super::Convolution::workspace).
    pub fn workspace(channels: usize, extent: &[usize], kernels: &Kernels) -> [u64; 2] {
        let margins = margins(extent, kernels);
        let Some((last, slow)) = margins.split_last() else { return [0; 2] };
        let size = |len: fn(&Margin) -> usize| {
            slow.iter().map(|axis| len(axis) as u64).product::<u64>() * (last.padded() as u64 + 2)
        };
        let segmented = Segmented::new(channels, &long_axes(extent, kernels));
        let longest =
            segmented.map_or(channels as u64 * size(Margin::padded), |own| own.longest(kernels));
        [
            channels as u64 * size(|axis| axis.len) + kernels.count() as u64 * size(Margin::padded),
            longest,
        ]
    }

    fn last(&self) -> (Margin, &[Margin]) {
        let (last, slow) = self.margins.split_last().expect("there is an axis");
        (*last, slow)
    }

    fn tables<T: Real>(&self, threads: &Threads) -> &Tables<T> {
        let tables = self.tables[size_of::<T>() / 8].get_or_init(|| {
            Box::new(Tables::<T> { gains: self.gains(threads), spectrum: Mutex::default() })
        });
        tables.downcast_ref().expect("each precision has its own slot")
    }

    /// The spectra, scaled so that unnormalised transforms there and back convolve.
    fn gains<T: Real>(&self, threads: &Threads) -> Vec<T> {
        let (last, slow) = self.last();
        let order: Vec<usize> = (0..slow.len()).rev().chain([slow.len()]).collect();
        let shape: Vec<usize> = order.iter().map(|&axis| self.margins[axis].padded()).collect();
        let widths: Vec<usize> = self.axes.iter().map(|[_, radius]| 2 * radius + 1).collect();
        let size: usize = shape.iter().product();
        let mut wrapped = vec![T::zero(); self.kernels.count() * size];
        for (kernel, wrapped) in self.kernels.each().zip(wrapped.chunks_mut(size)) {
            for (index, &tap) in ndarray::indices(&widths[..]).into_iter().zip(kernel.iter()) {
                let at = order.iter().zip(&shape).fold(0, |at, (&axis, len)| {
                    at * len + (index.slice()[axis] + len - self.axes[axis][1] % len) % len
                });
                wrapped[at] += T::of(tap);
            }
        }
        let transform = RealFourier::new(self.kernels.count(), &shape);
        let mut gains = vec![T::zero(); transform.shape()[0]];
        transform.product::<T>()(threads, &mut gains, &wrapped);
        let frequencies = last.padded() / 2 + 1;
        let blocks = gains.len() / (2 * frequencies);
        for (index, gains) in gains.chunks_mut(blocks).enumerate() {
            let scale = T::of(1.0 / (transform.scale(index % frequencies) * size as f64));
            gains.iter_mut().for_each(|gain| *gain *= scale);
        }
        gains
    }

    fn convolve<T: Real>(
        &self,
        threads: &Threads,
        (rows, slow): (&HalfRows<T>, &[SlowAxis<T>]),
        to: &mut [T],
        from: &[T],
    ) {
        let (Tables { gains, spectrum }, (last, _)) = (self.tables::<T>(threads), self.last());
        let mut spectrum = spectrum.lock().unwrap_or_else(PoisonError::into_inner);
        spectrum.resize(2 * rows.frequencies() * (from.len() / last.len), T::zero());
        rows.analyse(threads, &mut spectrum, from.chunks(last.len).len(), |row, line| {
            line[last.inner()].copy_from_slice(&from[row * last.len..][..last.len]);
            last.extend(line);
        });

        let block: usize = slow.iter().map(|axis| axis.margin.len).product();
        let (count, size) =
            (self.kernels.count(), slow.iter().map(|axis| axis.margin.padded()).product::<usize>());
        let (batch, half) = ((TASK / 4 / size).max(1), spectrum.len() / 2);
        let (real, imaginary) = spectrum.split_at_mut(half);
        let tasks = real.chunks_mut(batch * block).zip(imaginary.chunks_mut(batch * block));
        threads.for_each_with(tasks.enumerate(), |buffers: &mut Vec<Vec<_>>, (task, (re, im))| {
            buffers.resize_with(2 * slow.len() + 2, Vec::new);
            let [values, scratch, deeper @ ..] = &mut buffers[..] else { return };
            let blocks = re.chunks_mut(block).zip(im.chunks_mut(block));
            for (index, (re, im)) in (task * batch..).zip(blocks) {
                let at = (index / self.channels * count + index % self.channels % count) * size;
                let gains = [at, gains.len() / 2 + at].map(|at| &gains[at..][..size]);
                interleave(values, [re, im], T::one());
                filter(slow, values, (gains, last.adjoint), scratch, deeper);
                separate([re, im], values);
            }
        });

        rows.synthesise(threads, to, &spectrum, |row, line| {
            row.copy_from_slice(last.restrict(line))
        });
    }
}

/// Convolves `values`, which have the `axes`. `buffers` has two entries for each of those.
fn filter<T: Real>(
    axes: &[SlowAxis<T>],
    values: &mut [Complex<T>],
    (gains, adjoint): ([&[T]; 2], bool),
    scratch: &mut Vec<Complex<T>>,
    buffers: &mut [Vec<Complex<T>>],
) {
    let (Some((SlowAxis { margin, transforms }, rest)), [lines, turned, deeper @ ..]) =
        (axes.split_last(), buffers)
    else {
        return multiply(values, gains, adjoint);
    };
    let (len, count, zero) = (margin.padded(), values.len() / margin.len, T::zero().into());
    let needed = transforms.iter().map(|fft| fft.get_inplace_scratch_len()).max().unwrap_or(0);
    scratch.resize(needed.max(scratch.len()), zero);
    lines.resize(count * len, zero);
    for (line, values) in lines.chunks_mut(len).zip(values.chunks(margin.len)) {
        line[margin.inner()].copy_from_slice(values);
        margin.extend(line);
    }
    transforms[0].process_with_scratch(lines, scratch);
    if rest.is_empty() {
        multiply(lines, gains, adjoint);
    } else {
        turned.resize(count * len, zero);
        transpose(turned, lines, len);
        let size = gains[0].len() / len;
        for (index, values) in turned.chunks_mut(count).enumerate() {
            let gains = gains.map(|part| &part[index * size..][..size]);
            filter(rest, values, (gains, adjoint), scratch, deeper);
        }
        transpose(lines, turned, count);
    }
    transforms[1].process_with_scratch(lines, scratch);
    for (line, values) in lines.chunks_mut(len).zip(values.chunks_mut(margin.len)) {
        values.copy_from_slice(margin.restrict(line));
    }
}

fn multiply<T: Real>(values: &mut [Complex<T>], [re, im]: [&[T]; 2], conjugate: bool) {
    let sign = if conjugate { -T::one() } else { T::one() };
    vectorised(
        #[inline(always)]
        move || {
            for ((value, &re), &im) in values.iter_mut().zip(re).zip(im) {
                *value *= Complex::new(re, sign * im);
            }
        },
    );
}

impl LinearMap for Spectral {
    fn shape(&self) -> [usize; 2] {
        [self.channels * self.margins.iter().map(|axis| axis.len).product::<usize>(); 2]
    }

    fn adjoint(&self) -> Factor {
        let margins = self.margins.iter().map(|&axis| Margin { adjoint: !axis.adjoint, ..axis });
        Arc::new(Self { margins: margins.collect(), ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let (spectral, (last, slow), mut planner) = (self.clone(), self.last(), FftPlanner::new());
        let axis = |&margin: &Margin| {
            let len = margin.padded();
            SlowAxis {
                margin,
                transforms: [planner.plan_fft_forward(len), planner.plan_fft_inverse(len)],
            }
        };
        let (rows, slow): (_, Vec<_>) =
            (HalfRows::new(last.padded()), slow.iter().map(axis).collect());
        Ok(Box::new(move |threads, to, from| spectral.convolve(threads, (&rows, &slow), to, from)))
    }

    /// If the kernel is too wide for [segments](Segmented), a GPU pads the whole array and multiplies its spectrum.
    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        if let Some(segmented) = Segmented::new(self.channels, &self.axes) {
            return segmented.passes(gpu, &self.kernels, self.last().0.adjoint);
        }
        let mut shape: Vec<usize> =
            [self.channels].into_iter().chain(self.margins.iter().map(|axis| axis.len)).collect();
        let (mut extending, mut cropping) = (Vec::new(), Vec::new());
        for (axis, margin) in self.margins.iter().enumerate().rev() {
            let (Lines { outer, len, inner }, all) =
                (Lines::along(&shape, axis + 1), margin.padded());
            let picking =
                |matrix| Arc::new(SparseProduct { matrix: Arc::new(matrix), outer, inner });
            let picks = (0..all).map(|at| (at < margin.extended()).then(|| margin.original(at)));
            extending.push(picking(Sparse::picking(len, picks)) as Factor);
            cropping.insert(0, picking(Sparse::picking(all, margin.inner().map(Some))) as Factor);
            shape[axis + 1] = all;
        }
        let transform = RealFourier::new(self.channels, &shape[1..]);
        let factors = self.whole_spectrum(&shape);
        let lines = Lines { outer: 1, len: factors.len(), inner: 1 };
        let filter: Factor = Arc::new(Modulation { lines, factors, conjugate: false });
        let middle = vec![Arc::new(transform.clone()) as Factor, filter, transform.adjoint()];
        let operator = Operator { factors: [extending, middle, cropping].concat() };
        passes_of(gpu, &if self.last().0.adjoint { operator.adjoint() } else { operator }.factors)
    }

    fn table_len(&self) -> u64 {
        2 * self.channels as u64
            * self.margins.iter().map(|axis| axis.padded() as u64).product::<u64>()
    }
}

impl Spectral {
    /// The gain of each entry of the [`RealFourier`] transform of the padded array of `shape`.
    fn whole_spectrum(&self, shape: &[usize]) -> Arc<[Complex64]> {
        let (gains, count) = (&self.tables::<f32>(&Threads::new(1)).gains, self.kernels.count());
        let (slow, size) =
            (&shape[1..shape.len() - 1], shape[1..].iter().product::<usize>() as f64);
        let frequencies = shape[shape.len() - 1] / 2 + 1;
        let stored: Vec<usize> =
            [2, frequencies, count].into_iter().chain(slow.iter().rev().copied()).collect();
        let order: Vec<usize> = (0..3).chain((3..stored.len()).rev()).collect();
        let gains = ArrayView::from_shape(stored, gains).expect("the gains have this shape");
        let gains = gains.permuted_axes(order);
        let kernels: Vec<usize> = (0..self.channels).map(|channel| channel % count).collect();
        let parts: ArrayD<f32> = gains.select(ndarray::Axis(2), &kernels);
        let [re, im] = [0, 1].map(|part| parts.index_axis(ndarray::Axis(0), part));
        re.iter().zip(&im).map(|(&re, &im)| size * Complex64::new(re.into(), im.into())).collect()
    }
}
