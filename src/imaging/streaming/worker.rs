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
use crate::solver::command::Step;

/// Takes steps on the cells of a tile, and returns the sums over its core.
pub(crate) type Worker<'a> = Box<dyn FnMut(&mut Cells, &Tile, &[Step]) -> Result<GridSums> + 'a>;

pub(crate) fn on_cpu(mut sweeper: GridSweeper) -> Worker<'static> {
    Box::new(move |cells, tile, steps| Ok(sweeper.advance(cells, &tile.counted(), steps)))
}

/// The `resident` grid is rebuilt when a block has another width.
pub(crate) fn on_gpu(
    gpu: Gpu,
    objective: Objective,
    mut resident: Option<Box<GpuGrid>>,
) -> Worker<'static> {
    Box::new(move |cells, tile, steps| {
        let kept = resident.take().filter(|resident| resident.grid() == cells.grid);
        let make = || GpuGrid::new(&gpu, cells.grid, &objective).map(Box::new);
        let grid = resident.insert(kept.map_or_else(make, Ok)?);
        grid.upload(cells, &tile.counted())?;
        let sums = grid.advance(steps)?;
        grid.download(cells).map(|()| sums)
    })
}

/// The worker for a pointwise data term.
pub(crate) fn pointwise(device: &Device, objective: Objective) -> Worker<'static> {
    match &device.gpu {
        Some(gpu) => on_gpu(gpu.clone(), objective, None),
        None => on_cpu(GridSweeper::new(&device.threads, objective)),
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
    let sums = worker(&mut cells, &Tile { core: counted.clone(), held: whole.clone() }, steps)?;
    visit(&device.threads, &mut cells, &whole, &whole, drain).map(|()| sums)
}
