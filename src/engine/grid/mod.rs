//! Solves a member of the grid family, wherever it fits.

mod placement;
mod runs;
mod streamed;
mod tiling;
#[cfg(feature = "cli")]
mod yardstick;

pub(crate) use runs::{Buffers, Visitor};
#[cfg(feature = "cli")]
pub(crate) use yardstick::yardsticks;

use crate::cpu::grid::GridSweeper;
use crate::gpu::Gpu;
use crate::gpu::grid::DeviceController;
use crate::model::cells::Cells;
use crate::model::grid::{Grid, Model, Region, Sums, Units};
use crate::solve::Stopwatch;
use crate::solver::{Command, Iterate, Measures, Outcome, Profile, Resume, Step, Strategy};
use crate::{Controller, Device, Report, Result, Solver};
use placement::{Placement, Placer};
use streamed::Worker;

/// A grid problem without its data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Task {
    pub grid: Grid,
    pub model: Model,
    pub units: Units,
    pub strategy: Strategy,
    pub resume: Option<Resume>,
}

impl Task {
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
    pub fn read(&mut self, steps: &[Step], sums: &Sums) -> Measures {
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
    task: &Task,
    counted: &Region,
    steps: &[Step],
    [fill, drain]: [&Visitor<'_>; 2],
) -> Result<Sums> {
    let (mut cells, whole, model) = (Cells::new(task.grid), task.grid.whole(), task.model);
    let mut worker = match device.as_gpu() {
        Some(gpu) => Worker::Gpu { gpu: Box::new(gpu.clone()), model, resident: None },
        None => Worker::Cpu(GridSweeper::new(&device.threads, model)),
    };
    runs::visit(&device.threads, &mut cells, &whole, &whole, fill)?;
    let sums = worker.advance(&mut cells, counted, steps)?;
    runs::visit(&device.threads, &mut cells, &whole, &whole, drain).map(|()| sums)
}

/// A grid on its back end.
pub(crate) struct Loaded<'a> {
    placement: Placement<'a>,
    gpu: Option<&'a Gpu>,
    gauge: Gauge,
    task: Task,
}

impl Iterate for Loaded<'_> {
    fn run(&mut self, Command { steps, .. }: &Command) -> Result<Measures> {
        let sums = match &mut self.placement {
            Placement::Cpu(sweeper, cells) => sweeper.advance(cells, &cells.grid.whole(), steps),
            Placement::Gpu(grid, _) => grid.advance_paired(steps)?,
            Placement::Streamed(streamed) => streamed.advance(steps)?,
        };
        Ok(self.gauge.read(steps, &sums))
    }
}

impl<'a> Loaded<'a> {
    pub fn new<'s: 'a>(solver: &Solver<'s>, task: Task, fill: &'a Visitor<'a>) -> Result<Self> {
        let Task { grid, model, .. } = task;
        let (placement, on_gpu) =
            Placer { device: solver.device, settings: &solver.settings, grid, model, fill }
                .place()?;
        let gpu = solver.device.as_gpu().filter(|_| on_gpu);
        Ok(Self { placement, gpu, gauge: Gauge::new(task.units), task })
    }

    pub fn iterate(&mut self, solver: &mut Solver<'_>) -> Result<Outcome> {
        let (mut profile, units) = (self.task.profile(), self.task.units);
        match &mut self.placement {
            Placement::Gpu(grid, _) if solver.settings.controller == Controller::Device => {
                let mut controller =
                    DeviceController::new(grid, &solver.settings, &profile, &units)?;
                return controller.run(grid, &solver.settings, &units, &mut *solver.observer);
            }
            Placement::Streamed(streamed) => profile.sweep = Some(streamed.sweep()),
            _ => {}
        }
        solver.drive(self, profile)
    }

    /// Passes the result to `drain`. Returns the report, and the cells unless they were streamed.
    pub fn finish(
        self,
        solver: &Solver<'_>,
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
            runs::visit(&solver.device.threads, cells, &whole, &whole, drain)?;
        }
        let report = Report::new(outcome, self.gpu, stopwatch.seconds());
        Ok((Report { streamed: cells.is_none(), ..report }, cells))
    }
}
