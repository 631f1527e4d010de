//! Estimates whether a GPU would finish a solve sooner than the CPU.
//!
//! The constants for a GPU are round figures for a modest one. None was measured on hardware.

use crate::solver::settings::Settings;

/// The seconds that it takes to open a device, and to compile one kind of problem for it.
pub(super) const OPENING: f64 = 0.12;
pub(super) const COMPILING: f64 = 0.04;
/// The seconds of a dispatch, and of a solve's allocations and readbacks.
const DISPATCH: f64 = 4e-5;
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
    /// With the iterations that `settings` allow or demand.
    pub fn under(self, settings: &Settings) -> Self {
        let limit = settings.iteration_limit() as f64;
        Self {
            iterations: if settings.tol == 0.0 { limit } else { self.iterations.min(limit) },
            ..self
        }
    }

    /// The seconds that a GPU saves over `threads`, once it is ready.
    pub(super) fn saving(&self, threads: usize) -> f64 {
        let share = 1.0 / threads.min(CPU_THREADS) as f64 - 1.0 / GPU_THREADS;
        let each = self.seconds * share - self.dispatches * DISPATCH;
        self.iterations * each - self.bytes / BUS - SOLVE
    }
}
