//! Sizes submissions by measured time, because Windows resets a GPU after two seconds in one.

use super::mirror::SLOTS;
use crate::platform::clock::Instant;

/// The time that a submission should take.
const TARGET_SECONDS: f64 = 0.05;
/// Each costs several command buffers, so a slow device may take longer to get this many steps into one.
const FEW_STEPS: usize = 32;
const LONGEST_SECONDS: f64 = 0.5;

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
        let fit =
            |seconds: f64| (seconds * steps as f64 / started.elapsed().as_secs_f64()) as usize;
        self.0 = fit(TARGET_SECONDS).max(fit(LONGEST_SECONDS).min(FEW_STEPS)).clamp(1, SLOTS);
    }
}
