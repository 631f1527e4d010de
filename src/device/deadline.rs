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
    /// Set-up may take half of the time that is left.
    pub fn new(runner: &Runner<'_>) -> Self {
        let limit = runner.remaining().time_limit.map(|limit| limit / 2);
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
    /// and the solve ends at its first iteration.
    pub fn attend<T: Send>(&mut self, deadline: &Deadline, work: impl FnOnce() -> T + Send) -> T {
        attended(work, PATIENCE, || {
            // A callback for every iteration gets nothing else.
            let waiting = Progress::before_start(self.clock.seconds());
            if !self.single_steps && !self.cancelled && (self.observer)(&waiting).is_break() {
                self.cancelled = true;
                deadline.cancelled.store(true, Ordering::Relaxed);
            }
        })
    }
}
