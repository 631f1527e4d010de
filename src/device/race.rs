//! Watches a solve that an automatic device has placed: how fast it goes, and whether its GPU is worth keeping.

use super::Device;
use super::rates::{Processor, Rates};
use super::stopwatch::Stopwatch;
use super::workload::Workload;
use crate::platform::clock::Instant;
use crate::solver::progress::Progress;

/// A GPU is left once the rest of the solve would take it this many times what all of it takes the CPU,
const MARGIN: f64 = 2.0;
/// at this many checks in a row, so that one stall decides nothing,
const CHECKS: u32 = 2;
/// and for this many seconds.
const PATIENCE: f64 = 0.25;

/// One attempt at a solve, against the clock.
pub(super) struct Race<'a> {
    rates: &'a Rates,
    device: &'a Device,
    work: Workload,
    stopwatch: Stopwatch<'a>,
    /// The seconds in the user's callback, which are no device's fault.
    paused: f64,
    /// The iterations and seconds at the last check.
    last: Option<(u64, f64)>,
    /// For how many checks and seconds the GPU has been losing.
    losing: (u32, f64),
}

impl<'a> Race<'a> {
    pub fn start(rates: &'a Rates, device: &'a Device, work: Workload) -> Self {
        let stopwatch = Stopwatch::start(device);
        Self { rates, device, work, stopwatch, paused: 0.0, last: None, losing: (0, 0.0) }
    }

    /// Takes the `progress` that the user's callback was `called` with, and abandons a GPU that loses.
    pub fn check(&mut self, progress: &Progress, called: Instant) {
        self.paused += called.elapsed().as_secs_f64();
        let done = progress.iteration;
        let seconds = self.stopwatch.seconds() - self.paused;
        let Some((done_before, seconds_before)) = self.last.replace((done, seconds)) else {
            return;
        };
        let Some(gpu) = self.device.gpu.as_ref().filter(|_| self.work.is_portable()) else {
            return;
        };
        let slice = Workload { iterations: done.saturating_sub(done_before) as f64, ..self.work };
        let on_cpu = self.rates.seconds(&Processor::of(None, self.device.thread_count()), &slice);
        let taken = seconds - seconds_before;
        let left = 1.0 - progress.share.unwrap_or(0.0);
        let loses = taken * left > MARGIN * on_cpu;
        self.losing = if loses { (self.losing.0 + 1, self.losing.1 + taken) } else { (0, 0.0) };
        if self.losing.0 >= CHECKS && self.losing.1 >= PATIENCE {
            gpu.abandon();
        }
    }

    /// Remembers the time taken.
    pub fn finish(self) {
        let Some((done, _)) = self.last else { return };
        let processor = Processor::of(self.device.gpu.as_ref(), self.device.thread_count());
        let work = Workload { iterations: done.max(1) as f64, ..self.work };
        self.rates.note(&processor, &work, self.stopwatch.seconds() - self.paused);
    }
}
