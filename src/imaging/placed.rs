//! An imaging problem on its back end.

use super::active::Active;
use super::cells::Cells;
use super::drain::Drain;
use super::gpu::control::DeviceController;
use super::placement::Placement;
use super::problem::GridProblem;
use super::runs::visit_all;
use super::sums::{GridSums, Monitor};
use crate::device::runner::Runner;
use crate::error::Result;
use crate::platform::threads::Threads;
use crate::solver::command::{Command, Measures, Step};
use crate::solver::controller::Outcome;
use crate::solver::drive::Iterate;
use crate::solver::phases::{ITERATING, WRITING};
use crate::solver::settings::Controller;
use crate::solver::tile::Tile;

/// A grid on its back end.
pub(super) struct PlacedGrid<'a> {
    pub placement: Placement<'a>,
    pub problem: GridProblem,
    monitor: Monitor,
}

impl Iterate for PlacedGrid<'_> {
    async fn run(&mut self, Command { steps, .. }: &Command) -> Result<Measures> {
        let sums = self.advance(steps).await?;
        Ok(self.monitor.read(steps, &sums))
    }
}

impl<'a> PlacedGrid<'a> {
    pub fn new(placement: Placement<'a>, problem: GridProblem) -> Self {
        Self { placement, problem, monitor: Monitor::new(problem.units) }
    }

    async fn advance(&mut self, steps: &[Step]) -> Result<GridSums> {
        match &mut self.placement {
            Placement::Cpu(sweeper, cells) => {
                Ok(sweeper.advance(cells, &cells.grid.whole(), steps))
            }
            Placement::Gpu(grid) => {
                Box::pin(grid.tune()).await?;
                Ok(grid.advance_paired(&[steps]).await?[0])
            }
            Placement::Streamed(streamed) => streamed.advance(steps).await,
        }
    }

    /// From now on only the `active` chunks are worked on. The others have nothing to gain, and add a
    /// constant to the objective.
    pub async fn narrow(&mut self, active: Active) -> Result<()> {
        // A step too short to move anything measures the objective, and makes a GPU's two sets equal.
        let (still, share) = ([Step::plain(1e-20, 1e-20)], (10.0 * active.share).min(1.0));
        let whole = self.advance(&still).await?;
        match &mut self.placement {
            Placement::Cpu(sweeper, _) => sweeper.active = Some(active),
            Placement::Gpu(grid) => grid.narrow(&active)?,
            Placement::Streamed(_) => {}
        }
        let part = self.advance(&still).await?;
        // The stop counts that constant for at most ten times the active area, or a large image would excuse
        // an unfilled hole.
        let rest = [
            whole.objective - part.objective,
            share * (whole.inlier_objective - part.inlier_objective),
        ];
        self.problem.units.constant = rest.map(|rest| rest.max(0.0));
        self.problem.units.floor *= share;
        Ok(())
    }

    pub async fn iterate(&mut self, runner: &mut Runner<'_>) -> Result<Outcome> {
        let (mut profile, units) = (self.problem.profile(), self.problem.units);
        self.monitor = Monitor::new(units);
        match &mut self.placement {
            Placement::Gpu(grid) if runner.settings.controller == Controller::Device => {
                let mut controller =
                    DeviceController::new(grid, &runner.settings, &profile, &units)?;
                let settings = runner.settings.clone();
                runner.clock.enter(ITERATING);
                let outcome = controller.run(grid, &settings, &units, &mut runner.watch()).await;
                runner.clock.enter(WRITING);
                return outcome;
            }
            Placement::Streamed(streamed) => profile.sweep = Some(streamed.sweep()),
            _ => {}
        }
        runner.drive(self, profile).await
    }

    /// The shape in which a GPU takes several of its iterations per pass, if it does.
    pub fn tile(&self) -> Option<Tile> {
        let Placement::Gpu(grid) = &self.placement else { return None };
        Some(grid.tile()).filter(|&tile| tile != Tile::OFF)
    }

    /// Passes x to `drain`, but only once all of it has left any GPU, which may yet fail. Returns the
    /// cells, if they are at hand or the solve `keeps_state`.
    pub async fn finish(
        self,
        threads: &Threads,
        keeps_state: bool,
        drain: Drain<'_>,
    ) -> Result<Option<Cells>> {
        match self.placement {
            Placement::Cpu(_, mut cells) => {
                visit_all(threads, &mut cells, drain.cells).map(|()| Some(cells))
            }
            Placement::Gpu(resident) => {
                resident.arrays.retire();
                let values = { resident }.arrays.fetch(&[drain.fetch(keeps_state)]).await?;
                drain.take(threads, self.problem.grid, keeps_state, values)
            }
            Placement::Streamed(streamed) => streamed.drain(drain.cells).map(|()| None),
        }
    }
}
