//! What the kernel of one step knows beside the cells.

use super::lanes::Lanes;
use crate::imaging::energy::Energy;
use crate::imaging::grid::{Grid, LANES};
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

#[derive(Clone, Copy)]
pub(crate) struct KernelStep<'a> {
    pub grid: Grid,
    pub energy: Energy,
    pub tau: f32,
    pub sigma: f32,
    pub extrapolation: f32,
    pub relaxation: f32,
    /// For each cell of a row, 1 in the columns that count towards the sums.
    pub counted: &'a [Lanes],
    /// One over the spacing in the last chunk's lanes, and 0 from the last column on.
    pub last_reach: Lanes,
}

impl<'a> KernelStep<'a> {
    pub fn new(grid: Grid, energy: Energy, step: &Step, counted: &'a [Lanes]) -> Self {
        let inner = (grid.extent[2] - 1) % LANES;
        Self {
            grid,
            energy,
            tau: step.tau as f32,
            sigma: step.sigma as f32,
            extrapolation: step.extrapolation as f32,
            relaxation: step.relaxation as f32,
            counted,
            last_reach: std::array::from_fn(|lane| if lane < inner { grid.reach[2] } else { 0.0 }),
        }
    }
}
