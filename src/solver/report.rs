//! What a solve tells its caller, while it runs and at the end.

use std::fmt;

use super::balance::backtracking_ratio;
use super::{Measures, Settings, Step, Stop};

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The tolerance was met.
    Converged,
    /// The iteration limit came first.
    IterationLimit,
    /// The time limit came first.
    TimeLimit,
    /// Single precision can go no further.
    Stalled,
    /// A callback asked to stop.
    Cancelled,
    /// No point satisfies the constraints.
    Infeasible,
    /// The objective can be improved without limit.
    Unbounded,
}

/// Writes the name used in JSON reports, such as `iteration_limit`.
impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Stalled => "stalled",
            Self::Cancelled => "cancelled",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
        })
    }
}

/// The state of a running solve, in the input's units.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The number of iterations so far.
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
}

impl Progress {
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

/// The outcome of a solve, in the input's units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// How the solve ended.
    pub status: Status,
    /// All iterations, rejected ones included.
    pub iterations: u64,
    /// The objective at the result. It is NaN if a user's function has no known value.
    pub objective: f64,
    /// The duality gap over the objective, which exceeds the optimum by at most this share of
    /// itself. `None` where the problem has no finite gap.
    pub gap: Option<f64>,
    /// For ROF, a proved bound on the root-mean-square distance from the minimiser.
    pub rms_bound: Option<f64>,
    /// The primal residual: a mean per sample for denoising and segmentation, otherwise relative.
    pub primal_residual: f64,
    /// The dual residual, likewise.
    pub dual_residual: f64,
    /// The weight of the data term, given or chosen.
    pub mu: Option<f64>,
    /// The deviation of the noise, if it was used to choose the weight.
    pub noise: Option<f64>,
    /// For segmentation, the level of each region in each channel, given or estimated.
    pub levels: Vec<Vec<f64>>,
    /// The last primal step.
    pub tau: f64,
    /// The last dual step.
    pub sigma: f64,
    /// `cpu`, or `gpu` followed by the adapter's name.
    pub device: String,
    /// Whether the arrays outgrew the memory budget and were streamed in blocks.
    pub streamed: bool,
    /// The time taken, without device start-up, shader compilation and the choice of weight.
    pub solve_seconds: f64,
    /// The time taken to choose the weight.
    pub weight_seconds: f64,
}
