//! Solves an imaging problem, wherever it fits.

use super::cells::Cells;
use super::gpu::control::DeviceController;
use super::placement::{Feed, Placement, Placer, SHORT_OF_MEMORY};
use super::problem::GridProblem;
use super::runs::{Visitor, visit, visit_unknown};
use super::sums::Gauge;
use crate::device::runner::Runner;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::platform::threads::Threads;
use crate::solver::command::{Command, Measures};
use crate::solver::controller::Outcome;
use crate::solver::drive::Iterate;
use crate::solver::profile::Resume;
use crate::solver::report::Report;
use crate::solver::settings::Controller;

/// A grid on its back end.
struct PlacedGrid<'a> {
    placement: Placement<'a>,
    gauge: Gauge,
    problem: GridProblem,
}

impl Iterate for PlacedGrid<'_> {
    fn run(&mut self, Command { steps, .. }: &Command) -> Result<Measures> {
        let sums = match &mut self.placement {
            Placement::Cpu(sweeper, cells) => sweeper.advance(cells, &cells.grid.whole(), steps),
            Placement::Gpu(grid) => grid.advance_paired(steps)?,
            Placement::Streamed(streamed) => streamed.advance(steps)?,
        };
        Ok(self.gauge.read(steps, &sums))
    }
}

impl PlacedGrid<'_> {
    fn iterate(&mut self, runner: &mut Runner<'_>) -> Result<Outcome> {
        let (mut profile, units) = (self.problem.profile(), self.problem.units);
        match &mut self.placement {
            Placement::Gpu(grid) if runner.settings.controller == Controller::Device => {
                let mut controller =
                    DeviceController::new(grid, &runner.settings, &profile, &units)?;
                return controller.run(grid, &runner.settings.clone(), &units, &mut runner.watch());
            }
            Placement::Streamed(streamed) => profile.sweep = Some(streamed.sweep()),
            _ => {}
        }
        runner.drive(self, profile)
    }

    /// Passes x to `drain`, but only once all of it has left any GPU, which may yet fail. Returns the
    /// cells, if they are at hand or the solve `keeps_state`.
    fn finish(
        self,
        threads: &Threads,
        keeps_state: bool,
        drain: &Visitor<'_>,
    ) -> Result<Option<Cells>> {
        let (grid, whole) = (self.problem.grid, self.problem.grid.whole());
        if let Placement::Gpu(resident) = &self.placement {
            resident.arrays.retire();
        }
        let mut cells = match self.placement {
            Placement::Cpu(_, cells) => cells,
            Placement::Gpu(resident) if keeps_state => {
                let mut cells = Cells::new(grid);
                resident.download(&mut cells).map(|()| cells)?
            }
            Placement::Gpu(resident) => {
                let x = { resident }.arrays.unknown()?;
                return visit_unknown(threads, &grid, &x, drain).map(|()| None);
            }
            Placement::Streamed(streamed) => return streamed.drain(drain).map(|()| None),
        };
        visit(threads, &mut cells, &whole, &whole, drain).map(|()| Some(cells))
    }
}

impl GridProblem {
    /// Solves, and passes cells that hold x to `drain`. The cells come back too if they were whole in
    /// host memory.
    pub fn solve(
        self,
        runner: &mut Runner<'_>,
        (feed, drain): (Feed<'_>, &Visitor<'_>),
        stopwatch: &Stopwatch<'_>,
    ) -> Result<(Report, Option<Cells>, Resume)> {
        let Self { grid, objective, .. } = self;
        let ((mut report, cells, resume), warning) =
            runner.placed(self.workload(), |mut runner| {
                let (device, settings) = (runner.device, &runner.settings);
                let (placement, short) =
                    Placer { device, settings, grid, objective, feed }.place()?;
                let streamed = matches!(placement, Placement::Streamed(_));
                let mut placed =
                    PlacedGrid { placement, gauge: Gauge::new(self.units), problem: self };
                let outcome = placed.iterate(&mut runner)?;
                let cells = placed.finish(&device.threads, feed.keeps_state, drain)?;
                let mut report = Report {
                    streamed,
                    ..Report::new(&outcome, device.name(), stopwatch.seconds())
                };
                report.warnings.extend(short.then(|| SHORT_OF_MEMORY.into()));
                Ok((report, cells, outcome.resume))
            })?;
        report.warnings.extend(warning);
        Ok((report, cells, resume))
    }
}
