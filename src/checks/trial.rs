//! Compares a GPU with the CPU on a small problem of every kind.

use std::fmt;

use super::samples::{Answer, SAMPLES, Sample};
use crate::device::Device;
use crate::device::adapter::{Adapter, adapters};
use crate::device::context::Gpu;
use crate::error::Result;
use crate::platform::clock::Instant;
use crate::solver::command::relative;
use crate::solver::settings::{Settings, Steps};
use crate::solver::status::Status;

/// The largest relative difference that passes.
const TOLERANCE: f64 = 2e-3;

/// One kind of problem on one adapter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// The kind, such as `denoise, colour`.
    pub problem: &'static str,
    /// The larger relative difference from the CPU: of the result after 30 equal steps, or of the
    /// objective at convergence. It is NaN if there is none.
    pub difference: f64,
    /// The time taken, compilation included.
    pub seconds: f64,
    /// What went wrong, if anything.
    pub failure: Option<String>,
}

/// How one adapter did. It displays as a block for a bug report.
///
/// ```no_run
/// for checkup in pdhg::gpu::Checkup::all() {
///     println!("{checkup}");
///     assert!(checkup.passed());
/// }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checkup {
    /// The adapter.
    pub adapter: Adapter,
    /// One for each kind of problem.
    pub trials: Vec<Trial>,
}

/// The RMS of the difference, over that of `reference`.
pub(super) fn distance(x: &[f64], reference: &[f64]) -> f64 {
    let squares = x.iter().zip(reference).map(|(x, reference)| (x - reference).powi(2));
    relative(squares.sum(), reference.iter().map(|x| x * x).sum()).sqrt()
}

/// The difference, and how the solve with the default settings ended.
fn compare(gpu: Gpu, sample: Sample) -> Result<(f64, Status)> {
    let (cpu, gpu) = (Device::cpu().threads(1), Device::from(gpu));
    let both = |settings: Settings| -> Result<[Answer; 2]> {
        Ok([sample(&gpu, settings.clone())?, sample(&cpu, settings)?])
    };
    let [(_, x), (_, expected)] =
        both(Settings::default().steps(Steps::Constant).tol(0.0).max_iterations(30))?;
    let [(own, _), (cpu, _)] = both(Settings::default().max_iterations(5000))?;
    let objectives = relative((own.objective - cpu.objective).abs(), cpu.objective.abs());
    Ok((distance(&x, &expected).max(objectives), own.status))
}

impl Checkup {
    /// Checks each of [`adapters`](crate::gpu::adapters) in turn, which takes some seconds.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..).zip(adapters()).map(|(index, adapter): (usize, _)| {
            Self::run(adapter, || Gpu::open(Some(&index.to_string())))
        })
    }

    /// Checks `gpu`, which may be a host application's.
    pub fn of(gpu: &Gpu) -> Self {
        Self::run(gpu.adapter(), || Ok(gpu.clone()))
    }

    /// After an error the device is opened anew, in case it was lost.
    fn run(adapter: Adapter, open: impl Fn() -> Result<Gpu>) -> Self {
        let mut kept = None;
        let trials = SAMPLES.map(|(problem, sample)| {
            let started = Instant::now();
            let compared = kept
                .take()
                .map_or_else(&open, Ok)
                .and_then(|gpu| compare(gpu.clone(), sample).inspect(|_| kept = Some(gpu)));
            let (difference, failure) = match compared {
                Ok((difference, Status::Converged)) if difference <= TOLERANCE => {
                    (difference, None)
                }
                Ok((difference, Status::Converged)) => {
                    (difference, Some("it differs from the CPU".into()))
                }
                Ok((difference, status)) => (difference, Some(format!("it ended as {status}"))),
                Err(error) => (f64::NAN, Some(error.to_string())),
            };
            Trial { problem, difference, seconds: started.elapsed().as_secs_f64(), failure }
        });
        Self { adapter, trials: trials.into() }
    }

    /// Whether every trial agreed with the CPU.
    pub fn passed(&self) -> bool {
        self.trials.iter().all(|trial| trial.failure.is_none())
    }
}

impl fmt::Display for Checkup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use std::env::consts::{ARCH, OS};
        let (adapter, Adapter { backend, driver, .. }) = (&self.adapter, &self.adapter);
        writeln!(f, "pdhg {} on {OS} {ARCH}", env!("CARGO_PKG_VERSION"))?;
        writeln!(f, "{adapter}, {backend}, {driver}")?;
        writeln!(f, "{:28} {:>10} {:>8}", "problem", "difference", "seconds")?;
        for Trial { problem, difference, seconds, failure } in &self.trials {
            let verdict = failure.as_ref().map_or("ok".into(), |cause| format!("FAILED: {cause}"));
            writeln!(f, "{problem:28} {difference:10.1e} {seconds:8.2}  {verdict}")?;
        }
        let passed = self.trials.iter().filter(|trial| trial.failure.is_none()).count();
        write!(f, "{passed} of {} agree with the CPU", self.trials.len())
    }
}
