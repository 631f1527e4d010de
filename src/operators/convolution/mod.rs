//! Convolution with mirrored edges: directly for a small or separable kernel, else through cosines or the FFT.

mod blend;
mod cosines;
pub(crate) mod direct;
pub(crate) mod kernels;
mod margin;
pub(crate) mod segments;
mod spectral;

use std::sync::Arc;

use ndarray::{ArrayViewD, Axis};

use super::lines::vector_len;
use super::map::Factor;
use super::operator::Operator;
use super::product::Product;
use crate::error::Argument::Kernel;
use crate::error::{Result, ensure};
use crate::platform::threads::Threads;
use cosines::{Cosines, Symmetry};
use kernels::Kernels;
use spectral::Spectral;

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
            "{Kernel} holds NaN or infinity; give finite values"
        );
        vector_len(shape, 1)?;
        let (channels, extent) = shape.split_at(shape.len() - kernel.ndim());
        let kernels = Kernels::new(kernel.insert_axis(Axis(0)), extent);
        Convolution::new(kernels).operator(channels.iter().product(), extent)
    }
}

/// Kernels, with the choice of how to apply them. It serves an array and its blocks alike.
#[derive(Clone, Debug)]
pub(crate) struct Convolution {
    pub kernels: Kernels,
    /// The passes of the direct method, unless the FFT is cheaper.
    stages: Option<Vec<direct::Stage>>,
}

impl Convolution {
    pub fn new(kernels: Kernels) -> Self {
        Self { stages: direct::stages(&kernels), kernels }
    }

    /// The operator on `channels` arrays of `extent`, which take the kernels in turn.
    pub fn operator(&self, channels: usize, extent: &[usize]) -> Result<Operator> {
        vector_len(&[&[channels], extent].concat(), 1)?;
        let factors = match &self.stages {
            Some(stages) => stages.iter().map(|stage| stage.on(channels, extent)).collect(),
            None => vec![self.transformed(channels, extent)?],
        };
        Ok(Operator { factors })
    }

    fn symmetry(&self, extent: &[usize]) -> Option<Symmetry> {
        Symmetry::new(extent, &self.kernels, Spectral::padding(extent, &self.kernels))
    }

    fn transformed(&self, channels: usize, extent: &[usize]) -> Result<Factor> {
        let kernels = Arc::new(self.kernels.clone());
        let fourier: Factor = Arc::new(Spectral::new(channels, extent, kernels.clone())?);
        let Some(symmetry) = self.symmetry(extent) else { return Ok(fourier) };
        Ok(Arc::new(Cosines {
            channels,
            symmetry,
            kernels,
            taps: Arc::default(),
            adjoint: false,
            fourier,
        }))
    }

    /// The numbers that the CPU holds for the operator and its adjoint, and the length of the longest
    /// vector between two of its passes on a GPU.
    pub fn workspace(&self, channels: usize, extent: &[usize]) -> [u64; 2] {
        let len = channels as u64 * extent.iter().map(|&len| len as u64).product::<u64>();
        match &self.stages {
            Some(stages) => [2 * (stages.len() as u64 - 1) * len, len],
            None => {
                let [spectra, longest] = Spectral::workspace(channels, extent, &self.kernels);
                let taps = self
                    .symmetry(extent)
                    .map(|own| (self.kernels.count() * own.table_len()) as u64);
                [taps.unwrap_or(spectra), longest]
            }
        }
    }

    /// Roughly the seconds that one thread takes for each sample, in an iteration with it and its adjoint.
    pub fn seconds(&self) -> f64 {
        if self.stages.is_some() { 8e-9 } else { 30e-9 }
    }

    /// An upper bound on the operator's norm: the root of the product of its largest absolute sums
    /// along a row and down a column. Mirroring raises the second near an edge, unless the kernel is
    /// symmetric. An array as large as the kernel has every kind of column.
    pub fn norm(&self, threads: &Threads, extent: &[usize]) -> Result<f64> {
        let sizes = self.kernels.absolute();
        let (count, widest) = (sizes.count(), sizes.sums().fold(0.0, f64::max));
        let small: Vec<usize> = extent
            .iter()
            .zip(sizes.radii())
            .map(|(&len, radius)| len.min(2 * radius + 1))
            .collect();
        let adjoint = Self::new(sizes).operator(count, &small)?.adjoint();
        let mut columns = vec![0.0; adjoint.rows()];
        Product::new(&adjoint)?.apply(threads, &mut columns, &vec![1.0; adjoint.columns()]);
        Ok((widest * f64::from(columns.into_iter().fold(0.0, f32::max))).sqrt())
    }
}
