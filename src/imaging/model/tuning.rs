//! The numbers that decide how a model converges, and never to what.
//!
//! Each constant here was chosen for the fewest iterations over many pictures, noise levels and values of μ, in
//! the solver's units. The iteration ceilings in `tests/suite` guard them.

use super::block::DualBlock;
use super::objective::Objective;
use crate::imaging::backend::sums::Units;
use crate::imaging::grid::Grid;
use crate::solver::profile::{Profile, Strategy};
use crate::solver::settings::{Settings, Steps};

/// Below this μ over the regulariser's norm, TV-L1's primal residual is small long before x has settled. The
/// balance is then lowered by that shortfall to the power [`LIGHT_POWER`].
const LIGHT: f64 = 0.18;
const LIGHT_POWER: f64 = 0.7;
/// The factors on the balance with sample weights, and with curvature alone.
const WEIGHTED_BALANCE: f64 = 2.5;
const CURVED_BALANCE: f64 = 1.5;
/// The over-relaxation where the usual one would leave wide flat regions oscillating.
const DAMPED_RELAXATION: f64 = 1.75;

/// The norm of the scaled K over that of the regulariser, at an effective μ of 1.
const BLOCK_SHARE: f64 = 0.6;
/// The best step for q grows with the size of q. Below an effective μ of 1, that falls with this power of μ.
const SMALL_MU_POWER: f64 = 0.15;
/// From this effective μ on it rises with this power, unless K is an isometry and so leaves no misfit.
const LARGE_MU: f64 = 100.0;
const LARGE_MU_POWER: f64 = 0.4;

/// Strictness takes no tolerance below this, where f32 may stall.
const FINEST: f64 = 1e-5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    /// The step rule, where there is no schedule.
    pub strategy: Strategy,
    pub relaxation: f64,
    /// K is multiplied by this within A = (∇, K), so that q has a step of its own: σ times its square.
    pub block_scale: f64,
    /// A stop on residuals asks for this many times the user's accuracy.
    pub strictness: f64,
}

impl Tuning {
    pub fn pointwise(grid: &Grid, objective: &Objective) -> Self {
        let Objective { term, energy } = objective;
        let is_absolute = term.has_outliers && !term.quadratic;
        let shortfall =
            if is_absolute { (f64::from(energy.mu) / (LIGHT * grid.norm())).min(1.0) } else { 1.0 };
        let extensions = grid.extensions;
        let balance = if extensions.weighted {
            WEIGHTED_BALANCE
        } else {
            extensions.blend(1.0, CURVED_BALANCE)
        };
        let oscillates = shortfall < 1.0 || extensions.is_curved();
        Self {
            strategy: term.strategy.adjusted([1.0, balance * shortfall.powf(LIGHT_POWER)]),
            relaxation: if oscillates { DAMPED_RELAXATION } else { Profile::RELAXATION },
            block_scale: 0.0,
            strictness: 1.0,
        }
    }

    pub fn with_block(
        grid: &Grid,
        block: &dyn DualBlock,
        mu: f32,
        units: &Units,
        settings: &Settings,
    ) -> Self {
        let factors = block.factors(mu);
        let norm = block.norm().unwrap_or(1.0);
        let effective_mu = f64::from(mu) * norm * norm;
        let small = effective_mu.clamp(1e-3, 1.0);
        let large = block.norm().map_or(1.0, |_| (effective_mu / LARGE_MU).clamp(1.0, 1e4));
        let share = BLOCK_SHARE * small.powf(SMALL_MU_POWER) * large.powf(LARGE_MU_POWER);
        // The paper's rules take A as it is stated.
        let is_tuned = settings.steps == Steps::Auto && grid.norm() > 0.0 && norm > 0.0;
        let dilution =
            if factors.balances_sums { units.entries[1] / units.entries[0] } else { 1.0 };
        let balance = factors.balance * dilution / factors.tau_scale;
        Self {
            strategy: Strategy::INVERSE.adjusted([factors.tau_scale, balance]),
            relaxation: factors.relaxation,
            block_scale: if is_tuned {
                factors.block_scale * (share * grid.norm() / norm)
            } else {
                1.0
            },
            strictness: if is_tuned {
                factors.strictness.min((settings.tol / FINEST).max(1.0))
            } else {
                1.0
            },
        }
    }
}
