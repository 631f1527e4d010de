//! A step's sums over the pixels, and the measures that the controller gets from them.

use std::ops::AddAssign;

use crate::imaging::grid::Grid;
use crate::solver::command::{Certificate, Measures, relative};
use crate::solver::settings::{Settings, Stop};

/// Sums over pixels for one step. The gap is that of x⁺ and the y before the step, and is added up
/// from non-negative terms, which do not cancel.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct GridSums {
    pub primal: f64,
    pub dual: f64,
    pub coupling: f64,
    pub movement: f64,
    pub gap: f64,
    pub objective: f64,
    /// The same two without outliers, one of which could otherwise excuse any error elsewhere.
    pub inlier_gap: f64,
    pub inlier_objective: f64,
}

impl GridSums {
    /// Σ |∇ᵀy| + |Kᵀq|, the size of the terms that cancel in the primal residual. A model with a dual block has
    /// no outliers, so its kernels put this in the slot of the inliers' gap.
    pub fn primal_terms(&self) -> f64 {
        self.inlier_gap
    }
}

impl From<[f64; 8]> for GridSums {
    fn from(sums: [f64; 8]) -> Self {
        let [primal, dual, coupling, movement, gap, objective, inlier_gap, inlier_objective] = sums;
        Self { primal, dual, coupling, movement, gap, objective, inlier_gap, inlier_objective }
    }
}

impl From<GridSums> for [f64; 8] {
    fn from(s: GridSums) -> Self {
        [
            s.primal,
            s.dual,
            s.coupling,
            s.movement,
            s.gap,
            s.objective,
            s.inlier_gap,
            s.inlier_objective,
        ]
    }
}

impl AddAssign for GridSums {
    fn add_assign(&mut self, other: Self) {
        let a = <[f64; 8]>::from(*self);
        let b = <[f64; 8]>::from(other);
        *self = std::array::from_fn(|i| a[i] + b[i]).into();
    }
}

/// How a grid's sums become the numbers that the controller and the user see.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    /// The user's x over the solver's.
    pub scale: f64,
    /// The user's objective over the solver's.
    pub objective: f64,
    /// The part of the objective that does not depend on x, with and without outliers.
    pub constant: [f64; 2],
    /// A smaller objective is mostly rounding error, so the stop holds the gap against this instead.
    pub floor: f64,
    /// The entries of x and of y, which turn residual sums into means.
    pub entries: [f64; 2],
}

impl Units {
    /// For a grid whose objective has no constant part.
    pub fn new(grid: &Grid, settings: &Settings, scale: f64) -> Self {
        let samples = grid.samples() as f64;
        let means = [samples, samples * grid.components() as f64];
        let entries = if settings.stop == Stop::SumResiduals { [1.0; 2] } else { means };
        Self { scale, objective: scale, constant: [0.0; 2], floor: 0.0, entries }
    }

    /// With `count` dual entries beside those of the gradient.
    pub fn with_duals(mut self, count: u64, settings: &Settings) -> Self {
        if settings.stop != Stop::SumResiduals {
            self.entries[1] += count as f64;
        }
        self
    }

    /// The user's τ and σ over the solver's.
    pub fn steps(&self) -> [f64; 2] {
        [self.scale, 1.0 / self.scale]
    }

    /// The gap proves something only if x⁺ was kept and the y before it was `feasible`.
    pub fn measures(&self, sums: &GridSums, feasible: bool) -> Measures {
        let primal = sums.primal / self.entries[0];
        let dual = sums.dual / self.entries[1];
        let objective = sums.objective + self.constant[0];
        // No objective is negative, so a tiny one proves itself.
        let share = |gap: f64, objective: f64| {
            relative(
                if objective < self.floor { gap.min(objective) } else { gap },
                objective.max(self.floor),
            )
        };
        let certificate = feasible.then(|| Certificate {
            objective: self.objective * objective,
            gap: Some(relative(sums.gap, objective)),
            residuals: [primal, self.scale * dual.max(0.0)],
            error: share(sums.gap, objective)
                .max(share(sums.inlier_gap, sums.inlier_objective + self.constant[1])),
            ..Certificate::default()
        });
        Measures {
            primal,
            dual,
            coupling: sums.coupling,
            movement: sums.movement,
            drift: [0.0; 2],
            certificate,
        }
    }
}
