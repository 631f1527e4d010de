//! Sizes submissions by measured time, because Windows resets a GPU after two seconds in one.

use super::mirror::SLOTS;
use crate::error::Result;
use crate::platform::clock::Instant;
use crate::solver::command::Step;

/// The time that a submission should take.
const TARGET_SECONDS: f64 = 0.05;

/// The steps that fit in one submission.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace(usize);

impl Default for Pace {
    fn default() -> Self {
        Self(2)
    }
}

impl Pace {
    pub fn steps(self) -> usize {
        self.0
    }

    /// Notes that `steps` were submitted at `started` and have just finished.
    pub fn note(&mut self, steps: usize, started: Instant) {
        let fit = TARGET_SECONDS * steps as f64 / started.elapsed().as_secs_f64();
        self.0 = (fit as usize).clamp(1, SLOTS);
    }

    /// Passes `steps` to `submit` in pieces, with whether the piece is the last. `submit` waits for
    /// its work.
    pub fn run(
        &mut self,
        mut steps: &[Step],
        mut submit: impl FnMut(&[Step], bool) -> Result<()>,
    ) -> Result<()> {
        while !steps.is_empty() {
            let (piece, rest) = steps.split_at(self.0.min(steps.len()));
            let started = Instant::now();
            submit(piece, rest.is_empty())?;
            self.note(piece.len(), started);
            steps = rest;
        }
        Ok(())
    }
}
