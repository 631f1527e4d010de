//! Times one problem on one device under one rule.

use std::ops::ControlFlow;

use pdhg::gpu::Counters;
use pdhg::{Controller, Device, Result, Settings, Solver};

use super::cases::Instance;

/// Iterations are timed until there are this many samples and this much time has passed.
const SAMPLES: usize = 5;
const SECONDS: f64 = 0.3;
const MAX_ITERATIONS: u64 = 512;

/// The cost of one iteration.
pub struct Cost {
    /// The least over the intervals between checks, like the best of several runs.
    pub seconds: f64,
    /// Dispatches, submissions, readbacks and bytes moved, on a GPU.
    pub counts: Option<[f64; 4]>,
}

/// Under the device `controller` a check may be reported late, and the next one then seems early. So
/// there the median interval counts.
pub fn iteration(
    instance: &Instance,
    device: &Device,
    (settings, controller): (&Settings, Controller),
) -> Result<Cost> {
    let mut checks: Vec<(f64, f64, Option<Counters>)> = Vec::new();
    let solver =
        Solver::new(device).settings(settings.clone().tol(0.0).max_iterations(MAX_ITERATIONS));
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

/// The RMS difference of two results, over the RMS of the second.
pub fn difference(x: &[f64], reference: &[f64]) -> f64 {
    let squares =
        x.iter().zip(reference).fold([0.0; 2], |[a, b], (x, r)| [a + (x - r) * (x - r), b + r * r]);
    (squares[0] / squares[1]).sqrt()
}
