//! The controller of a solve in chunks.

use std::ops::ControlFlow;

use super::block::ChunkSums;
use super::part::Chunked;
use super::plan::Plan;
use crate::device::Device;
use crate::error::Result;
use crate::imaging::backend::monitor::Monitor;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::model::Model;
use crate::pipeline::check::accuracy::check_accuracy;
use crate::pipeline::part::Part;
use crate::pipeline::result::Rounding;
use crate::platform::waiting::blocking;
use crate::solver::controller::HostController;
use crate::solver::illustration::History;
use crate::solver::progress::Progress;
use crate::solver::report::Report;

/// Plans the steps of one part, and decides when to stop.
pub struct ChunkController {
    part: Chunked,
    controller: HostController,
    monitor: Monitor,
    /// The first warning that a GPU failed.
    failure: Option<String>,
    history: History,
}

/// The result is never in one place, so its rounding is worked out from the range of the data. Rounding to the
/// nearest of floats that are a step apart has an RMS error of that step over √12.
fn expected_rounding(part: &Part<'_>, model: &Model<'_>) -> Rounding {
    let [least, greatest] = part.statistics.range;
    let data = part.statistics.range.map(|end| model.scale.to_solver(end));
    let ends = data.into_iter().chain(model.objective.energy.range.map(f64::from));
    let usual = part.statistics.median.abs() as f32;
    let step = if least < greatest { f64::from(usual.next_up() - usual) } else { 0.0 };
    Rounding {
        total: model.scale.worst_rounding(ends.map(f64::abs).fold(0.0, f64::max)),
        result: step / 12f64.sqrt(),
    }
}

impl ChunkController {
    /// For the next `part` of `plan`. Denoising asks for at most `sweep` steps at a time. Deblurring asks for the
    /// steps that it would take in memory, which may need several sweeps.
    pub fn new(part: &Chunked, sweep: usize, plan: &Plan) -> Result<Self> {
        part.whole(|_, form| Self {
            part: part.clone(),
            controller: HostController::new(
                &plan.next_settings(),
                form.model.profile(Some(sweep.max(1))),
                false,
            ),
            monitor: Monitor::new(&form.model, form.model.units),
            failure: None,
            history: History::default(),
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
        let measures = self.monitor.read(&self.controller.command().steps, &sums);
        let mut record = |progress: &Progress| {
            self.history.push(progress);
            ControlFlow::Continue(())
        };
        let Some(outcome) = self.controller.observe(&measures, &mut record)? else {
            return Ok(None);
        };
        let (name, warning) = match self.failure.take() {
            Some(warning) => (device.host().name(), Some(warning)),
            None => {
                blocking(device.placed(self.part.workload()?, async |device| Ok(device.name())))?
            }
        };
        let mut report = Report {
            streamed: true,
            history: std::mem::take(&mut self.history),
            warnings: Vec::from_iter(warning),
            ..Report::new(&outcome, name, outcome.last.seconds)
        };
        self.part.whole(|part, form| {
            let rounding = expected_rounding(part, &form.model);
            check_accuracy(&form.model, form.data, rounding, &self.part.settings, &mut report);
        })?;
        Ok(Some(report))
    }
}
