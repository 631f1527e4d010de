//! What a running solve tells its caller.

use std::ops::ControlFlow;

use super::balance::backtracking_ratio;
use super::command::{Measures, Step};
use super::settings::{Settings, Stop};

/// A callback that follows a solve and may cancel it.
pub(crate) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// The state of a running solve, in the input's units.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The number of iterations so far. It is 0 if deblurring or reconstruction is still choosing its
    /// weight, and then only `seconds` means anything.
    pub iteration: u64,
    /// The time so far.
    pub seconds: f64,
    /// The primal step just taken.
    pub tau: f64,
    /// The dual step just taken.
    pub sigma: f64,
    /// The residual p that the step rule saw, in the solver's units.
    pub primal_residual: f64,
    /// The residual d that the step rule saw, in the solver's units.
    pub dual_residual: f64,
    /// The paper's b: above 1, the steps were too long.
    pub backtracking: f64,
    /// The objective, if it was evaluated at this iteration.
    pub objective: Option<f64>,
    /// The relative duality gap, if one exists and was evaluated at this iteration.
    pub gap: Option<f64>,
    /// The number that must fall to the tolerance, if it was evaluated at this iteration.
    pub error: Option<f64>,
    /// An estimate of the share of the work that is done, from 0 to 1. An embedded solve has none.
    pub share: Option<f64>,
}

impl Progress {
    /// While the solve is still being set up.
    pub(crate) fn before_start(seconds: f64) -> Self {
        let (step, measures) = (Step::plain(0.0, 0.0), Measures::default());
        Self {
            error: None,
            ..Self::new(0, seconds, &step, &measures, &Settings::default(), [1.0; 2])
        }
    }

    /// `step_units` are the user's τ and σ over the solver's.
    pub(crate) fn new(
        iteration: u64,
        seconds: f64,
        step: &Step,
        measures: &Measures,
        settings: &Settings,
        step_units: [f64; 2],
    ) -> Self {
        let certificate = measures.certificate;
        Self {
            share: None,
            iteration,
            seconds,
            tau: step.tau * step_units[0],
            sigma: step.sigma * step_units[1],
            primal_residual: measures.primal,
            dual_residual: measures.dual,
            backtracking: backtracking_ratio(measures, settings.rules.gamma),
            objective: certificate.map(|c| c.objective),
            gap: certificate.and_then(|c| c.gap),
            error: match settings.stop {
                Stop::Certificate => certificate.map(|c| c.error),
                // A residual that is not known yet is NaN, which `max` would drop.
                _ if measures.dual.is_nan() => None,
                _ => Some(measures.primal.max(measures.dual)),
            },
        }
    }
}
