//! Times a solve.

use super::Device;
use crate::error::Result;
use crate::platform::clock::Instant;

/// Times a solve, leaving out the opening of a device and shader compilation.
pub(crate) struct Stopwatch<'a> {
    device: &'a Device,
    started: Instant,
    overhead: f64,
}

impl<'a> Stopwatch<'a> {
    pub fn start(device: &'a Device) -> Self {
        Self { device, started: Instant::now(), overhead: Self::overhead(device) }
    }

    fn overhead(device: &Device) -> f64 {
        let standby = device.standby.as_ref().map_or(0.0, |standby| standby.overhead());
        device.gpu.as_ref().map_or(standby, |gpu| gpu.counters().compile_seconds)
    }

    pub fn seconds(&self) -> f64 {
        let overhead = Self::overhead(self.device) - self.overhead;
        (self.started.elapsed().as_secs_f64() - overhead).max(0.0)
    }
}

/// What `work` gives, and the seconds that it took.
pub(crate) fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let started = Instant::now();
    work().map(|value| (value, started.elapsed().as_secs_f64()))
}
