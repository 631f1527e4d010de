//! Tells an iteration that diverges from one that is only slow, before it overflows.
//!
//! The steps are stable if ‖Δx‖²/τ + ‖Δy‖²/σ ≥ 2⟨Δy, AΔx⟩ for every movement. An unstable mode breaks that, and grows
//! by a constant factor each step. Rounding can break it too, but does not go on growing.

use super::command::Measures;

/// It has diverged once this many unstable measurements in a row have each moved more, by this factor in all.
const RUN: u32 = 3;
const FACTOR: f64 = 1e4;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Growth {
    /// The first and the last movement of the current run, and its length.
    first: f64,
    last: f64,
    len: u32,
}

impl Growth {
    /// Takes the next `measures`, and tells whether the iteration has diverged.
    pub fn diverges(&mut self, measures: &Measures) -> bool {
        let Measures { movement, coupling, .. } = *measures;
        let is_unstable = 2.0 * coupling > movement;
        if !is_unstable || movement <= self.last {
            self.len = 0;
        }
        if self.len == 0 {
            self.first = movement;
        }
        self.last = movement;
        self.len += u32::from(is_unstable);
        self.len >= RUN && movement > FACTOR * self.first
    }
}
