//! Estimates the time of a solve on each device, before either has been measured.
//!
//! The constants for a GPU are round figures for a modest one. `rates` corrects them on the user's machine.

use crate::solver::settings::Settings;

/// The seconds of a dispatch, and of a solve's allocations and readbacks.
const DISPATCH: f64 = 1e-5;
const SOLVE: f64 = 5e-3;
/// The bytes that cross the bus in a second.
const BUS: f64 = 4e9;
/// The threads that a GPU is worth, and the most that a CPU's memory keeps busy.
const GPU_THREADS: f64 = 24.0;
const CPU_THREADS: usize = 8;

/// What a solve is expected to take.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Workload {
    /// Solves of one kind share their pipelines.
    pub kind: &'static str,
    pub iterations: f64,
    /// The seconds of one iteration on one thread, and its dispatches on a GPU.
    pub seconds: f64,
    pub dispatches: f64,
    /// What would cross the bus, in all.
    pub bytes: f64,
}

impl Workload {
    /// A usual denoising of this many samples, before more is known of it.
    pub fn denoising(samples: u64) -> Self {
        let samples = samples as f64;
        Self {
            kind: "quadratic",
            iterations: 50.0,
            seconds: 1e-9 * samples,
            dispatches: 0.5,
            bytes: 8.0 * samples,
        }
    }

    /// A solve for this many `samples` with an operator, whose iterations take these `seconds`.
    pub fn with_operator(kind: &'static str, seconds: f64, samples: u64) -> Self {
        Self { kind, iterations: 300.0, seconds, dispatches: 8.0, bytes: 60.0 * samples as f64 }
    }

    /// That of several `frames` like this one, which share their dispatches. Each one's iterations count.
    pub fn shared_by(self, frames: usize) -> Self {
        let frames = frames as f64;
        Self {
            kind: "frames",
            iterations: self.iterations * frames,
            dispatches: self.dispatches / frames,
            bytes: self.bytes * frames,
            ..self
        }
    }

    /// With the iterations that `settings` allow or demand.
    pub fn under(self, settings: &Settings) -> Self {
        let limit = settings.iteration_limit() as f64;
        Self {
            iterations: if settings.tol == 0.0 { limit } else { self.iterations.min(limit) },
            ..self
        }
    }

    /// Whether both devices can run it. Otherwise its `seconds` are zero or vast, and so decide.
    pub(super) fn is_portable(&self) -> bool {
        self.seconds > 0.0 && self.seconds < f64::MAX
    }

    pub(super) fn on_cpu(&self, threads: usize) -> f64 {
        self.iterations * self.seconds / threads.min(CPU_THREADS) as f64
    }

    /// The seconds on a GPU that is ready.
    pub(super) fn on_gpu(&self) -> f64 {
        let arithmetic = if self.is_portable() { self.seconds / GPU_THREADS } else { 0.0 };
        self.iterations * (arithmetic + self.dispatches * DISPATCH) + self.bytes / BUS + SOLVE
    }
}
