//! Moves cells in and out of a problem, a run at a time on every thread.

use std::sync::OnceLock;

use super::cells::Cells;
use super::grid::{LANES, Region, Run};
use super::planes::Plane;
use crate::error::Result;
use crate::platform::threads::Threads;

/// The most columns in a run.
const RUN: usize = 1024 * LANES;
/// The fewest floats that a thread takes at a time.
const TASK: usize = 1 << 18;

/// Buffers that a thread keeps from run to run.
pub(crate) type Buffers = [Vec<f64>; 2];

/// Fills the cells of a run with the data and the start, or takes the result from them.
pub(crate) type Visitor<'a> = dyn Fn(&Run, &mut [f32], &mut Buffers) -> Result<()> + Sync + 'a;

/// Visits the runs of `part`, in `cells` that hold the region `held` of the whole grid.
pub(crate) fn visit(
    threads: &Threads,
    cells: &mut Cells,
    held: &Region,
    part: &Region,
    visitor: &Visitor<'_>,
) -> Result<()> {
    let (grid, failure) = (cells.grid, OnceLock::new());
    let rows_per_task = TASK.div_ceil(grid.row_len());
    let tasks = cells.values.chunks_mut(rows_per_task * grid.row_len()).enumerate();
    threads.for_each_with(tasks, |buffers: &mut Buffers, (task, values)| {
        for (index, values) in (task * rows_per_task..).zip(values.chunks_mut(grid.row_len())) {
            let (layer, row) =
                (held[0].start + index / grid.extent[1], held[1].start + index % grid.extent[1]);
            if !part[0].contains(&layer) || !part[1].contains(&row) || failure.get().is_some() {
                continue;
            }
            for start in part[2].clone().step_by(RUN) {
                let run = Run { layer, row, columns: start..part[2].end.min(start + RUN) };
                let values = &mut values[grid.index(start - held[2].start, 0, Plane::X)..];
                let len = run.columns.len().div_ceil(LANES) * grid.chunk_len();
                if let Err(error) = visitor(&run, &mut values[..len], buffers) {
                    failure.get_or_init(|| error);
                }
            }
        }
    });
    failure.into_inner().map_or(Ok(()), Err)
}
