//! Lets the work before the first iteration answer the time limit and a cancellation.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::runner::Runner;
use crate::platform::clock::Instant;
use crate::platform::threads::attended;
use crate::solver::progress::Progress;

/// How often the callback is asked during set-up.
const PATIENCE: Duration = Duration::from_millis(100);

/// Tells optional work, such as a trial for the weight, to end.
pub(crate) struct Deadline {
    started: Instant,
    limit: Option<Duration>,
    cancelled: AtomicBool,
}

impl Deadline {
    /// Set-up may take half of the time limit.
    pub fn new(runner: &Runner<'_>) -> Self {
        let limit = runner.settings.time_limit.map(|limit| limit / 2);
        Self { started: Instant::now(), limit, cancelled: AtomicBool::new(false) }
    }

    pub fn has_passed(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
            || self.limit.is_some_and(|limit| self.started.elapsed() >= limit)
    }

    /// What the callback of a trial returns.
    pub fn flow(&self) -> ControlFlow<()> {
        if self.has_passed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl Runner<'_> {
    /// Runs `work`, and meanwhile asks the callback whether to go on. If it declines, `deadline` passes
    /// and the solve ends at its first iteration. The time so far comes off the limit.
    pub fn attend<T: Send>(&mut self, deadline: &Deadline, work: impl FnOnce() -> T + Send) -> T {
        let result = attended(work, PATIENCE, || {
            // A callback for every iteration gets nothing else.
            let waiting = Progress::before_start(deadline.started.elapsed().as_secs_f64());
            if !self.single_steps && !self.cancelled && (self.observer)(&waiting).is_break() {
                self.cancelled = true;
                deadline.cancelled.store(true, Ordering::Relaxed);
            }
        });
        let limit = &mut self.settings.time_limit;
        *limit = limit.map(|limit| limit.saturating_sub(deadline.started.elapsed()));
        result
    }
}
