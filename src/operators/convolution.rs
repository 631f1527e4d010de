//! Convolution with mirrored edges: pad, convolve without regard to edges, crop.

use std::sync::Arc;

use ndarray::{ArrayD, ArrayViewD, Axis, Dimension};
use num_complex::Complex64;
use rustfft::FftPlanner;

use super::fourier::{Fourier, smooth_len};
use super::lines::{Lines, vector_len};
use super::map::Factor;
use super::matrix::Sparse;
use super::modulate::Modulation;
use super::operator::Operator;
use super::sparse::SparseProduct;
use super::stencil::Stencil;
use crate::error::{Result, ensure};

/// With more taps than this, the FFT is cheaper.
const DIRECT: usize = 256;

impl Operator {
    /// True convolution with `kernel` along the last axes of `shape`. Any earlier axes are
    /// channels. Edges are mirrored, and the kernel's centre is at half its length, rounded down,
    /// both as in SciPy's `ndimage.convolve`. A large kernel goes through the FFT unless it is
    /// separable.
    pub fn convolution(shape: &[usize], kernel: ArrayViewD<'_, f64>) -> Result<Self> {
        ensure!(
            kernel.ndim() <= shape.len() && !kernel.is_empty(),
            "a kernel of shape {:?} does not suit an array of shape {shape:?}; give one with no more axes",
            kernel.shape()
        );
        ensure!(
            kernel.iter().all(|tap| tap.is_finite()),
            "the kernel holds NaN or infinity; give finite values"
        );
        let len = vector_len(shape, 1)?;
        let mut kernel = kernel;
        while kernel.ndim() < shape.len() {
            kernel.insert_axis_inplace(Axis(0));
        }
        let widths = kernel.shape();
        let axes = || (0..shape.len()).filter(|&axis| widths[axis] > 1);
        if axes().next().is_none() {
            return Self::identity(len)?.scaled(kernel.sum());
        }
        let kernels = separate(&kernel).unwrap_or_else(|| vec![kernel.to_owned()]);
        let direct =
            kernels.iter().all(|part| part.iter().filter(|&&tap| tap != 0.0).count() <= DIRECT);
        let mut padded = shape.to_vec();
        for axis in axes() {
            let least = shape[axis] + widths[axis] - 1;
            padded[axis] = if direct { least } else { smooth_len(least) };
        }
        vector_len(&padded, 2)?;

        // Output i is Σⱼ kernel[j] · padded[i + width − 1 − j].
        let (mut factors, mut current) = (Vec::new(), shape.to_vec());
        for axis in axes().rev() {
            factors.push(mirror(
                Lines::along(&current, axis),
                (widths[axis] - 1) / 2,
                padded[axis],
            ));
            current[axis] = padded[axis];
        }
        if direct {
            factors.extend(kernels.iter().map(|part| stencil(&padded, part)));
        } else {
            factors.extend(spectral(&padded, &kernel)?);
        }
        for axis in axes() {
            factors
                .push(Arc::new(SparseProduct::resize(Lines::along(&current, axis), shape[axis])));
            current[axis] = shape[axis];
        }
        Ok(Self { factors })
    }
}

/// Extends lines to `padded` entries, `before` of them in front: d c b a | a b c d | d c b a.
fn mirror(Lines { outer, len, inner }: Lines, before: usize, padded: usize) -> Factor {
    let picks = (0..padded).map(|index| {
        let phase = (index as isize - before as isize).rem_euclid(2 * len as isize) as usize;
        Some(phase.min(2 * len - 1 - phase))
    });
    Arc::new(SparseProduct { matrix: Arc::new(Sparse::picking(len, picks)), outer, inner })
}

/// The kernels along single axes whose product is `kernel`, to single precision, if there are any.
fn separate(kernel: &ArrayViewD<'_, f64>) -> Option<Vec<ArrayD<f64>>> {
    let (at, &peak) = kernel.indexed_iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let line = |axis: usize| {
        let mut line = kernel.view();
        (0..kernel.ndim())
            .filter(|&other| other != axis)
            .for_each(|other| line.collapse_axis(Axis(other), at[other]));
        line.mapv(|tap| tap / peak)
    };
    let mut kernels: Vec<ArrayD<f64>> =
        (0..kernel.ndim()).filter(|&axis| kernel.shape()[axis] > 1).map(line).collect();
    kernels[0] *= peak;
    let product = kernels[1..].iter().fold(kernels[0].clone(), |product, part| &product * part);
    let error: f64 = product.iter().zip(kernel).map(|(a, b)| (a - b).abs()).sum();
    (error <= 1e-7 * kernel.iter().map(|tap| tap.abs()).sum::<f64>()).then_some(kernels)
}

fn stencil(padded: &[usize], kernel: &ArrayD<f64>) -> Factor {
    let offset = |index: &[usize]| -> usize {
        (0..padded.len())
            .map(|axis| (kernel.shape()[axis] - 1 - index[axis]) * Lines::along(padded, axis).inner)
            .sum()
    };
    let taps = kernel.indexed_iter().filter(|&(_, &tap)| tap != 0.0);
    let taps = taps.map(|(index, &tap)| (offset(index.slice()) as isize, tap)).collect();
    Arc::new(Stencil { len: padded.iter().product(), taps })
}

/// The same as [`stencil`], but circular, through the FFT.
fn spectral(padded: &[usize], kernel: &ArrayViewD<'_, f64>) -> Result<Vec<Factor>> {
    let widths = kernel.shape();
    let first = widths.iter().position(|&width| width > 1).unwrap_or(0);
    let axes = (first..padded.len()).filter(|&axis| widths[axis] > 1);
    let mut spectrum = ArrayD::<Complex64>::zeros(&padded[first..]);
    for (index, &tap) in kernel.indexed_iter() {
        // Along an axis that is not transformed, every position has the same spectrum.
        let mut slots = spectrum.view_mut();
        for axis in axes.clone() {
            slots.collapse_axis(
                Axis(axis - first),
                (padded[axis] + index[axis] + 1 - widths[axis]) % padded[axis],
            );
        }
        slots.fill(tap.into());
    }
    for axis in axes.clone() {
        let fft = FftPlanner::new().plan_fft_forward(padded[axis]);
        for mut lane in spectrum.lanes_mut(Axis(axis - first)) {
            let mut line = lane.to_vec();
            fft.process(&mut line);
            lane.iter_mut().zip(line).for_each(|(slot, value)| *slot = value);
        }
    }
    let mut forward = Operator::complex(padded.iter().product())?;
    forward.factors.extend(axes.map(|axis| {
        Arc::new(Fourier { lines: Lines::along(padded, axis), inverse: false }) as Factor
    }));
    let lines = Lines { outer: padded[..first].iter().product(), len: spectrum.len(), inner: 1 };
    let filter: Factor =
        Arc::new(Modulation { lines, factors: spectrum.into_iter().collect(), conjugate: false });
    Ok([forward.factors.clone(), vec![filter], forward.adjoint().factors].concat())
}
