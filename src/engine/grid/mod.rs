//! Solves a member of the grid family, wherever it fits.

pub(crate) mod placement;
pub(crate) mod runs;
pub(crate) mod streamed;
pub(crate) mod tiling;
#[cfg(feature = "cli")]
pub(crate) mod yardstick;

use std::fmt::Debug;

use crate::cpu::grid::GridSweeper;
use crate::device::Device;
use crate::device::context::{Gpu, device_name};
use crate::device::runner::Runner;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::gpu::grid::control::DeviceController;
use crate::model::cells::Cells;
use crate::model::grid::{Energy, Grid, GridSums, Region, Units};
use crate::solver::command::{Command, Measures, Step};
use crate::solver::controller::Outcome;
use crate::solver::drive::Iterate;
use crate::solver::profile::{Profile, Resume, Strategy};
use crate::solver::report::Report;
use crate::solver::settings::Controller;
use placement::{Placement, Placer};
use runs::Visitor;
use streamed::Worker;

/// A grid problem without its data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GridProblem {
    pub grid: Grid,
    pub energy: Energy,
    pub units: Units,
    pub strategy: Strategy,
    pub resume: Option<Resume>,
}

impl GridProblem {
    pub fn profile(&self) -> Profile {
        // Keep a slice to about a second, so that a cancellation is answered.
        let max_slice = ((1 << 32) / self.grid.samples()).clamp(8, 64) as usize;
        Profile { resume: self.resume, max_slice, ..self.units.profile(&self.grid, self.strategy) }
    }
}

/// Turns sums into measures, and knows when they certify anything.
#[derive(Debug)]
pub(crate) struct Gauge {
    units: Units,
    /// Whether the last step was plain, so that y lies in its ball.
    feasible: bool,
}

impl Gauge {
    pub fn new(units: Units) -> Self {
        Self { units, feasible: true }
    }

    /// The measures of `steps`, the last of which gave `sums`.
    pub fn read(&mut self, steps: &[Step], sums: &GridSums) -> Measures {
        let mut before = self.feasible;
        for step in steps {
            before = std::mem::replace(&mut self.feasible, step.relaxation == 1.0);
        }
        self.units.measures(sums, before && self.feasible)
    }
}

/// Loads one block of a grid that is kept elsewhere, takes `steps` on it, and passes it to `drain`.
/// Returns the sums over `counted`.
pub(crate) fn visit_block(
    device: &Device,
    task: &GridProblem,
    counted: &Region,
    steps: &[Step],
    [fill, drain]: [&Visitor<'_>; 2],
) -> Result<GridSums> {
    let (mut cells, whole, energy) = (Cells::new(task.grid), task.grid.whole(), task.energy);
    let mut worker = match device.as_gpu() {
        Some(gpu) => Worker::Gpu { gpu: Box::new(gpu.clone()), energy, resident: None },
        None => Worker::Cpu(GridSweeper::new(&device.threads, energy)),
    };
    runs::visit(&device.threads, &mut cells, &whole, &whole, fill)?;
    let sums = worker.advance(&mut cells, counted, steps)?;
    runs::visit(&device.threads, &mut cells, &whole, &whole, drain).map(|()| sums)
}

/// A grid on its back end.
pub(crate) struct PlacedGrid<'a> {
    placement: Placement<'a>,
    gpu: Option<&'a Gpu>,
    gauge: Gauge,
    task: GridProblem,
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
        task: GridProblem,
        fill: &'a Visitor<'a>,
    ) -> Result<Self> {
        let GridProblem { grid, energy, .. } = task;
        let (placement, on_gpu) =
            Placer { device: runner.device, settings: &runner.settings, grid, energy, fill }
                .place()?;
        let gpu = runner.device.as_gpu().filter(|_| on_gpu);
        Ok(Self { placement, gpu, gauge: Gauge::new(task.units), task })
    }

    pub fn iterate(&mut self, runner: &mut Runner<'_>) -> Result<Outcome> {
        let (mut profile, units) = (self.task.profile(), self.task.units);
        match &mut self.placement {
            Placement::Gpu(grid, _) if runner.settings.controller == Controller::Device => {
                let mut controller =
                    DeviceController::new(grid, &runner.settings, &profile, &units)?;
                return controller.run(grid, &runner.settings, &units, &mut *runner.observer);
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
            runs::visit(&runner.device.threads, cells, &whole, &whole, drain)?;
        }
        let report = Report::new(outcome, device_name(self.gpu), stopwatch.seconds());
        Ok((Report { streamed: cells.is_none(), ..report }, cells))
    }
}
