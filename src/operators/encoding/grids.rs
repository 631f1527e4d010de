//! The transforms of a few coils' grids across their rows, on the CPU.

use std::ops::Range;

use ndarray::{ArrayViewMut2, ArrayViewMut4, Axis};
use num_complex::Complex;
use rustfft::Fft;

use crate::operators::vectors::{Real, vectorised};
use crate::platform::threads::Threads;

/// The columns that are gathered and transformed together, and the side of the squares in which they are transposed.
const STRIP: usize = 16;
const SQUARE: usize = 4;

/// A thread's lines and its scratch space.
pub(super) type Buffers<T> = [Vec<Complex<T>>; 2];

/// Transforms `grids` of `[coil][layer][row][column]` in place, along the `axis` of layers (1) or of rows (2). The
/// lines are zero outside `read`, and only their part in `written` is needed. It is not normalised.
pub(super) fn transform<T: Real>(
    threads: &Threads,
    plan: &dyn Fft<T>,
    mut grids: ArrayViewMut4<'_, Complex<T>>,
    axis: usize,
    [read, written]: [Range<usize>; 2],
) {
    grids.swap_axes(axis, 2);
    let mut strips = Vec::new();
    for grid in grids.into_outer_iter_mut() {
        for mut plane in grid.into_outer_iter_mut() {
            while plane.ncols() > 0 {
                let width = plane.ncols().min(STRIP);
                let (strip, rest) = plane.split_at(Axis(1), width);
                strips.push(strip);
                plane = rest;
            }
        }
    }
    threads.for_each_with(strips.into_iter(), |buffers: &mut Buffers<T>, strip| {
        transform_strip(plan, strip, &read, &written, buffers);
    });
}

fn transform_strip<T: Real>(
    plan: &dyn Fft<T>,
    mut strip: ArrayViewMut2<'_, Complex<T>>,
    read: &Range<usize>,
    written: &Range<usize>,
    [lines, scratch]: &mut Buffers<T>,
) {
    // Lines an odd number of cache lines apart fall into different sets.
    let (len, width) = strip.dim();
    let pitch = len.next_multiple_of(16) + 8;
    let zero = T::zero().into();
    lines.resize(width * pitch, zero);
    scratch.resize(plan.get_inplace_scratch_len(), zero);
    let rows = strip.rows_mut().into_iter();
    let mut rows = Vec::from_iter(rows.map(|row| row.into_slice().expect("rows are contiguous")));
    exchange::<T, true>(&mut rows[read.clone()], &mut lines[read.start..], pitch);
    for line in lines.chunks_mut(pitch) {
        line[..read.start].fill(zero);
        line[read.end..len].fill(zero);
        plan.process_with_scratch(&mut line[..len], scratch);
    }
    exchange::<T, false>(&mut rows[written.clone()], &mut lines[written.start..], pitch);
}

/// Copies the columns of `rows` to `lines` that are `pitch` apart if it `GATHERS`, and otherwise back.
fn exchange<T: Real, const GATHERS: bool>(
    rows: &mut [&mut [Complex<T>]],
    lines: &mut [Complex<T>],
    pitch: usize,
) {
    let width = rows[0].len();
    let whole = [rows.len(), width].map(|len| len - len % SQUARE);
    vectorised(
        #[inline(always)]
        || {
            for (row, band) in (0..).step_by(SQUARE).zip(rows.as_chunks_mut::<SQUARE>().0) {
                for column in (0..whole[1]).step_by(SQUARE) {
                    let start = column * pitch + row;
                    let mut square = [[T::zero().into(); SQUARE]; SQUARE];
                    for (step, line) in square.iter_mut().enumerate() {
                        let from = if GATHERS {
                            &band[step][column..]
                        } else {
                            &lines[start + step * pitch..]
                        };
                        line.copy_from_slice(&from[..SQUARE]);
                    }
                    let [a, b, c, d] = square;
                    for step in 0..SQUARE {
                        let to = if GATHERS {
                            &mut lines[start + step * pitch..]
                        } else {
                            &mut band[step][column..]
                        };
                        to[..SQUARE].copy_from_slice(&[a[step], b[step], c[step], d[step]]);
                    }
                }
            }
        },
    );
    for (index, row) in rows.iter_mut().enumerate() {
        for column in if index < whole[0] { whole[1] } else { 0 }..width {
            let line = &mut lines[column * pitch + index];
            if GATHERS { *line = row[column] } else { row[column] = *line }
        }
    }
}
