//! A sparse matrix laid out for products on the CPU.
//!
//! Short rows cost a mispredicted branch each, and their sums wait on each other. So rows of like
//! length are bundled, and summed side by side (the sliced ELLPACK format).

use super::matrix::Sparse;
use super::vectors::{CHUNK, Real, TASK, pieces, sums};
use crate::platform::threads::Threads;

const LANES: usize = 4;
/// A run of this many columns, as in a dense matrix, needs no gathering.
const RUN: usize = 64;

/// Consecutive rows, whose results stay in the nearest cache.
struct RowWindow<T> {
    /// Each bundle's rows within the window, and the length of its longest.
    bundles: Vec<([u16; LANES], u32)>,
    /// The bundles' columns and values. Shorter rows are padded with zeros.
    entries: Vec<([u32; LANES], [T; LANES])>,
    /// The rows that are runs, with their first columns.
    runs: Vec<(usize, usize, Vec<T>)>,
}

pub(super) struct Bundled<T> {
    windows: Vec<RowWindow<T>>,
    /// The rows of a window, and the windows that a thread takes at a time.
    sizes: [usize; 2],
}

impl<T: Real> RowWindow<T> {
    fn new(matrix: &Sparse, rows: std::ops::Range<usize>) -> Self {
        let mut window = Self { bundles: Vec::new(), entries: Vec::new(), runs: Vec::new() };
        let (mut short, len) = (Vec::new(), |row: usize| matrix.span(row).len());
        for row in rows.clone() {
            match matrix.indices[matrix.span(row)] {
                [] => {}
                [low, .., high] if len(row) >= RUN && (high - low) as usize + 1 == len(row) => {
                    let values = matrix.row(row).map(|(_, value)| T::of(value)).collect();
                    window.runs.push((row - rows.start, low as usize, values));
                }
                _ => short.push(row),
            }
        }
        short.sort_by_key(|&row| std::cmp::Reverse(len(row)));
        window.entries.reserve_exact(short.iter().step_by(LANES).map(|&row| len(row)).sum());
        for bundle in short.chunks(LANES) {
            // The last bundle repeats a row.
            let lanes: [usize; LANES] =
                std::array::from_fn(|lane| bundle[lane.min(bundle.len() - 1)]);
            window.bundles.push((lanes.map(|row| (row - rows.start) as u16), len(lanes[0]) as u32));
            window.entries.extend((0..len(lanes[0])).map(|place| {
                let at = |row: usize| matrix.span(row).start + place.min(len(row) - 1);
                let value =
                    |row: usize| T::of(if place < len(row) { matrix.values[at(row)] } else { 0.0 });
                (lanes.map(|row| matrix.indices[at(row)]), lanes.map(value))
            }));
        }
        window
    }

    fn multiply(&self, to: &mut [T], from: &[T]) {
        to.fill(T::zero());
        let mut entries = &self.entries[..];
        for (rows, len) in &self.bundles {
            let (own, rest) = entries.split_at(*len as usize);
            let mut totals = [T::zero(); LANES];
            for (columns, values) in own {
                totals = std::array::from_fn(|lane| {
                    totals[lane] + values[lane] * from[columns[lane] as usize]
                });
            }
            rows.iter().zip(totals).for_each(|(&row, total)| to[usize::from(row)] = total);
            entries = rest;
        }
        for (row, first, values) in &self.runs {
            to[*row] = T::of(sums([values, &from[*first..][..values.len()]], |[a, x]| [a * x])[0]);
        }
    }
}

impl<T: Real> Bundled<T> {
    /// A row costs about `cost` operations.
    pub fn new(matrix: &Sparse, cost: usize) -> Self {
        let task = (TASK / cost).max(LANES);
        let windows =
            pieces(0..matrix.shape()[0], task.min(CHUNK)).map(|rows| RowWindow::new(matrix, rows));
        Self { windows: windows.collect(), sizes: [task.min(CHUNK), task.div_ceil(CHUNK)] }
    }

    pub fn multiply(&self, threads: &Threads, to: &mut [T], from: &[T]) {
        let [rows, count] = self.sizes;
        threads.for_each(
            to.chunks_mut(rows * count).zip(self.windows.chunks(count)),
            |(to, windows)| {
                to.chunks_mut(rows).zip(windows).for_each(|(to, window)| window.multiply(to, from));
            },
        );
    }
}
