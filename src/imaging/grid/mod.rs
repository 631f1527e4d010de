//! The shape of the pixels that the fused kernels work on, and how they are stored.

pub(crate) mod active;
pub(crate) mod cells;
pub(crate) mod dense;
pub(crate) mod halving;
pub(crate) mod holes;
pub(crate) mod layout;
pub(crate) mod planes;
pub(crate) mod runs;

use std::ops::Range;

use self::planes::{Plane, Planes};
use crate::imaging::model::extensions::{BRIGHTNESS, Extensions, Stencils};
use crate::imaging::model::regulariser::Grouping;

/// Pixels per cell, the unit in which rows are stored.
pub(crate) const LANES: usize = 16;

/// The datum of a missing sample. It is finite because WGSL may assume that all floats are.
pub(crate) const MISSING: f32 = 1e30;
/// The largest magnitude of a datum, whose square must stay finite.
pub(crate) const HUGE: f32 = 1e15;

/// `value` as the kernels hold it.
pub(crate) fn narrow(value: f64) -> f32 {
    (value as f32).clamp(-HUGE, HUGE)
}

/// A box of pixels: ranges of layers, rows and columns.
pub(crate) type Region = [Range<usize>; 3];

/// A part of one row, beginning on a chunk.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub layer: usize,
    pub row: usize,
    pub columns: Range<usize>,
}

/// The shape of a grid. Slabs are cut between layers, and a picture has one row per layer.
///
/// Every back end and scratch file stores it as `[layer][row][chunk][channel][plane][lane]`.
/// Dual components are zero wherever their differences are, and in the lanes past the last column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    /// Layers, rows and columns.
    pub extent: [usize; 3],
    /// One over the spacing, along layers, rows and columns.
    pub inverse_spacing: [f32; 3],
    pub channels: usize,
    pub planes: Planes,
    pub extensions: Extensions,
}

impl Grid {
    /// A grid of one channel and unit spacing.
    pub fn plain(extent: [usize; 3]) -> Self {
        let extensions = Extensions::default();
        let planes = Planes::new(extent[1] > 1, extensions);
        Self { extent, inverse_spacing: [1.0; 3], channels: 1, planes, extensions }
    }

    pub fn is_volume(&self) -> bool {
        self.planes.has(Plane::DualRow)
    }

    pub fn chunks(&self) -> usize {
        self.extent[2].div_ceil(LANES)
    }

    /// The floats of one chunk, with all its channels.
    pub fn chunk_len(&self) -> usize {
        self.channels * self.planes.len() * LANES
    }

    pub fn row_len(&self) -> usize {
        self.chunks() * self.chunk_len()
    }

    pub fn layer_len(&self) -> usize {
        self.extent[1] * self.row_len()
    }

    /// The floats of `run`, as positions in the whole grid.
    pub fn span(&self, run: &Run) -> Range<u64> {
        let row =
            (run.layer as u64 * self.extent[1] as u64 + run.row as u64) * self.row_len() as u64;
        let at = |column: usize| row + (column.div_ceil(LANES) * self.chunk_len()) as u64;
        at(run.columns.start)..at(run.columns.end)
    }

    /// The position of one value within the floats of a run.
    pub fn index(&self, column: usize, channel: usize, plane: Plane) -> usize {
        column / LANES * self.chunk_len()
            + (channel * self.planes.len() + self.planes.index(plane)) * LANES
            + column % LANES
    }

    pub fn bytes(&self) -> u64 {
        4 * self.extent[0] as u64 * self.layer_len() as u64
    }

    pub fn samples(&self) -> u64 {
        self.extent.iter().map(|&n| n as u64).product::<u64>() * self.channels as u64
    }

    /// For a grid that is in memory.
    pub fn pixels(&self) -> usize {
        self.extent.iter().product()
    }

    pub fn whole(&self) -> Region {
        self.extent.map(|n| 0..n)
    }

    /// The grid of a part of this one.
    pub fn part(&self, region: &Region) -> Self {
        Self { extent: region.clone().map(|range| range.len()), ..*self }
    }

    /// The length and 1/h² of each axis that has a gradient.
    fn axes(&self) -> impl Iterator<Item = (f64, f64)> {
        let axes = self.extent.into_iter().zip(self.inverse_spacing).filter(|&(n, _)| n > 1);
        axes.map(|(n, inverse_spacing)| (n as f64, f64::from(inverse_spacing).powi(2)))
    }

    pub fn dimensions(&self) -> usize {
        self.axes().count()
    }

    /// The dual variables of a sample.
    pub fn components(&self) -> usize {
        let axes = self.dimensions().max(1);
        axes + if self.extensions.is_curved() { axes * (axes + 1) / 2 } else { 0 }
    }

    /// ‖∇‖ ≤ √(Σ 4/h²)
    fn gradient_norm(&self) -> f64 {
        self.axes().map(|(_, weight)| 4.0 * weight).sum::<f64>().sqrt()
    }

    /// A bound on the norm of the regulariser's operator, as its [`Stencils::block_scales`] scale it.
    pub fn norm(&self) -> f64 {
        self.extensions.blend(self.gradient_norm(), self.gradient_norm().powi(2))
    }

    /// A weight that ∇ᵀy never comes near, so that it holds each sample at its datum exactly.
    pub fn pinning_weight(&self) -> f64 {
        1e3 * self.norm().max(1.0)
    }

    pub fn stencils(&self) -> Stencils {
        Stencils::new(self.extensions, self.inverse_spacing, self.gradient_norm() as f32)
    }

    /// The total variation of one sample of height 1: the weight above which TV-L1 removes nothing.
    /// Extensions scale it as they do the cost of a thin grey line, whose second differences add up to
    /// twice its first ones.
    pub fn speck_variation(&self, grouping: Grouping) -> f64 {
        let backward: f64 = self.axes().map(|(_, weight)| weight.sqrt()).sum();
        let forward =
            if grouping == Grouping::None { backward } else { self.gradient_norm() / 2.0 };
        let bend = 2.0 * self.axes().map(|(_, weight)| weight).sum::<f64>() / backward;
        let seen = if self.extensions.opponent { BRIGHTNESS.into() } else { 1.0 };
        if backward > 0.0 {
            seen * self.extensions.blend(1.0, bend) * (backward + forward)
        } else {
            1.0
        }
    }

    /// ‖∇ᵀ∇r‖/‖r‖ for Gaussian r, as its expectation: the RMS eigenvalue of the Laplacian.
    /// Along a path of n nodes the eigenvalues have mean 2 − 2/n and mean square 6 − 8/n.
    /// With curvature it is taken to be the same share of the squared norm.
    pub fn probe(&self) -> f64 {
        let mut mean = 0.0;
        let mut variance = 0.0;
        for (n, weight) in self.axes() {
            mean += weight * (2.0 - 2.0 / n);
            variance += weight * weight * (6.0 - 8.0 / n - (2.0 - 2.0 / n).powi(2));
        }
        (mean * mean + variance).sqrt() * self.extensions.blend(1.0, self.gradient_norm()).powi(2)
    }
}
