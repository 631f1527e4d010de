//! Divides a time limit among the parts of a solve. Every limit here is a reading of one clock, in seconds.

use std::cell::Cell;
use std::time::Duration;

/// How a time limit applies to several parts.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Timing {
    /// They are separate problems. Each has all of it, so those that run together pool theirs.
    Each,
    /// They have one between them, and the first began at this second. No part is cut short in the first half of
    /// the time, so a generous limit changes nothing. The rest is shared evenly, so the last frames of a film still
    /// get their turn.
    Shared { began: f64 },
}

#[derive(Debug)]
pub(crate) struct TimeShare {
    pub limit: Option<Duration>,
    pub timing: Timing,
    /// The parts that have not ended.
    pub left: Cell<usize>,
}

impl TimeShare {
    /// The limit for this many `parts` that begin together `now`.
    pub fn limit_for(&self, parts: usize, now: f64) -> Option<Duration> {
        let end = self.limit?.as_secs_f64();
        let own = match self.timing {
            Timing::Each => now + parts as f64 * end,
            Timing::Shared { began } => {
                let share = parts as f64 / self.left.get().max(1) as f64;
                began.midpoint(end).max(now + share * (end - now)).min(end)
            }
        };
        Some(Duration::try_from_secs_f64(own).unwrap_or(Duration::MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(timing: Timing, left: usize, now: f64) -> u64 {
        let share = TimeShare { limit: Some(Duration::from_secs(100)), timing, left: left.into() };
        share.limit_for(2, now).unwrap().as_secs()
    }

    #[test]
    fn parts_are_not_cut_in_the_first_half_of_the_time_and_share_the_rest() {
        let cases = [(20, 0.0), (8, 60.0), (2, 60.0), (4, 200.0)];
        let limits = cases.map(|(left, now)| limit(Timing::Shared { began: 0.0 }, left, now));
        assert_eq!(limits, [50, 70, 100, 100]);
    }

    #[test]
    fn separate_problems_pool_their_limits() {
        assert_eq!(limit(Timing::Each, 9, 7.0), 207);
    }
}
