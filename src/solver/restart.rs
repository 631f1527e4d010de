//! Restarted Halpern iteration with an adaptive primal weight.
//!
//! With T one PDHG step and z₀ the last restart, z ← (k+1)/(k+2)·(2T(z) − z) + z₀/(k+2). The
//! constants are, but for `LEAP`, those of PDLP and cuPDLPx. Any problem of the general engine can use it.

use super::command::{Measures, Prelude, Step};

/// Restart when the fixed-point error has fallen to this share of its value at the last restart,
const SUFFICIENT: f64 = 0.2;
/// or to this share and is rising,
const NECESSARY: f64 = 0.5;
/// or when the cycle is this share of all iterations.
const ARTIFICIAL: f64 = 0.36;
/// The most that one restart changes log ω, so that one odd cycle cannot derail it.
const LEAP: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Restart {
    /// η = √(τσ)
    size: f64,
    /// ω = √(σ/τ)
    weight: f64,
    /// The running sum of the weight's controller.
    integral: f64,
    /// The smallest error seen at a restart, and the weight that reached it.
    best: (f64, f64),
    /// Whether rounding errors are large enough to steer the weight.
    noisy: bool,
    /// The steps in this cycle.
    cycle: u64,
    /// The fixed-point error at the cycle's first step and at its latest check.
    first: f64,
    latest: f64,
}

impl Restart {
    pub fn new(tau: f64, sigma: f64, noisy: bool) -> Self {
        let weight = (sigma / tau).sqrt();
        Self {
            size: (tau * sigma).sqrt(),
            weight,
            integral: 0.0,
            best: (f64::INFINITY, weight),
            noisy,
            cycle: 0,
            first: f64::NAN,
            latest: f64::INFINITY,
        }
    }

    /// A cycle begins with one measured step, which sets the error to improve on.
    pub fn slice_len(&self, done: u64) -> usize {
        if self.cycle == 0 { 1 } else { (done as usize / 8).clamp(16, 64) }
    }

    pub fn next_step(&mut self) -> Step {
        self.cycle += 1;
        Step {
            relaxation: 2.0,
            anchor: 1.0 / (self.cycle + 1) as f64,
            ..Step::plain(self.size / self.weight, self.size * self.weight)
        }
    }

    pub fn observe(&mut self, measures: &Measures, done: u64) -> Prelude {
        // ‖z − T(z)‖ in the norm in which T is firmly non-expansive.
        let error = (measures.movement - 2.0 * measures.coupling).max(0.0).sqrt();
        if self.cycle == 1 {
            (self.first, self.latest) = (error, f64::INFINITY);
            return Prelude::Accept;
        }
        let restarts = error <= SUFFICIENT * self.first
            || (error <= NECESSARY * self.first && error > self.latest)
            || self.cycle as f64 >= ARTIFICIAL * done as f64;
        self.latest = error;
        if !restarts {
            return Prelude::Accept;
        }
        self.reweigh(measures);
        self.cycle = 0;
        Prelude::Restart
    }

    /// Moves ω towards ‖Δy‖/‖Δx‖ over the cycle, or back to its best value if either degenerates.
    /// Near the floor of f32 they are mostly noise, which grows with the step and so feeds on itself.
    fn reweigh(&mut self, measures: &Measures) {
        if let Some(certificate) = measures.certificate.filter(|c| c.error < self.best.0) {
            self.best = (certificate.error, self.weight);
        }
        let [dx, dy] = measures.drift;
        let misled = self.noisy
            && self.best.0 < 0.01
            && measures.certificate.is_some_and(|c| c.error > 4.0 * self.best.0);
        if !misled && [dx, dy].iter().all(|distance| (1e-16..1e12).contains(distance)) {
            let e = (dy / (self.weight * dx)).ln();
            self.integral = 0.3 * self.integral + e;
            self.weight *= (0.99 * e + 0.01 * self.integral).clamp(-LEAP, LEAP).exp();
        } else {
            (self.weight, self.integral) = (self.best.1, 0.0);
        }
    }
}
