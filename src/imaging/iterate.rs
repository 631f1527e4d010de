//! Runs the loop on a back end.

use super::backend::Backend;
use super::backend::monitor::Monitor;
use super::backend::sums::Units;
use super::model::Model;
use super::proof::prover::Prover;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::solver::command::{Command, Measures};
use crate::solver::controller::Outcome;
use crate::solver::drive::Iterate;
use crate::solver::profile::{Profile, Resume};
use crate::solver::settings::Controller;

/// What a start has found out that the loop must know.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Started {
    /// Where the step rule picks up, unless it begins afresh.
    pub resume: Option<Resume>,
    /// How many times further than usual x will have to move.
    pub tau_scale: f64,
    /// Those of the model, unless the work is narrowed to a part of it.
    pub units: Units,
}

impl Started {
    pub fn new(model: &Model<'_>, resume: Option<Resume>) -> Self {
        Self { resume, tau_scale: 1.0, units: model.units }
    }
}

struct Iteration<'r, 'a> {
    backend: &'r mut dyn Backend,
    monitor: Monitor,
    prover: Option<&'r mut Prover<'a>>,
}

impl Iterate for Iteration<'_, '_> {
    async fn run(&mut self, Command { steps, .. }: &Command) -> Result<Measures> {
        let sums = self.backend.advance(steps).await?;
        let mut measures = self.monitor.read(steps, &sums);
        if let Some(prover) = &mut self.prover {
            prover
                .follow(self.backend, steps.len(), sums.objective, measures.certificate.as_mut())
                .await?;
        }
        Ok(measures)
    }
}

/// Iterates on `model`, which `backend` holds, until the controller stops.
pub(crate) async fn iterate(
    backend: &mut dyn Backend,
    model: &Model<'_>,
    started: Started,
    prover: Option<&mut Prover<'_>>,
    runner: &mut Runner<'_>,
) -> Result<Outcome> {
    let Started { resume, tau_scale, units } = started;
    let usual = model.profile(backend.sweep());
    let strategy = usual.strategy.adjusted([tau_scale, 1.0 / tau_scale]);
    let profile = Profile { strategy, resume, ..usual };
    if runner.settings.controller == Controller::Device
        && let Some(outcome) = backend.control(runner, profile, units).await?
    {
        return Ok(outcome);
    }
    let monitor = Monitor::new(model, units);
    runner.drive(&mut Iteration { backend, monitor, prover }, profile).await
}
