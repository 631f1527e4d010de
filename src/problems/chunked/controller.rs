//! The controller of a solve in chunks.

use std::ops::ControlFlow;

use super::block::ChunkSums;
use super::part::{Chunked, Stated};
use crate::data::sample_weights::Levels;
use crate::device::Device;
use crate::error::Result;
use crate::imaging::inverse::problem::InverseMonitor;
use crate::imaging::sums::{GridSums, Monitor};
use crate::platform::clock::Instant;
use crate::platform::waiting::blocking;
use crate::solver::command::{Measures, Step};
use crate::solver::controller::HostController;
use crate::solver::profile::Profile;
use crate::solver::report::Report;

/// Turns the sums after some steps into measures.
type Reading = dyn FnMut(&[Step], &GridSums) -> Measures + Send + Sync;

/// Plans the steps of one part, and decides when to stop.
pub struct ChunkController {
    problem: Chunked,
    controller: HostController,
    read: Box<Reading>,
    started: Instant,
    /// The first warning that a GPU failed.
    failure: Option<String>,
}

impl ChunkController {
    /// Denoising asks for at most `sweep` steps at a time. Deblurring asks for the steps that it would
    /// take in memory, which may need several sweeps.
    pub fn new(problem: &Chunked, sweep: usize) -> Result<Self> {
        let (profile, read): (_, Box<Reading>) = match problem.whole()? {
            Stated::Pointwise(stated) => {
                let mut monitor = Monitor::new(stated.units);
                let profile = Profile { sweep: Some(sweep.max(1)), ..stated.profile() };
                (profile, Box::new(move |steps, sums| monitor.read(steps, sums)))
            }
            Stated::Inverse(stated) => {
                let mut monitor = InverseMonitor::new(&stated);
                (stated.profile(), Box::new(move |steps, sums| monitor.read(steps, sums)))
            }
        };
        let controller = HostController::new(&problem.settings, profile, false);
        Ok(Self {
            problem: problem.clone(),
            controller,
            read,
            started: Instant::now(),
            failure: None,
        })
    }

    /// The τ, σ, extrapolation and relaxation of each of the next steps.
    pub fn steps(&self) -> Vec<[f64; 4]> {
        let steps = self.controller.command().steps.iter();
        steps.map(|step| [step.tau, step.sigma, step.extrapolation, step.relaxation]).collect()
    }

    /// Takes the sums of every chunk after those steps on `device`. Returns the report if they were
    /// the last.
    pub fn observe(&mut self, device: &Device, chunks: &[ChunkSums]) -> Result<Option<Report>> {
        let mut sums = GridSums::default();
        for (chunk, warning) in chunks {
            sums += (*chunk).into();
            self.failure = self.failure.take().or_else(|| warning.clone());
        }
        let measures = (self.read)(&self.controller.command().steps, &sums);
        let Some(outcome) =
            self.controller.observe(&measures, &mut |_| ControlFlow::Continue(()))?
        else {
            return Ok(None);
        };
        let (problem, seconds) = (&self.problem, self.started.elapsed().as_secs_f64());
        let (name, warning) = match self.failure.take() {
            Some(warning) => (device.host().name(), Some(warning)),
            None => blocking(device.placed(problem.workload(), async |device| Ok(device.name())))?,
        };
        let report =
            Report { warnings: Vec::from_iter(warning), ..Report::new(&outcome, name, seconds) };
        let mut rms_bound = None;
        if let Stated::Pointwise(whole) = problem.whole()? {
            let (scale, range) = (problem.statistics.scale(), whole.objective.energy.range);
            let data = problem.statistics.range.map(|end| scale.to_solver(end));
            let largest =
                data.into_iter().chain(range.map(f64::from)).map(f64::abs).fold(0.0, f64::max);
            rms_bound = whole.rms_bound(
                &report,
                (problem.mu, problem.levels.unwrap_or(Levels::EVEN)),
                scale.worst_rounding(largest),
            );
        }
        Ok(Some(Report { mu: Some(problem.mu), rms_bound, streamed: true, ..report }))
    }
}
