//! The stages of the measuring kit, which learn the most about a GPU in a few minutes.

use std::time::{Duration, Instant};

use clap::ValueEnum;
use ndarray::Array2;
use pdhg::experiment::{Baseline, tiles};
use pdhg::gpu::{Adapter, Gpu};
use pdhg::io::{Image, SampleType};
use pdhg::{Controller, Device, Error, Report, Result, Rof, Settings, Sink, Solver, Source, Tile};
use serde_json::{Value, json};

use super::cases::{BenchCase, Weight, noisy_scene};
use super::measure::{self, median_run, thread_seconds};
use super::rows::{Rows, joined};

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Stage {
    /// The adapter, its limits and heaps, and the time that it takes to open
    Device,
    /// A picture whose arrays exceed 1 GiB, against the CPU
    Large,
    /// The times of a copy, a dispatch, a round trip and transfers
    Ceilings,
    /// Every tile against the plain kernel, and the one that tuning chooses
    Sweep,
    /// Whole solves with the default options, by phase
    Solves,
    /// The host's CPU time in a default solve on each device
    Host,
}

/// The kernels whose tiles are swept, and the sides at which they are.
const SWEPT: [(BenchCase, usize); 8] = [
    (BenchCase::Rof, 4096),
    (BenchCase::Colour, 2048),
    (BenchCase::Volume, 4096),
    (BenchCase::Film, 2048),
    (BenchCase::Tvl1, 4096),
    (BenchCase::Rof, 1024),
    (BenchCase::Segment, 4096),
    (BenchCase::Rof, 256),
];

/// The whole solves. Colour has 12 megapixels, the cone 128³ voxels, and each linear program about a million entries.
const SOLVED: [(BenchCase, usize); 16] = [
    (BenchCase::Rof, 512),
    (BenchCase::Rof, 4096),
    (BenchCase::Colour, 3464),
    (BenchCase::Volume, 4096),
    (BenchCase::Film, 2048),
    (BenchCase::Deblur, 1024),
    (BenchCase::Widefield, 512),
    (BenchCase::Mri, 320),
    (BenchCase::Radial, 256),
    (BenchCase::Ct, 512),
    (BenchCase::Cone, 1448),
    (BenchCase::Lp, 707),
    (BenchCase::Flow, 580),
    (BenchCase::Pagerank, 354),
    (BenchCase::Regression, 300),
    (BenchCase::Cover, 316),
];

/// The side of a picture whose arrays each exceed 1 GiB.
const LARGE: usize = 8400;
/// Results are compared after this many iterations, and must agree this well.
const COMPARED: u64 = 20;
const AGREEMENT: f64 = 1e-4;
/// A whole solve is given up after this long, and is not repeated if it took a tenth of that.
const PATIENCE: Duration = Duration::from_secs(15);

/// What the stages work with.
pub struct Stages<'a> {
    pub cpu: &'a Device,
    pub gpu: &'a Gpu,
    /// The seconds that `gpu` took to open.
    pub opening: f64,
    pub settings: Settings,
    /// Whether sizes are tiny, to show that all of it runs.
    pub rehearses: bool,
    pub rows: &'a mut Rows,
}

