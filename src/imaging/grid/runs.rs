//! Moves cells in and out of a problem, a run at a time on every thread.

use super::cells::Cells;
use super::planes::Plane;
use super::{Grid, LANES, Region, Run};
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

fn rows_per_task(threads: &Threads, grid: &Grid) -> usize {
    threads.task_len(grid.extent[0] * grid.extent[1], TASK.div_ceil(grid.row_len()))
}

/// Visits the runs of `part`, in `cells` that hold the region `held` of the whole grid.
pub(crate) fn visit(
    threads: &Threads,
    cells: &mut Cells,
    held: &Region,
    part: &Region,
    visitor: &Visitor<'_>,
) -> Result<()> {
    let grid = cells.grid;
    let rows_per_task = rows_per_task(threads, &grid);
    let tasks = cells.values.chunks_mut(rows_per_task * grid.row_len()).enumerate();
    threads.try_for_each_with(tasks, |buffers: &mut Buffers, (task, values)| {
        for (index, values) in (task * rows_per_task..).zip(values.chunks_mut(grid.row_len())) {
            let layer = held[0].start + index / grid.extent[1];
            let row = held[1].start + index % grid.extent[1];
            if part[0].contains(&layer) && part[1].contains(&row) {
                let values = &mut values[grid.index(part[2].start - held[2].start, 0, Plane::X)..];
                let line = Run { layer, row, columns: part[2].clone() };
                visit_line(&grid, &line, values, buffers, visitor)?;
            }
        }
        Ok(())
    })
}

/// Visits every run of `cells`, which are a whole grid.
pub(crate) fn visit_all(threads: &Threads, cells: &mut Cells, visitor: &Visitor<'_>) -> Result<()> {
    let whole = cells.grid.whole();
    visit(threads, cells, &whole, &whole, visitor)
}

/// New cells for `grid`, as `fill` writes them.
pub(crate) fn loaded(threads: &Threads, grid: Grid, fill: &Visitor<'_>) -> Result<Cells> {
    let mut cells = Cells::new(grid);
    visit_all(threads, &mut cells, fill).map(|()| cells)
}

/// Visits the runs of a whole grid of which only the plane `x` is known. The others read as zero.
pub(crate) fn visit_unknown(
    threads: &Threads,
    grid: &Grid,
    x: &[f32],
    visitor: &Visitor<'_>,
) -> Result<()> {
    let planes = grid.planes;
    let [_, rows, columns] = grid.extent;
    let len = grid.row_len() / planes.len();
    let rows_per_task = rows_per_task(threads, grid);
    let tasks = x.chunks(rows_per_task * len).enumerate();
    threads.try_for_each_with(tasks, |(buffers, values): &mut (Buffers, Vec<f32>), (task, x)| {
        values.resize(grid.row_len(), 0.0);
        (task * rows_per_task..).zip(x.chunks(len)).try_for_each(|(index, x)| {
            let cells = values.as_chunks_mut::<LANES>().0.chunks_mut(planes.len());
            cells.zip(x.as_chunks().0).for_each(|(cell, x)| cell[planes.index(Plane::X)] = *x);
            let line = Run { layer: index / rows, row: index % rows, columns: 0..columns };
            visit_line(grid, &line, values, buffers, visitor)
        })
    })
}

/// Cuts `line`, whose cells `values` begin with, into runs.
fn visit_line(
    grid: &Grid,
    line: &Run,
    values: &mut [f32],
    buffers: &mut Buffers,
    visitor: &Visitor<'_>,
) -> Result<()> {
    line.columns.clone().step_by(RUN).try_for_each(|start| {
        let run = Run { columns: start..line.columns.end.min(start + RUN), ..*line };
        let values = &mut values[grid.index(start - line.columns.start, 0, Plane::X)..];
        visitor(&run, &mut values[..run.columns.len().div_ceil(LANES) * grid.chunk_len()], buffers)
    })
}
