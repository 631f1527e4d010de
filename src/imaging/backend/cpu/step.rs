//! What the kernel of one step knows beside the cells.

use std::ops::Range;

use super::lanes::Lanes;
use crate::imaging::grid::active::Active;
use crate::imaging::grid::{Grid, LANES};
use crate::imaging::model::energy::Energy;
use crate::imaging::model::extensions::Stencils;
use crate::imaging::model::regulariser::Grouping;
use crate::solver::command::Step;

/// What the primal half of a step leaves for the dual half, in `M` planes per cell. A step that is
/// not measured has one plane, the extrapolated x. A measured step has the three below.
pub(crate) type Carry<const M: usize> = [Lanes; M];
pub(crate) const MEASURED: usize = 3;
/// x⁺
pub(crate) const NEXT: usize = 0;
/// Δx
pub(crate) const CHANGE: usize = 1;
/// Δx/τ + ∇ᵀy/ρ, from which the relaxed y's ∇ᵀy/ρ is taken to get the primal residual.
pub(crate) const PENDING: usize = 2;

/// Cells are fetched this far ahead. The loop is too long for the processor to see them coming.
pub(crate) const AHEAD: usize = 12;

/// The staged kernel keeps the carry of this many layers, and uses their places in turn.
pub(crate) const RING: usize = 3;

/// Four successive layers, and the step's carry. A layer beyond the grid is empty.
pub(crate) struct Layers<'a> {
    pub finished: &'a [f32],
    pub dual: &'a mut [f32],
    pub primal: &'a mut [f32],
    pub ahead: &'a [f32],
    /// The position of `primal` in the grid.
    pub index: usize,
    pub carry: &'a mut [f32],
    /// The rows that count towards the sums, if the step is measured.
    pub counted: Option<Range<usize>>,
}

#[derive(Clone, Copy)]
pub(crate) struct KernelStep<'a> {
    /// Its `inverse_spacing` is the stencils' `slopes`.
    pub grid: Grid,
    pub stencils: Stencils,
    pub energy: Energy,
    pub tau: f32,
    pub sigma: f32,
    pub extrapolation: f32,
    pub relaxation: f32,
    /// 1/τ, 1/σ and 1/ρ, which would otherwise be divided out in the loop.
    pub per_tau: f32,
    pub per_sigma: f32,
    pub per_relaxation: f32,
    /// For each cell of a row, 1 in the columns that count towards the sums.
    pub counted: &'a [Lanes],
    /// The indices of a row's chunks, and those that are worked on if not all are.
    pub every: &'a [u32],
    pub active: Option<&'a Active>,
    /// In the last chunk's lanes, 1 before the last column and 0 from there on.
    pub last_inner: Lanes,
    /// The same times the inverse spacing along columns.
    pub last_factors: Lanes,
}

impl<'a> KernelStep<'a> {
    pub fn new(grid: Grid, energy: Energy, step: &Step, counted: &'a [Lanes]) -> Self {
        let stencils = grid.stencils();
        let last_inner: Lanes =
            std::array::from_fn(|lane| f32::from(lane < (grid.extent[2] - 1) % LANES));
        Self {
            grid: Grid { inverse_spacing: stencils.slopes, ..grid },
            stencils,
            energy,
            tau: step.tau as f32,
            sigma: step.sigma as f32,
            extrapolation: step.extrapolation as f32,
            relaxation: step.relaxation as f32,
            per_tau: 1.0 / step.tau as f32,
            per_sigma: 1.0 / step.sigma as f32,
            per_relaxation: 1.0 / step.relaxation as f32,
            counted,
            every: &[],
            active: None,
            last_inner,
            last_factors: last_inner.map(|inner| inner * stencils.slopes[2]),
        }
    }

    pub fn uses_staged_kernel(&self) -> bool {
        self.active.is_some() || !self.grid.extensions.are_none()
    }

    /// In one row, the chunks that the staged kernel works on, and those that it only reads.
    #[inline(always)]
    pub fn chunks(&self, layer: usize, row: usize) -> [&'a [u32]; 2] {
        self.active.map_or([self.every, &[]], |active| active.of(layer * self.grid.extent[1] + row))
    }

    /// The step of a dual variable whose block of A has this scale.
    #[inline(always)]
    pub fn with_block_scale(&self, block_scale: f32) -> Self {
        let sigma = self.sigma * block_scale * block_scale;
        Self { sigma, per_sigma: 1.0 / sigma, ..*self }
    }

    /// For applying the stencils of `grid` outside any step.
    pub fn idle(grid: Grid) -> Self {
        Self::new(grid, Energy::new(Grouping::None, 1.0), &Step::plain(1.0, 1.0), &[])
    }
}

/// The planes that a step carries, in layers of one plane each.
pub(crate) fn carried(staged: bool, measured: bool) -> usize {
    (if staged { RING } else { 1 }) * if measured { MEASURED } else { 1 }
}
