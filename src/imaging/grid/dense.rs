//! Moves a plane between a grid's cells and the array `[channel][layer][row][column]`.

use super::cells::Cells;
use super::planes::Plane;
use super::{Grid, LANES};
use crate::operators::vectors::{TASK, vectorised};
use crate::platform::threads::Threads;

/// The rows that a thread takes at a time.
pub(crate) fn batch(grid: &Grid) -> usize {
    (TASK / grid.extent[2]).max(1)
}

/// Where the lanes of `plane` begin in a row's chunks of 16, and how far apart they are.
fn lanes(grid: &Grid, channel: usize, plane: Plane) -> [usize; 2] {
    [grid.index(0, channel, plane) / LANES, grid.chunk_len() / LANES]
}

/// Copies one channel of a `row` of cells.
#[inline(always)]
pub(crate) fn read_row(grid: &Grid, row: &[f32], channel: usize, plane: Plane, to: &mut [f32]) {
    let [first, step] = lanes(grid, channel, plane);
    let row = row.as_chunks::<LANES>().0;
    let (whole, rest) = to.as_chunks_mut();
    for (chunk, to) in whole.iter_mut().enumerate() {
        *to = row[first + chunk * step];
    }
    if !rest.is_empty() {
        rest.copy_from_slice(&row[first + whole.len() * step][..rest.len()]);
    }
}

#[inline(always)]
pub(crate) fn write_row(grid: &Grid, row: &mut [f32], channel: usize, plane: Plane, from: &[f32]) {
    let [first, step] = lanes(grid, channel, plane);
    let row = row.as_chunks_mut::<LANES>().0;
    let (whole, rest) = from.as_chunks();
    for (chunk, from) in whole.iter().enumerate() {
        row[first + chunk * step] = *from;
    }
    if !rest.is_empty() {
        row[first + whole.len() * step][..rest.len()].copy_from_slice(rest);
    }
}

/// One plane of whole rows of cells.
pub(crate) fn read_rows(grid: &Grid, cells: &[f32], channel: usize, plane: Plane, to: &mut [f32]) {
    vectorised(
        #[inline(always)]
        || {
            for (to, row) in to.chunks_mut(grid.extent[2]).zip(cells.chunks(grid.row_len())) {
                read_row(grid, row, channel, plane, to);
            }
        },
    );
}

pub(crate) fn write_rows(
    grid: &Grid,
    cells: &mut [f32],
    channel: usize,
    plane: Plane,
    from: &[f32],
) {
    vectorised(
        #[inline(always)]
        || {
            for (from, row) in from.chunks(grid.extent[2]).zip(cells.chunks_mut(grid.row_len())) {
                write_row(grid, row, channel, plane, from);
            }
        },
    );
}

pub(crate) fn export(threads: &Threads, cells: &Cells, plane: Plane, to: &mut [f32]) {
    let grid = &cells.grid;
    let len = grid.extent[2];
    let rows = batch(grid);
    for (channel, to) in to.chunks_mut(grid.pixels()).take(grid.channels).enumerate() {
        let tasks = to.chunks_mut(rows * len).zip(cells.values.chunks(rows * grid.row_len()));
        threads.for_each(tasks, |(to, cells)| read_rows(grid, cells, channel, plane, to));
    }
}

pub(crate) fn import(threads: &Threads, cells: &mut Cells, plane: Plane, from: &[f32]) {
    let grid = &cells.grid;
    let len = grid.extent[2];
    let rows = batch(grid);
    for (channel, from) in from.chunks(grid.pixels()).take(grid.channels).enumerate() {
        let tasks = from.chunks(rows * len).zip(cells.values.chunks_mut(rows * grid.row_len()));
        threads.for_each(tasks, |(from, cells)| write_rows(grid, cells, channel, plane, from));
    }
}
