//! Solves an imaging problem, wherever it fits.

use super::cells::Cells;
use super::placed::PlacedGrid;
use super::placement::{Feed, Placement, Placer, SHORT_OF_MEMORY};
use super::problem::GridProblem;
use super::runs::Visitor;
use super::shortcuts::{Shortcuts, thawed};
use crate::device::runner::Runner;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::solver::profile::Resume;
use crate::solver::report::Report;

impl GridProblem {
    /// Solves, and passes cells that hold x to `drain`. The cells come back too if they were whole in
    /// host memory.
    pub async fn solve(
        self,
        runner: &mut Runner<'_>,
        (feed, drain): (Feed<'_>, &Visitor<'_>),
        stopwatch: &Stopwatch<'_>,
    ) -> Result<(Report, Option<Cells>, Resume)> {
        let Self { grid, objective, .. } = self;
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