impl Stages<'_> {
    pub fn run(&mut self, stage: Stage) -> Result<()> {
        match stage {
            Stage::Device => self.device(),
            Stage::Large => self.large(),
            Stage::Ceilings => self.ceilings(),
            Stage::Sweep => {
                self.each(&SWEPT[..if self.rehearses { 4 } else { SWEPT.len() }], Self::sweep)
            }
            Stage::Solves => self.each(&SOLVED, Self::solve),
            Stage::Host => self.host(),
        }
    }

    /// Measures each of `cases`, whatever becomes of the others.
    fn each(
        &mut self,
        cases: &[(BenchCase, usize)],
        measure: fn(&mut Self, BenchCase, usize) -> Result<()>,
    ) -> Result<()> {
        let mut first_failure = Ok(());
        for &(case, side) in cases {
            let measured = measure(self, case, self.side(side));
            first_failure = first_failure.and(self.noted(&case.name(), measured));
        }
        first_failure
    }

    /// Passes on the `result` of measuring `what`, and gives a failure a row.
    fn noted(&mut self, what: &str, result: Result<()>) -> Result<()> {
        if let Err(error) = &result {
            self.rows.add("failures", json!({"of": what, "error": error.to_string()}))?;
        }
        result
    }

    fn side(&self, side: usize) -> usize {
        if self.rehearses { (side / 40).max(16) } else { side }
    }

    fn devices(&self) -> [(&'static str, Device); 2] {
        [
            ("gpu", Device::from(self.gpu.clone()).threads(self.cpu.thread_count())),
            ("cpu", self.cpu.clone()),
        ]
    }

    fn device(&mut self) -> Result<()> {
        let Adapter { name, backend, driver, software, .. } = self.gpu.adapter();
        let started = Instant::now();
        drop(Gpu::open(Some(&name))?);
        let reopening = started.elapsed().as_secs_f64();
        let limits = self.gpu.limits();
        let facts = json!({
            "adapter": name,
            "backend": backend,
            "driver": driver,
            "software": software,
            "threads": self.cpu.thread_count(),
            "opening_seconds": self.opening,
            "reopening_seconds": reopening,
            "features": self.gpu.features().to_string(),
            "buffer_bytes": limits.max_buffer_size,
            "binding_bytes": limits.max_storage_buffer_binding_size,
            "workgroup_invocations": limits.max_compute_invocations_per_workgroup,
            "workgroup_bytes": limits.max_compute_workgroup_storage_size,
        });
        for (fact, value) in facts.as_object().into_iter().flatten() {
            self.rows.add("device", json!({"fact": fact, "value": value}))?;
        }
        let mut heaps = self.gpu.heaps().into_iter();
        heaps.try_for_each(|heap| {
            self.rows
                .add("heaps", json!({"local": heap.local, "bytes": heap.size, "free": heap.free}))
        })
    }

    fn large(&mut self) -> Result<()> {
        let side = self.side(LARGE);
        let image = Array2::from_shape_fn((side, side), |(y, x)| {
            (100 * ((x / 97 + y / 61) % 2) + (7 * x + 13 * y) % 23) as u8
        });
        let problem = Rof::new(image)?.mu(0.1);
        let [on_gpu, on_cpu] = self.devices().map(|(_, device)| {
            Solver::new(&device)
                .settings(measure::fixed(&self.settings, COMPARED))
                .without_state()
                .solve(&problem)
        });
        let (on_gpu, on_cpu) = (on_gpu?, on_cpu?);
        let worst = on_gpu.x.iter().zip(&on_cpu.x).map(|(a, b)| f64::from((a - b).abs()));
        // Unlike `max`, this keeps a NaN.
        let worst = worst.max_by(f64::total_cmp).unwrap_or(0.0);
        let row =
            json!({"size": side, "streamed": on_gpu.report.streamed, "largest_difference": worst});
        self.rows.add("large", row)?;
        agreed(worst / 100.0, "a large picture")
    }

    fn ceilings(&mut self) -> Result<()> {
        for side in [1024, 4096, 8192].map(|side| self.side(side)) {
            for (name, device) in self.devices() {
                measure::warm_up(&device)?;
                let baseline = Baseline::measure(&device, side)?;
                let row = json!({
                    "device": name,
                    "size": side,
                    "copy_gb_per_second": measure::copy_rate(&baseline, side) / 1e9,
                    "dispatch_seconds": baseline.dispatch_seconds,
                    "round_trip_seconds": baseline.readback_seconds,
                    "upload_gb_per_second": baseline.upload_rate.map(|rate| rate / 1e9),
                    "download_gb_per_second": baseline.download_rate.map(|rate| rate / 1e9),
                });
                self.rows.add("ceilings", row)?;
            }
        }
        Ok(())
    }

    fn sweep(&mut self, case: BenchCase, side: usize) -> Result<()> {
        let instance = case.instance(side, Weight::Given)?;
        let [(_, device), _] = self.devices();
        let copy_rate = measure::copy_rate(&Baseline::measure(&device, side)?, side);
        let stepped = |device: &Device, settings: &Settings| {
            instance(
                Solver::new(device).settings(measure::fixed(settings, COMPARED)).without_state(),
            )
        };
        let (_, plain) = stepped(&device, &self.settings.clone().tile(Tile::OFF))?;
        let channels = if case == BenchCase::Colour { 3 } else { 1 };
        let mut first_failure = Ok(());
        for tile in tiles(self.gpu, case == BenchCase::Volume, channels) {
            let settings = self.settings.clone().tile(tile);
            let mut measure = || {
                let (report, x) = stepped(&device, &settings)?;
                let difference = measure::difference(&x, &plain);
                let cost = measure::iteration(
                    &instance,
                    &device,
                    (&measure::fixed(&settings, 1), Controller::Host),
                )?;
                let label = json!({"problem": case.name(), "tile": tile.to_string(), "size": side});
                let row = json!({
                    "seconds_per_iteration": cost.seconds,
                    "share_of_copy": cost.counts.map(|counts| counts[3] / cost.seconds / copy_rate),
                    "compiling_seconds": report.phases.compiling,
                    "difference": difference,
                });
                self.rows.add("sweep", joined(label.clone(), row))?;
                for kernel in
                    measure::kernels(&instance, self.gpu, &settings, copy_rate)?.into_iter().take(2)
                {
                    self.rows.add("kernels", joined(label.clone(), kernel))?;
                }
                agreed(difference, "a tile")
            };
            let measured = measure();
            first_failure =
                first_failure.and(self.noted(&format!("{} in {tile}", case.name()), measured));
        }
        let (tuned, _) = stepped(&self.gpu.retuning().into(), &self.settings)?;
        let tile = tuned.tile.unwrap_or(Tile::OFF).to_string();
        let row = json!({"problem": case.name(), "tile": tile, "size": side, "seconds": tuned.phases.compiling});
        self.rows.add("tuned", row)?;
        first_failure
    }

    fn solve(&mut self, case: BenchCase, side: usize) -> Result<()> {
        let instance = case.instance(side, Weight::Chosen)?;
        let settings = self.settings.clone().time_limit(PATIENCE);
        let mut gpu_seconds = None;
        for (name, device) in self.devices() {
            let run = || {
                measure::warm_up(&device)?;
                let (report, _) =
                    instance(Solver::new(&device).settings(settings.clone()).without_state())?;
                Ok((report.phases.total() - report.phases.compiling, report))
            };
            let first = run()?;
            let compiling = first.1.phases.compiling;
            let (seconds, mut report) =
                if 10.0 * first.0 < PATIENCE.as_secs_f64() { median_run(run)? } else { first };
            report.phases.compiling = compiling;
            let row = json!({
                "problem": case.name(),
                "device": name,
                "status": report.status.to_string(),
                "size": side,
                "iterations": report.iterations,
                "seconds": seconds,
                "over_gpu": seconds / *gpu_seconds.get_or_insert(seconds),
            });
            self.rows.add("solves", joined(row, report.phases.named().collect()))?;
        }
        Ok(())
    }

    /// With one thread, all the host's work is on this one, and none of a software adapter's is.
    fn host(&mut self) -> Result<()> {
        let side = self.side(4096);
        let scene = noisy_scene(side);
        for sample_type in [SampleType::U8, SampleType::U16, SampleType::F32] {
            let [input, output] =
                [(); 2].map(|()| Image::zeros(&[side, side], sample_type, &self.settings));
            let (input, output) = (input?, output?);
            let mut row = vec![0.0; side];
            for start in (0..side * side).step_by(side).map(|start| start as u64) {
                scene.read(start, &mut row).and_then(|()| input.write(start, &row))?;
            }
            let problem = Rof::new(&input)?;
            let name = format!("rof of {sample_type:?}").to_lowercase();
            self.host_time(&name, side, false, &|solver| problem.solve_into(solver, &output))?;
        }
        for (case, side) in [(BenchCase::Deblur, 512), (BenchCase::Ct, 256)] {
            let side = self.side(side);
            let instance = case.instance(side, Weight::Chosen)?;
            let solve = |solver: Solver<'_>| Ok(instance(solver.without_state())?.0);
            self.host_time(&case.name(), side, case == BenchCase::Deblur, &solve)?;
        }
        Ok(())
    }

    /// Adds the row of the CPU time that `solve` takes on each device, with one thread. A solve that `chooses_aside`
    /// does so on another, while its own waits.
    fn host_time(
        &mut self,
        problem: &str,
        side: usize,
        chooses_aside: bool,
        solve: &dyn Fn(Solver<'_>) -> Result<Report>,
    ) -> Result<()> {
        let [on_gpu, on_cpu] = self.devices().map(|(_, device)| {
            let device = device.threads(1);
            let run = || {
                let before = thread_seconds();
                let report = solve(Solver::new(&device).settings(self.settings.clone()))?;
                Ok((
                    thread_seconds().zip(before).map_or(f64::NAN, |(now, before)| now - before)
                        + if chooses_aside { report.phases.choosing } else { 0.0 },
                    report,
                ))
            };
            // A software adapter takes many seconds, so it runs again only to leave out compilation.
            if device.as_gpu().is_some_and(|gpu| gpu.adapter().software) {
                return run().and_then(|first| {
                    if first.1.phases.compiling > 0.0 { run() } else { Ok(first) }
                });
            }
            median_run(run)
        });
        let ((on_gpu, report), (on_cpu, _)) = (on_gpu?, on_cpu?);
        let row: Value = json!({
            "problem": problem,
            "size": side,
            "iterations": report.iterations,
            "cpu_seconds_on_gpu": on_gpu,
            "cpu_seconds_on_cpu": on_cpu,
            "ratio": on_gpu / on_cpu,
            "of_which_choosing": report.phases.choosing,
        });
        self.rows.add("host", row)
    }
}

/// Fails if the relative `difference` of `what` from its reference is too large.
fn agreed(difference: f64, what: &str) -> Result<()> {
    if difference <= AGREEMENT {
        return Ok(());
    }
    Err(Error::Gpu(format!(
        "{what} is {difference:.1e} from its reference; please report the rows"
    )))
}
