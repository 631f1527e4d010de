//! Times one problem on one device under one rule.

use std::ops::ControlFlow;
use std::time::Duration;

use ndarray::Array2;
use pdhg::experiment::{Baseline, KernelTime};
use pdhg::gpu::{Counters, Gpu};
use pdhg::{Controller, Device, Result, Rof, Settings, Solver, Start, wgpu};
use serde_json::{Value, json};

use super::cases::Instance;

/// Iterations are timed until there are this many samples and this much time has passed.
const SAMPLES: usize = 5;
const SECONDS: f64 = 0.3;
const MAX_ITERATIONS: u64 = 512;

const WARMING: Duration = Duration::from_millis(250);

/// Kernels are timed over this many iterations.
const PROFILED: u64 = 48;
/// What a fused iteration must move per sample: four arrays read, three written.
pub const BYTES_PER_SAMPLE: f64 = 28.0;

/// The cost of one iteration.
pub struct Cost {
    /// The least over the intervals between checks, like the best of several runs.
    pub seconds: f64,
    /// Dispatches, submissions, readbacks and bytes moved, on a GPU.
    pub counts: Option<[f64; 4]>,
}

/// Keeps a hardware GPU busy for a moment. One that has been idle runs at a fraction of its clock.
pub fn warm_up(device: &Device) -> Result<()> {
    if device.as_gpu().is_none_or(|gpu| gpu.adapter().software) {
        return Ok(());
    }
    let ramp = Array2::from_shape_fn((2048, 2048), |(y, x)| (x + 3 * y) as u8);
    let settings = fixed(&Settings::default(), u64::MAX).time_limit(WARMING);
    Solver::new(device)
        .settings(settings)
        .without_state()
        .solve(&Rof::new(ramp)?.mu(0.05))
        .map(drop)
}

/// Under the device `controller` a check may be reported late, and the next one then seems early. So
/// there the median interval counts.
pub fn iteration(
    instance: &Instance,
    device: &Device,
    (settings, controller): (&Settings, Controller),
) -> Result<Cost> {
    warm_up(device)?;
    let mut checks: Vec<(f64, f64, Option<Counters>)> = Vec::new();
    let solver = Solver::new(device)
        .settings(settings.clone().tol(0.0).max_iterations(MAX_ITERATIONS))
        .without_state();
    instance(solver.on_progress(|progress| {
        // Coarse grids come first, and have no error to report.
        if checks.is_empty() && progress.error.is_none() {
            return ControlFlow::Continue(());
        }
        let enough = checks.len() > SAMPLES && progress.seconds > SECONDS;
        if enough {
            return ControlFlow::Break(());
        }
        checks.push((
            progress.iteration as f64,
            progress.seconds,
            device.as_gpu().map(|gpu| gpu.counters()),
        ));
        ControlFlow::Continue(())
    }))?;
    let mut intervals: Vec<f64> =
        checks.windows(2).map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0)).collect();
    intervals.sort_by(f64::total_cmp);
    let rank = if controller == Controller::Device { intervals.len() / 2 } else { 0 };
    let seconds = intervals.get(rank).copied().unwrap_or(f64::NAN);
    let counts = checks.first().zip(checks.last()).and_then(|(first, last)| {
        let totals = |c: Counters| {
            [c.dispatches, c.submissions, c.readbacks, c.traffic_bytes].map(|count| count as f64)
        };
        let (before, after) = (totals(first.2?), totals(last.2?));
        Some(std::array::from_fn(|k| (after[k] - before[k]) / (last.0 - first.0)))
    });
    Ok(Cost { seconds, counts })
}

/// The bytes per second of a plain copy on an image of `side`² pixels.
pub fn copy_rate(baseline: &Baseline, side: usize) -> f64 {
    BYTES_PER_SAMPLE * (side * side) as f64 / baseline.copy_seconds
}

/// Settings for exactly this many iterations, all on the finest grid.
pub fn fixed(settings: &Settings, iterations: u64) -> Settings {
    settings.clone().start(Start::Zero).tol(0.0).max_iterations(iterations)
}

/// A row for each kernel of `instance`, timed by the GPU itself. There are none if it cannot.
pub fn kernels(
    instance: &Instance,
    gpu: &Gpu,
    settings: &Settings,
    copy_rate: f64,
) -> Result<Vec<Value>> {
    if !gpu.features().contains(wgpu::Features::TIMESTAMP_QUERY) {
        return Ok(Vec::new());
    }
    let solve = |gpu: Gpu| {
        instance(Solver::new(&gpu.into()).settings(fixed(settings, PROFILED)).without_state())
            .map(drop)
    };
    warm_up(&gpu.clone().into())?;
    let kernels = gpu.kernel_times(solve)?;
    let total: f64 = kernels.iter().map(|kernel| kernel.seconds).sum();
    let row = |&KernelTime { name, dispatches, seconds, bytes, .. }: &KernelTime| {
        let rate = (bytes > 0).then(|| bytes as f64 / seconds);
        json!({
            "kernel": name,
            "dispatches": dispatches,
            "seconds_per_dispatch": seconds / dispatches as f64,
            "share_of_time": seconds / total,
            "gb_per_second": rate.map(|rate| rate / 1e9),
            "share_of_copy": rate.map(|rate| rate / copy_rate),
        })
    };
    Ok(kernels.iter().map(row).collect())
}

/// The CPU time that this thread has taken, where the system tells.
pub fn thread_seconds() -> Option<f64> {
    #[cfg(unix)]
    {
        let time = rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime);
        Some(time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64)
    }
    #[cfg(not(unix))]
    None
}

/// The middle one of three runs of `work`, by the seconds that each gives.
pub fn median_run<T>(mut work: impl FnMut() -> Result<(f64, T)>) -> Result<(f64, T)> {
    let mut runs = [work()?, work()?, work()?];
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let [_, middle, _] = runs;
    Ok(middle)
}

/// The RMS difference of two results, over the RMS of the second.
pub fn difference(x: &[f64], reference: &[f64]) -> f64 {
    let squares =
        x.iter().zip(reference).fold([0.0; 2], |[a, b], (x, r)| [a + (x - r) * (x - r), b + r * r]);
    (squares[0] / squares[1]).sqrt()
}
