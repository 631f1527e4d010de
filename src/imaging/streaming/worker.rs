//! Advances one block at a time of a grid that is kept elsewhere.

use super::tiling::Tile;
use crate::device::Device;
use crate::device::context::Gpu;
use crate::error::Result;
use crate::imaging::cells::Cells;
use crate::imaging::cpu::sweeper::GridSweeper;
use crate::imaging::gpu::resident::GpuGrid;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::problem::Objective;
use crate::imaging::runs::{Visitor, visit};
use crate::imaging::sums::GridSums;
use crate::platform::waiting::{Task, blocking};
use crate::solver::command::Step;
use crate::solver::settings::Settings;

pub(crate) trait Advance {
    /// Takes steps on the cells of a tile, and returns the sums over its core.
    fn advance_block<'s>(
        &'s mut self,
        cells: &'s mut Cells,
        tile: &'s Tile,
        steps: &'s [Step],
    ) -> Task<'s, Result<GridSums>>;
}

pub(crate) type Worker<'a> = Box<dyn Advance + 'a>;

impl Advance for GridSweeper {
    fn advance_block<'s>(
        &'s mut self,
        cells: &'s mut Cells,
        tile: &'s Tile,
        steps: &'s [Step],
    ) -> Task<'s, Result<GridSums>> {
        Box::pin(async move { Ok(self.advance(cells, &tile.counted(), steps)) })
    }
}

pub(crate) struct GpuWorker {
    pub gpu: Gpu,
    pub objective: Objective,
    pub settings: Settings,
    /// It is rebuilt when a block has another width.
    pub resident: Option<Box<GpuGrid>>,
}

impl Advance for GpuWorker {
    fn advance_block<'s>(
        &'s mut self,
        cells: &'s mut Cells,
        tile: &'s Tile,
        steps: &'s [Step],
    ) -> Task<'s, Result<GridSums>> {
        Box::pin(async move {
            let kept = self.resident.take().filter(|resident| resident.grid() == cells.grid);
            let make = || {
                GpuGrid::new(&self.gpu, cells.grid, &self.objective, &self.settings).map(Box::new)
            };
            let grid = self.resident.insert(kept.map_or_else(make, Ok)?);
            grid.upload(cells, &tile.counted()).await?;
            let sums = grid.advance(steps).await?;
            grid.download(cells).await.map(|()| sums)
        })
    }
}

/// The worker for a pointwise data term.
pub(crate) fn pointwise(
    device: &Device,
    objective: Objective,
    settings: &Settings,
) -> Worker<'static> {
    match &device.gpu {
        Some(gpu) => Box::new(GpuWorker {
            gpu: gpu.clone(),
            objective,
            settings: settings.clone(),
            resident: None,
        }),
        None => Box::new(GridSweeper::new(&device.threads, objective)),
    }
}

/// Loads one block of a grid that is kept elsewhere, takes `steps` on it, and passes it to `drain`.
/// Returns the sums over `counted`.
pub(crate) fn visit_block(
    device: &Device,
    (grid, mut worker): (Grid, Worker<'_>),
    counted: &Region,
    steps: &[Step],
    [fill, drain]: [&Visitor<'_>; 2],
) -> Result<GridSums> {
    let (mut cells, whole) = (Cells::new(grid), grid.whole());
    visit(&device.threads, &mut cells, &whole, &whole, fill)?;
    let tile = Tile { core: counted.clone(), held: whole.clone() };
    let sums = blocking(worker.advance_block(&mut cells, &tile, steps))?;
    visit(&device.threads, &mut cells, &whole, &whole, drain).map(|()| sums)
}
