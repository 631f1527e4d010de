//! A schedule of steps for a strongly convex data term, after Zhu and Chan (2008), with
//! constants refitted on many pictures.
//!
//! It has no convergence proof. The duality gap makes it safe: the controller falls back to
//! residual balancing if the gap stops shrinking.

use super::command::Step;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub mu: f64,
    /// ‖A‖²
    pub norm_squared: f64,
    /// The position k of the next step.
    pub clock: f64,
}

impl Schedule {
    /// The share of its last position from which a warm start resumes.
    pub const REWIND: f64 = 0.1;

    pub fn next_step(&mut self) -> Step {
        // Zhu and Chan move y by t·μ∇x, and x a share θ of the way to its minimiser for that y.
        // Their x step follows the y step, so here it takes the θ of the position before.
        let (k, j) = (self.clock, (self.clock - 1.0).max(0.0));
        self.clock += 1.0;
        let t = |k: f64| 0.15 + 0.11 * k;
        let theta = ((0.46 - 2.0 / (10.0 + j)) / t(j)).min(0.95);
        let tau = theta / ((1.0 - theta) * self.mu);
        let sigma = 8.0 / self.norm_squared * t(k) * self.mu;
        // It turns unstable where tθ(1 + 2·extrapolation) passes ½.
        Step { extrapolation: 0.03, ..Step::plain(tau, sigma) }
    }
}
