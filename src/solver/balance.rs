//! The paper's rules: constant steps, residual balancing and backtracking.

use super::command::{Measures, Prelude, Step};
use super::settings::Rules;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Balance {
    pub tau: f64,
    pub sigma: f64,
    /// `alpha` decays as the steps adapt. At zero they never do.
    pub rules: Rules,
    pub backtracks: bool,
    pub rejects: bool,
    /// ρ; 1 in the paper.
    pub relaxation: f64,
}

impl Balance {
    /// The length of the next slice after `done` iterations.
    pub fn slice_len(&self, done: u64) -> usize {
        if self.relaxation == 1.0 { 1 } else { (done as usize / 16).clamp(8, 64) }
    }

    /// The step that leaves `left` more in its slice. Relaxed points may be infeasible, and a
    /// certificate pairs the last x with the y before it, so a slice ends on two plain steps.
    pub fn step(&self, left: usize) -> Step {
        let relaxation = if left < 2 { 1.0 } else { self.relaxation };
        Step { relaxation, ..Step::plain(self.tau, self.sigma) }
    }

    pub fn observe(&mut self, measures: &Measures) -> Prelude {
        let b = backtracking_ratio(measures, self.rules.gamma);
        if self.backtracks && b > 1.0 {
            self.tau *= self.rules.beta / b;
            self.sigma *= self.rules.beta / b;
            if self.rejects {
                return Prelude::Reject;
            }
        }
        let Rules { alpha, eta, delta, balance, .. } = self.rules;
        let (p, d) = (measures.primal, balance * measures.dual);
        let factor = if p > delta * d {
            1.0 / (1.0 - alpha)
        } else if p < d / delta {
            1.0 - alpha
        } else {
            return Prelude::Accept;
        };
        self.tau *= factor;
        self.sigma /= factor;
        self.rules.alpha *= eta;
        Prelude::Accept
    }
}

/// b = 2⟨Δy, AΔx⟩ / γ(‖Δx‖²/τ + ‖Δy‖²/σ), and 0 at a fixed point.
pub(super) fn backtracking_ratio(measures: &Measures, gamma: f64) -> f64 {
    if measures.movement > 0.0 {
        2.0 * measures.coupling / (gamma * measures.movement)
    } else {
        0.0
    }
}
