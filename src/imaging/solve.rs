//! Solves an imaging problem, wherever it fits.

use super::batch::Batch;
use super::cells::Cells;
use super::drain::Drain;
use super::lockstep::Finished;
use super::placed::PlacedGrid;
use super::placement::{Feed, Placement, Placer, SHORT_OF_MEMORY};
use super::problem::GridProblem;
use super::shortcuts::{Shortcuts, thawed};
use crate::device::runner::Runner;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::solver::phases::{READING, WRITING};
use crate::solver::profile::Resume;
use crate::solver::report::Report;
use crate::solver::tile::Tile;

impl GridProblem {
    /// Solves, and passes the result to `drain`. The cells come back too if they were whole in
    /// host memory.
    pub async fn solve(
        self,
        runner: &mut Runner<'_>,
        batch: Option<&Batch>,
        feed: Feed<'_>,
        drain: Drain<'_>,
        stopwatch: &Stopwatch<'_>,
    ) -> Result<(Report, Option<Cells>, Resume)> {
        let Self { grid, objective, .. } = self;
        if let Some(batch) = batch {
            let finished = batch.solve(self, runner, feed, drain.fetch(feed.keeps_state)).await?;
            if let Some(Finished { outcome, values, tile, device }) = finished {
                runner.clock.enter(WRITING);
                let cells = drain.take(&runner.device.threads, grid, feed.keeps_state, values)?;
                runner.clock.enter(READING);
                let tile = Some(tile).filter(|&tile| tile != Tile::OFF);
                let report = Report { tile, ..Report::new(&outcome, device, stopwatch.seconds()) };
                return Ok((report, cells, outcome.resume));
            }
        }
        let ((mut report, cells, resume), warning) = runner
            .placed(self.workload(), async |mut runner| {
                let (device, settings) = (runner.device, &runner.settings);
                let (placement, short) =
                    Placer { device, settings, grid, objective, feed }.place().await?;
                let streamed = matches!(placement, Placement::Streamed(_));
                let mut placed = PlacedGrid::new(placement, self);
                let (spent, cancelled) = Shortcuts::take(&mut placed, feed, &mut runner).await?;
                let mut outcome = placed.iterate(&mut runner.stage(spent, cancelled)).await?;
                outcome.last.iteration += spent.0;
                outcome.resume = thawed(&placed.problem, outcome.resume);
                let tile = placed.tile();
                let cells = placed.finish(&device.threads, feed.keeps_state, drain).await?;
                let mut report = Report {
                    tile,
                    streamed,
                    ..Report::new(&outcome, device.name(), stopwatch.seconds())
                };
                report.warnings.extend(short.then(|| SHORT_OF_MEMORY.into()));
                Ok((report, cells, outcome.resume))
            })
            .await?;
        report.warnings.extend(warning);
        Ok((report, cells, resume))
    }
}
