//! Solves one model: place, start, iterate, prove, store.

use super::backend::output::Output;
use super::batch::Batch;
use super::iterate::iterate;
use super::model::Model;
use super::place::{Placed, Placer};
use super::proof::prover::Prover;
use super::start::initial::Initial;
use super::start::shortcuts::{resume_after, start};
use super::start::warm::Point;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::solver::phases::{READING, WRITING};
use crate::solver::profile::Resume;
use crate::solver::report::Report;
use crate::solver::tile::Tile;

pub(crate) struct Solved {
    pub report: Report,
    /// The last point if it is in host memory, and where the step rule had got to.
    pub point: Option<Point>,
    pub resume: Resume,
}

/// Solves `model` from `initial`, and passes the result to `output`. A small one may wait in `batch`, to share a
/// GPU's dispatches with others.
pub(crate) async fn solve(
    model: &Model<'_>,
    initial: Initial<'_>,
    output: Output<'_>,
    runner: &mut Runner<'_>,
    batch: Option<&Batch>,
) -> Result<Solved> {
    if let Some(batch) = batch
        && let Some(finished) = batch.solve(model, runner, initial, output.fetch()).await?
    {
        runner.clock.enter(WRITING);
        let point = output.take(&runner.device.threads, model.grid, finished.values)?;
        runner.clock.enter(READING);
        let tile = Some(finished.tile).filter(|&tile| tile != Tile::OFF);
        let report = Report {
            tile,
            ..Report::new(&finished.outcome, finished.device, runner.clock.seconds())
        };
        return Ok(Solved { report, point, resume: finished.outcome.resume });
    }
    let attempt = async |runner: Runner<'_>| solve_alone(model, initial, output, runner).await;
    let (mut solved, warning) = runner.placed(model.workload(), attempt).await?;
    solved.report.warnings.extend(warning);
    Ok(solved)
}

async fn solve_alone(
    model: &Model<'_>,
    initial: Initial<'_>,
    output: Output<'_>,
    mut runner: Runner<'_>,
) -> Result<Solved> {
    let device = runner.device;
    let settings = runner.settings.clone();
    let clock = runner.clock.clone();
    let mut prover = Prover::of(model, &runner)?;

    let placer = Placer { device, settings: &settings, model };
    let Placed { mut backend, warning } = placer.place(initial, output.keeps_state).await?;

    let (started, spent) = start(&mut *backend, model, initial, &mut runner).await?;

    let mut stage = runner.stage(spent, false);
    let mut outcome = iterate(&mut *backend, model, started, prover.as_mut(), &mut stage).await?;
    outcome.last.iteration += spent;

    if let Some(prover) = prover {
        prover.conclude(&mut *backend, &mut outcome.certificate).await?;
    }

    let report = Report {
        tile: Some(backend.tile()).filter(|&tile| tile != Tile::OFF),
        streamed: backend.sweep().is_some(),
        warnings: Vec::from_iter(warning.map(String::from)),
        ..Report::new(&outcome, device.name(), clock.seconds())
    };
    let point = backend.store(output).await?;
    Ok(Solved { report, point, resume: resume_after(model, started.resume, outcome.resume) })
}
