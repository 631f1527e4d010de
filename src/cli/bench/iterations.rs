//! The cost of one iteration of each problem, on each device and under each rule.

use std::time::Duration;

use pdhg::experiment::Baseline;
use pdhg::{Controller, Device, Named, Result, Settings, Solver, Status, Steps};
use serde_json::json;

use super::cases::{BenchCase, Weight};
use super::measure::{self, BYTES_PER_SAMPLE};
use super::rows::{Column, Rows, joined};

pub const COLUMNS: &[Column] = &[
    ("problem", "problem", 1.0),
    ("device", "device", 1.0),
    ("steps", "steps", 1.0),
    ("controller", "controller", 1.0),
    ("size", "size", 1.0),
    ("ms/iter", "seconds_per_iteration", 1e3),
    ("GB/s", "gb_per_second", 1.0),
    ("copy GB/s", "copy_gb_per_second", 1.0),
    ("copies", "copies_per_iteration", 1.0),
    ("readback ms", "readback_seconds", 1e3),
    ("readbacks/iter", "readbacks_per_iteration", 1.0),
    ("iterations", "iterations", 1.0),
    ("to tol s", "seconds_to_tolerance", 1.0),
    ("vs CPU", "difference", 1.0),
];

/// Adds the rows of one problem on `devices`, each of which comes with its baseline. The first that converges
/// gives the result that later ones are compared with.
pub fn compare(
    case: BenchCase,
    side: usize,
    devices: &[(&Device, Baseline)],
    settings: &Settings,
    rows: &mut Rows,
) -> Result<()> {
    let instance = case.instance(side, Weight::Given)?;
    let samples = case.shape(side).iter().product::<usize>() as f64;
    // Each frame of a film counts its own iterations.
    let samples =
        if case == BenchCase::Film { samples / case.shape(side)[0] as f64 } else { samples };
    let bytes = BYTES_PER_SAMPLE * samples;
    let label = json!({"problem": case.name(), "size": side});
    let mut reference = None::<Vec<f64>>;
    for (device, baseline) in devices {
        let gpu = device.as_gpu();
        let copy_rate = measure::copy_rate(baseline, side);
        for &controller in
            Controller::ALL.iter().take(1 + usize::from(gpu.is_some() && case.is_fused()))
        {
            for steps in [Steps::Auto, Steps::Backtrack] {
                let settings = settings.clone().steps(steps).controller(controller);
                let patient = settings.clone().time_limit(Duration::MAX);
                let cost = measure::iteration(&instance, device, (&patient, controller))?;
                let counted = |index: usize| cost.counts.map(|counts| counts[index]);
                let fused = |figure: f64| case.is_fused().then_some(figure);
                let mut row = json!({
                    "device": if gpu.is_some() { "gpu" } else { "cpu" },
                    "steps": steps.name(),
                    "controller": controller.name(),
                    "seconds_per_iteration": cost.seconds,
                    "gb_per_second": fused(bytes / cost.seconds / 1e9),
                    "copy_gb_per_second": fused(copy_rate / 1e9),
                    "copies_per_iteration": cost.seconds * copy_rate / bytes,
                    "share_of_copy": counted(3).map(|moved| moved / cost.seconds / copy_rate),
                    "readback_seconds": baseline.readback_seconds,
                    "dispatches_per_iteration": counted(0),
                    "submissions_per_iteration": counted(1),
                    "readbacks_per_iteration": counted(2),
                    "bytes_per_pixel": counted(3).and_then(|moved| fused(moved / samples)),
                });
                if steps == Steps::Auto {
                    let (report, x) =
                        instance(Solver::new(device).settings(settings).without_state())?;
                    row["status"] = json!(report.status.to_string());
                    if report.status == Status::Converged {
                        row["iterations"] = json!(report.iterations);
                        row["seconds_to_tolerance"] = json!(report.solve_seconds);
                        row["difference"] =
                            json!(reference.as_ref().map(|own| measure::difference(&x, own)));
                        reference.get_or_insert(x);
                    }
                }
                rows.add("rows", joined(label.clone(), row))?;
            }
        }
        for kernel in
            gpu.map_or(Ok(Vec::new()), |gpu| measure::kernels(&instance, gpu, settings, copy_rate))?
        {
            rows.add("kernels", joined(label.clone(), kernel))?;
        }
    }
    Ok(())
}
