//! `pdhg bench`

mod cases;
mod iterations;
mod measure;
mod programs;
mod rows;
mod scans;
mod stages;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use pdhg::experiment::Baseline;
use pdhg::{Device, DeviceChoice, Error, Result};
use serde_json::json;

use crate::cli::errors::refuse_unless;
use crate::cli::options::Common;
use crate::cli::summary::Exit;
use crate::cli::terminal;
use cases::BenchCase;
use rows::{Rows, joined};
use stages::{Stage, Stages};

/// A solve to the tolerance is given up after this long, unless `--time-limit` says otherwise.
const PATIENCE: Duration = Duration::from_secs(3);

const EXAMPLES: &str = "Examples:
  pdhg bench
  pdhg bench --problems rof --sizes 1024,4096 --json
  pdhg bench --stage ceilings,solves --rows rows.jsonl";

/// Time every problem on the CPU and the GPU
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct BenchCommand {
    /// The sides of the square pictures. A volume or a film has as many pixels
    #[arg(long, value_delimiter = ',', default_value = "256,1024", value_parser = clap::value_parser!(u16).range(8..=16384), value_name = "N,...")]
    sizes: Vec<u16>,
    /// [default: all]
    #[arg(long, value_delimiter = ',', value_name = "NAME,...")]
    problems: Vec<BenchCase>,
    /// Run these stages of the measuring kit instead. They have their own problems and sizes
    #[arg(long, value_delimiter = ',', conflicts_with_all = ["sizes", "problems"], value_name = "NAME,...")]
    stage: Vec<Stage>,
    /// Run the stages at tiny sizes, on any adapter
    #[arg(long, requires = "stage")]
    rehearse: bool,
    /// Append each row to this file as soon as it is measured, as a line of JSON
    #[arg(long, value_name = "FILE")]
    rows: Option<PathBuf>,
}

impl BenchCommand {
    pub fn run(&self, common: &Common) -> Result<Exit> {
        let mut rows = Rows::new(self.rows.as_deref())?;
        let cpu = common.open(DeviceChoice::Cpu)?;
        let started = Instant::now();
        let gpu = match (common.device != DeviceChoice::Cpu).then(|| common.open(DeviceChoice::Gpu))
        {
            Some(Err(error @ Error::NoAdapter(_)))
                if common.device == DeviceChoice::Auto && self.stage.is_empty() =>
            {
                terminal::warn(error);
                None
            }
            gpu => gpu.transpose()?,
        };
        let opening = started.elapsed().as_secs_f64();
        let measured = match self.stage.is_empty() {
            true => {
                self.iterations(common, Vec::from_iter([&cpu].into_iter().chain(&gpu)), &mut rows)
            }
            false => self.stages(common, &cpu, gpu.as_ref(), opening, &mut rows),
        };

        // What was measured before a failure is shown too.
        let adapter = gpu.as_ref().and_then(Device::as_gpu).map(|gpu| gpu.adapter());
        let threads = cpu.thread_count();
        if common.json {
            let adapter = adapter
                .map(|a| json!({"name": a.name, "backend": a.backend, "software": a.software}));
            terminal::print(joined(json!({"threads": threads, "adapter": adapter}), rows.json()));
            return measured.map(|()| Exit::Done);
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
        rows.print(|table| (table == "rows").then_some(iterations::COLUMNS));
        measured.map(|()| Exit::Done)
    }

    fn iterations(&self, common: &Common, devices: Vec<&Device>, rows: &mut Rows) -> Result<()> {
        let settings = common.settings()?.time_limit(common.time_limit.unwrap_or(PATIENCE));
        let cases =
            if self.problems.is_empty() { BenchCase::value_variants() } else { &self.problems };
        for side in self.sizes.iter().map(|&side| usize::from(side)) {
            for &case in cases {
                if !common.quiet {
                    terminal::note(format_args!("timing {} at {side} x {side}", case.name()));
                }
                let baselines =
                    devices.iter().map(|&device| Ok((device, Baseline::measure(device, side)?)));
                iterations::compare(
                    case,
                    side,
                    &baselines.collect::<Result<Vec<_>>>()?,
                    &settings,
                    rows,
                )?;
            }
        }
        Ok(())
    }

    fn stages(
        &self,
        common: &Common,
        cpu: &Device,
        gpu: Option<&Device>,
        opening: f64,
        rows: &mut Rows,
    ) -> Result<()> {
        let Some(gpu) = gpu.and_then(Device::as_gpu) else {
            return Err(Error::Invalid(
                "the stages measure a GPU; leave out `device=\"cpu\"`".into(),
            ));
        };
        let adapter = gpu.adapter();
        // The host's share is a count of our own work, which means something on any adapter.
        refuse_unless!(
            !adapter.software || self.rehearse || self.stage == [Stage::Host],
            "{adapter} runs on the CPU, so its times would say nothing of a GPU's; install the GPU's driver, or add `rehearse`"
        );
        let mut stages = Stages {
            cpu,
            gpu,
            opening,
            settings: common.settings()?,
            rehearses: self.rehearse,
            rows,
        };
        self.stage.iter().try_for_each(|&stage| stages.run(stage))
    }
}
