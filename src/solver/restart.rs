//! Restarted Halpern iteration with an adaptive primal weight.
//!
//! With T one PDHG step and z₀ the last restart, z ← (k+1)/(k+2)·(2T(z) − z) + z₀/(k+2). The
//! constants are those of PDLP and cuPDLPx, but for the guards on the weight. Linear programs and the
//! problems of the general engine use it.

use super::command::{Certificate, Measures, Prelude, Step};

/// Restart when the fixed-point error has fallen to this share of its value at the last restart,
const SUFFICIENT: f64 = 0.2;
/// or to this share and is rising,
const NECESSARY: f64 = 0.5;
/// or when the cycle is this share of all iterations.
const ARTIFICIAL: f64 = 0.36;
/// The most that one restart changes log ω, so that one odd cycle cannot derail it.
const LEAP: f64 = 3.0;
/// A weight that is further than this factor from 1 has run away, and would soon leave the range of f32.
const RUNAWAY: f64 = 1e15;
/// A side lags if its error is this many times the other's.
const LAG: f64 = 10.0;
/// A weight that was held back at more restarts in a row than this is stuck.
const PATIENCE: u32 = 4;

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
    /// The restarts in a row at which the weight was held back.
    held: u32,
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
            held: 0,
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
            // A full reflection damps nothing, so near the floor of f32 it would gather rounding errors.
            relaxation: if self.noisy && self.best.0 < 1e-3 { 1.9 } else { 2.0 },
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
        // While one side rests on its bounds the other only travels, and a longer step gets it there sooner.
        let waits = !self.noisy && measures.drift.contains(&0.0);
        let restarts = error <= SUFFICIENT * self.first
            || (error <= NECESSARY * self.first && error > self.latest)
            || self.cycle as f64 >= ARTIFICIAL * done as f64
            || waits;
        self.latest = error;
        if !restarts {
            return Prelude::Accept;
        }
        self.reweigh(measures);
        self.cycle = 0;
        Prelude::Restart
    }

    /// Moves ω towards ‖Δy‖/‖Δx‖ over the cycle.
    ///
    /// That ratio feeds on itself while the iterates are far off, or near the floor of f32, because
    /// each side then moves in proportion to its own step. So the step of the side that lags is never
    /// shortened, and a weight that is stuck or did harm near the floor is taken back.
    fn reweigh(&mut self, measures: &Measures) {
        let Certificate { error, sides: [on_x, on_y], .. } =
            measures.certificate.unwrap_or_default();
        if measures.certificate.is_some() && error < self.best.0 {
            self.best = (error, self.weight);
        }
        let ([dx, dy], moved) = (measures.drift, |distance: f64| distance >= 1e-16);
        let misled = self.noisy && self.best.0 < 0.01 && error > 4.0 * self.best.0;
        if misled || !(moved(dx) || moved(dy)) || dx.max(dy) >= 1e12 {
            return self.revert();
        }
        // A side that rests on its bounds waits for the other.
        let wanted = if moved(dx) && moved(dy) {
            (dy / (self.weight * dx)).ln()
        } else {
            (dy - dx).signum()
        };
        let lagging = if wanted > 0.0 { on_x > LAG * on_y } else { on_y > LAG * on_x };
        self.held = if lagging { self.held + 1 } else { 0 };
        if self.held > PATIENCE {
            return self.revert();
        }
        let e = if lagging { 0.0 } else { wanted };
        self.integral = 0.3 * self.integral + e;
        self.weight *= (0.99 * e + 0.01 * self.integral).clamp(-LEAP, LEAP).exp();
        if self.weight.max(self.weight.recip()) > RUNAWAY {
            self.revert();
        }
    }

    fn revert(&mut self) {
        (self.weight, self.integral, self.held) = (self.best.1, 0.0, 0);
    }
}
