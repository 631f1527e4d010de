//! All that the engine knows about a data term.

use super::data_term::DataTerm;
use crate::imaging::backend::cpu::layer::{LayerKernel, advance_layers};
use crate::solver::profile::Strategy;

#[derive(Debug)]
pub(crate) struct Term {
    pub name: &'static str,
    /// The fused kernel on the CPU.
    pub kernel: LayerKernel,
    /// The WGSL that defines `prox`, `value` and `gap`.
    pub wgsl: &'static str,
    /// The constants of [`DataTerm`].
    pub has_outliers: bool,
    #[cfg(test)]
    pub takes_weights: bool,
    pub coupled: bool,
    pub is_adjoint: bool,
    /// Whether it is μ/2 (x − f)² wherever there is a datum. Then μ has units, complete data get a
    /// schedule of steps, and the gap bounds the error. Otherwise it grows at most like μ |x − f|.
    pub quadratic: bool,
    /// Whether a GPU's step kernel returns the primal residual of the step before.
    pub late_residual: bool,
    /// The step rule where there is no schedule.
    pub strategy: Strategy,
    /// A cheaper term that equals this one on complete data without bounds or outliers.
    pub plain: Option<&'static Term>,
}

impl Term {
    pub const fn of<H: DataTerm>(name: &'static str, wgsl: &'static str) -> Self {
        Self {
            name,
            kernel: advance_layers::<H>,
            wgsl,
            has_outliers: H::HAS_OUTLIERS,
            #[cfg(test)]
            takes_weights: H::TAKES_WEIGHTS,
            coupled: H::COUPLED,
            is_adjoint: H::IS_ADJOINT,
            quadratic: false,
            late_residual: false,
            strategy: Strategy::ABSOLUTE,
            plain: None,
        }
    }
}
