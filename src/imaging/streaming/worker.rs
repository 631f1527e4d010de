//! Advances one block at a time of a grid that is kept elsewhere.

use crate::device::Device;
use crate::device::context::Gpu;
use crate::error::Result;
use crate::imaging::cells::Cells;
use crate::imaging::cpu::sweeper::GridSweeper;
use crate::imaging::gpu::resident::GpuGrid;
use crate::imaging::grid::Region;
use crate::imaging::problem::{GridProblem, Objective};
use crate::imaging::runs::{Visitor, visit};
use crate::imaging::sums::GridSums;
use crate::solver::command::Step;

/// What advances the blocks.
pub(crate) enum Worker {
    Cpu(GridSweeper),
    /// The grid is rebuilt when a block has another width.
    Gpu {
        gpu: Box<Gpu>,
        objective: Objective,
        resident: Option<Box<GpuGrid>>,
    },
}

impl Worker {
    pub fn advance(
        &mut self,
        cells: &mut Cells,
        counted: &Region,
        steps: &[Step],
    ) -> Result<GridSums> {
        match self {
            Self::Cpu(sweeper) => Ok(sweeper.advance(cells, counted, steps)),
            Self::Gpu { gpu, objective, resident } => {
                let kept = resident.take().filter(|resident| resident.grid() == cells.grid);
                let grid = kept
                    .map_or_else(|| GpuGrid::new(gpu, cells.grid, objective).map(Box::new), Ok)?;
                let grid = resident.insert(grid);
                grid.upload(cells, counted)?;
                let sums = grid.advance(steps)?;
                grid.download(cells).map(|()| sums)
            }
        }
    }
}

/// Loads one block of a grid that is kept elsewhere, takes `steps` on it, and passes it to `drain`.
/// Returns the sums over `counted`.
pub(crate) fn visit_block(
    device: &Device,
    problem: &GridProblem,
    counted: &Region,
    steps: &[Step],
    [fill, drain]: [&Visitor<'_>; 2],
) -> Result<GridSums> {
    let (mut cells, whole, objective) =
        (Cells::new(problem.grid), problem.grid.whole(), problem.objective);
    let mut worker = match device.as_gpu() {
        Some(gpu) => Worker::Gpu { gpu: Box::new(gpu.clone()), objective, resident: None },
        None => Worker::Cpu(GridSweeper::new(&device.threads, objective)),
    };
    visit(&device.threads, &mut cells, &whole, &whole, fill)?;
    let sums = worker.advance(&mut cells, counted, steps)?;
    visit(&device.threads, &mut cells, &whole, &whole, drain).map(|()| sums)
}
