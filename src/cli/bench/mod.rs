//! `pdhg bench`

mod cases;
mod measure;

use std::time::Duration;

use clap::{Args, ValueEnum};
use pdhg::experiment::Baseline;
use pdhg::{
    Controller, Device, DeviceChoice, Error, Named, Result, Settings, Solver, Status, Steps,
};
use serde_json::{Value, json};

use crate::cli::options::Common;
use crate::cli::summary::Exit;
use crate::cli::terminal::{self, digits};
use cases::{BenchCase, Instance};

/// What a fused iteration must move per pixel: four arrays read, three written.
const BYTES_PER_PIXEL: f64 = 28.0;
/// A solve to the tolerance is given up after this long, unless `--time-limit` says otherwise.
const PATIENCE: Duration = Duration::from_secs(3);

/// Time every problem on the CPU and the GPU
#[derive(Args, Debug)]
#[command(
    after_help = "Examples:\n  pdhg bench\n  pdhg bench --problems rof --sizes 1024,4096 --json"
)]
pub struct BenchCommand {
    /// The sides of the square pictures
    #[arg(long, value_delimiter = ',', default_value = "256,1024", value_parser = clap::value_parser!(u16).range(8..=16384), value_name = "N,...")]
    sizes: Vec<u16>,
    /// [default: all]
    #[arg(long, value_delimiter = ',', value_name = "NAME,...")]
    problems: Vec<BenchCase>,
}

/// The table's headings, with their fields in JSON and the factors that they are shown times.
const COLUMNS: [(&str, &str, f64); 14] = [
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

impl BenchCommand {
    pub fn run(&self, common: &Common) -> Result<Exit> {
        let settings = common.settings()?.time_limit(common.time_limit.unwrap_or(PATIENCE));
        let mut devices = vec![common.open(DeviceChoice::Cpu)?];
        match (common.device != DeviceChoice::Cpu).then(|| common.open(DeviceChoice::Gpu)) {
            Some(Err(error @ Error::NoAdapter(_))) if common.device == DeviceChoice::Auto => {
                terminal::warn(error)
            }
            gpu => devices.extend(gpu.transpose()?),
        }
        let adapter = devices.iter().find_map(Device::as_gpu).map(|gpu| gpu.adapter());
        let (cases, mut rows) = (
            if self.problems.is_empty() { BenchCase::value_variants() } else { &self.problems },
            Vec::new(),
        );
        for side in self.sizes.iter().map(|&side| usize::from(side)) {
            for &case in cases {
                if !common.quiet {
                    terminal::note(format_args!("timing {} at {side} x {side}", name(case)));
                }
                let (instance, mut reference) = (case.instance(side)?, None);
                for device in &devices {
                    rows.extend(compare(
                        (case, side),
                        &instance,
                        device,
                        &settings,
                        &mut reference,
                    )?);
                }
            }
        }

        let threads = devices[0].thread_count();
        if common.json {
            let adapter = adapter
                .map(|a| json!({"name": a.name, "backend": a.backend, "software": a.software}));
            terminal::print(json!({"threads": threads, "adapter": adapter, "rows": rows}));
            return Ok(Exit::Done);
        }
        terminal::print(format_args!("cpu: {threads} threads"));
        if let Some(adapter) = adapter {
            let caveat = if adapter.software {
                "; it runs on the CPU, so its times say nothing of a GPU's"
            } else {
                ""
            };
            terminal::print(format_args!("gpu: {adapter}{caveat}"));
        }
        let cell = |value: &Value, factor: f64| match value {
            Value::String(text) => text.clone(),
            _ if value.is_u64() => value.to_string(),
            _ => value.as_f64().map_or("-".into(), |number| digits(factor * number, 3)),
        };
        let lines = rows
            .iter()
            .map(|row| COLUMNS.map(|(_, field, factor)| cell(&row[field], factor)).to_vec());
        terminal::table(
            &[COLUMNS.map(|column| column.0.to_string()).to_vec()]
                .into_iter()
                .chain(lines)
                .collect::<Vec<_>>(),
            4,
        );
        Ok(Exit::Done)
    }
}

fn name(case: BenchCase) -> String {
    format!("{case:?}").to_lowercase()
}

/// The rows of one instance on one device. The CPU's converged x becomes the `reference`.
fn compare(
    (case, side): (BenchCase, usize),
    instance: &Instance,
    device: &Device,
    settings: &Settings,
    reference: &mut Option<Vec<f64>>,
) -> Result<Vec<Value>> {
    let (on_gpu, mut rows) = (device.as_gpu().is_some(), Vec::new());
    let gigabytes = case.is_fused().then(|| BYTES_PER_PIXEL * (side * side) as f64 / 1e9);
    let Baseline { copy_seconds: copy, readback_seconds: readback, .. } =
        Baseline::measure(device, side)?;
    for &controller in Controller::ALL.iter().take(1 + usize::from(on_gpu && case.is_fused())) {
        for steps in [Steps::Auto, Steps::Backtrack] {
            let settings = settings.clone().steps(steps).controller(controller);
            let cost = measure::iteration(
                instance,
                device,
                (&settings.clone().time_limit(Duration::MAX), controller),
            )?;
            let mut row = json!({
                "problem": name(case),
                "size": side,
                "device": if on_gpu { "gpu" } else { "cpu" },
                "steps": steps.name(),
                "controller": controller.name(),
                "seconds_per_iteration": cost.seconds,
                "gb_per_second": gigabytes.map(|gigabytes| gigabytes / cost.seconds),
                "copy_gb_per_second": gigabytes.map(|gigabytes| gigabytes / copy),
                "copies_per_iteration": cost.seconds / copy,
                "readback_seconds": readback,
                "dispatches_per_iteration": cost.counts.map(|counts| counts[0]),
                "submissions_per_iteration": cost.counts.map(|counts| counts[1]),
                "readbacks_per_iteration": cost.counts.map(|counts| counts[2]),
                "bytes_per_pixel": gigabytes.and(cost.counts).map(|counts| counts[3] / (side * side) as f64),
            });
            if steps == Steps::Auto {
                let (report, x) = instance(Solver::new(device).settings(settings))?;
                row["status"] = json!(report.status.to_string());
                if report.status == Status::Converged {
                    row["iterations"] = json!(report.iterations);
                    row["seconds_to_tolerance"] = json!(report.solve_seconds);
                    row["difference"] = json!(
                        reference.as_ref().map(|reference| measure::difference(&x, reference))
                    );
                    reference.get_or_insert(x);
                }
            }
            rows.push(row);
        }
    }
    Ok(rows)
}
