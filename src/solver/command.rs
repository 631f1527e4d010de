//! What passes between the controller and a back end.

use super::status::Status;

/// The coefficients of one iteration on z = (x, y):
///
/// ```text
/// x⁺ = prox_τf(x − τ Aᵀy)        y⁺ = prox_σg(y + σ A(x⁺ + θ(x⁺ − x)))
/// z ← (1 − a)(z + ρ(z⁺ − z)) + a z₀
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    pub tau: f64,
    pub sigma: f64,
    /// θ
    pub extrapolation: f64,
    /// ρ
    pub relaxation: f64,
    /// a, the pull towards the point z₀ of the last restart.
    pub anchor: f64,
}

impl Step {
    /// The paper's iteration.
    pub fn plain(tau: f64, sigma: f64) -> Self {
        Self { tau, sigma, extrapolation: 1.0, relaxation: 1.0, anchor: 0.0 }
    }
}

/// What to do with the last step before taking the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Prelude {
    #[default]
    Accept,
    /// Go back to the point before it.
    Reject,
    /// Take its z⁺ as both the iterate and the anchor.
    Restart,
}

/// Take these steps, and measure the last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Command {
    pub prelude: Prelude,
    pub steps: Vec<Step>,
    /// Whether a certificate is wanted even if it costs extra.
    pub certify: bool,
}

/// The sums of one step, with Δ = z⁺ − z, in the solver's units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measures {
    /// p = mean |Δx/τ − AᵀΔy|, or the sum under [`Stop::SumResiduals`](super::Stop).
    pub primal: f64,
    /// d = mean |Δy/σ − θ AΔx|, likewise.
    pub dual: f64,
    /// ⟨Δy, AΔx⟩
    pub coupling: f64,
    /// ‖Δx‖²/τ + ‖Δy‖²/σ
    pub movement: f64,
    /// ‖x⁺ − x₀‖ and ‖y⁺ − y₀‖, where there is an anchor.
    pub drift: [f64; 2],
    pub certificate: Option<Certificate>,
}

/// How good x⁺ is, in the user's units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Certificate {
    pub objective: f64,
    /// The duality gap over the objective.
    pub gap: Option<f64>,
    /// The primal and dual residuals to report.
    pub residuals: [f64; 2],
    /// The number that must fall to the tolerance.
    pub error: f64,
    /// How far the conditions on x and those on y are from holding, on one scale. A larger τ mends the
    /// first, and a larger σ the second.
    pub sides: [f64; 2],
    /// Set once infeasibility or unboundedness is proved.
    pub verdict: Option<Status>,
}

/// A quotient of non-negative numbers in which 0/0 is 0.
pub(crate) fn relative(part: f64, whole: f64) -> f64 {
    if part <= 0.0 { 0.0 } else { (part / whole).min(f64::MAX) }
}
