//! Solves an imaging problem, wherever it fits.

use super::cells::Cells;
use super::gpu::control::DeviceController;
use super::placement::{Placement, Placer};
use super::problem::GridProblem;
use super::runs::{Visitor, visit};
use super::sums::Gauge;
use crate::device::context::{Gpu, device_name};
use crate::device::runner::Runner;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::solver::command::{Command, Measures};
use crate::solver::controller::Outcome;
use crate::solver::drive::Iterate;
use crate::solver::report::Report;
use crate::solver::settings::Controller;

/// A grid on its back end.
pub(crate) struct PlacedGrid<'a> {
    placement: Placement<'a>,
    gpu: Option<&'a Gpu>,
    gauge: Gauge,
    problem: GridProblem,
}

impl Iterate for PlacedGrid<'_> {
    fn run(&mut self, Command { steps, .. }: &Command) -> Result<Measures> {
        let sums = match &mut self.placement {
            Placement::Cpu(sweeper, cells) => sweeper.advance(cells, &cells.grid.whole(), steps),
            Placement::Gpu(grid, _) => grid.advance_paired(steps)?,
            Placement::Streamed(streamed) => streamed.advance(steps)?,
        };
        Ok(self.gauge.read(steps, &sums))
    }
}

impl<'a> PlacedGrid<'a> {
    pub fn new<'s: 'a>(
        runner: &Runner<'s>,
        problem: GridProblem,
        fill: &'a Visitor<'a>,
    ) -> Result<Self> {
        let GridProblem { grid, objective, .. } = problem;
        let (placement, on_gpu) =
            Placer { device: runner.device, settings: &runner.settings, grid, objective, fill }
                .place()?;
        let gpu = runner.device.as_gpu().filter(|_| on_gpu);
        Ok(Self { placement, gpu, gauge: Gauge::new(problem.units), problem })
    }

    pub fn iterate(&mut self, runner: &mut Runner<'_>) -> Result<Outcome> {
        let (mut profile, units) = (self.problem.profile(), self.problem.units);
        match &mut self.placement {
            Placement::Gpu(grid, _) if runner.settings.controller == Controller::Device => {
                let mut controller =
                    DeviceController::new(grid, &runner.settings, &profile, &units)?;
                return controller.run(grid, &runner.settings.clone(), &units, &mut runner.watch());
            }
            Placement::Streamed(streamed) => profile.sweep = Some(streamed.sweep()),
            _ => {}
        }
        runner.drive(self, profile)
    }

    /// Passes the result to `drain`. Returns the report, and the cells unless they were streamed.
    pub fn finish(
        self,
        runner: &Runner<'_>,
        outcome: &Outcome,
        stopwatch: &Stopwatch<'_>,
        drain: &Visitor<'_>,
    ) -> Result<(Report, Option<Cells>)> {
        let mut cells = match self.placement {
            Placement::Cpu(_, cells) => Some(cells),
            Placement::Gpu(grid, mut cells) => Some(grid.download(&mut cells).map(|()| cells)?),
            Placement::Streamed(streamed) => streamed.drain(drain).map(|()| None)?,
        };
        if let Some(cells) = &mut cells {
            let whole = cells.grid.whole();
            visit(&runner.device.threads, cells, &whole, &whole, drain)?;
        }
        let report = Report::new(outcome, device_name(self.gpu), stopwatch.seconds());
        Ok((Report { streamed: cells.is_none(), ..report }, cells))
    }
}
