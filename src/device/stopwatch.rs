//! Times a solve.

use super::Device;
use crate::error::Result;
use crate::platform::clock::Instant;

/// Times a solve, leaving out shader compilation.
pub(crate) struct Stopwatch<'a> {
    device: &'a Device,
    started: Instant,
    compiling: f64,
}

impl<'a> Stopwatch<'a> {
    pub fn start(device: &'a Device) -> Self {
        Self { device, started: Instant::now(), compiling: Self::compiling(device) }
    }

    fn compiling(device: &Device) -> f64 {
        device.gpu.as_ref().map_or(0.0, |gpu| gpu.counters().compile_seconds)
    }

    pub fn seconds(&self) -> f64 {
        let compiling = Self::compiling(self.device) - self.compiling;
        (self.started.elapsed().as_secs_f64() - compiling).max(0.0)
    }
}

/// What `work` gives, and the seconds that it took.
pub(crate) fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let started = Instant::now();
    work().map(|value| (value, started.elapsed().as_secs_f64()))
}
