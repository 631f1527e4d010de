//! Shares the lines of a matrix among threads, in runs that do not depend on their number.

use std::ops::Range;

use crate::operators::matrix::Sparse;
use crate::platform::threads::Threads;

/// The entries and lines in a run of average lines.
const WORK: usize = 1 << 15;

fn run_len(matrix: &Sparse) -> usize {
    let lines = matrix.shape()[0];
    (WORK as u64 * lines as u64 / (matrix.values.len() + lines).max(1) as u64).max(1) as usize
}

/// The `value` of each row of `matrix`.
pub(super) fn map_lines<T: Copy + Default + Send>(
    threads: &Threads,
    matrix: &Sparse,
    value: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let len = run_len(matrix);
    let mut values = vec![T::default(); matrix.shape()[0]];
    threads.for_each(values.chunks_mut(len).enumerate(), |(run, values)| {
        values.iter_mut().zip(run * len..).for_each(|(own, line)| *own = value(line));
    });
    values
}

/// The `value` of each run of rows of `matrix`.
pub(super) fn map_runs<T: Send>(
    threads: &Threads,
    matrix: &Sparse,
    value: impl Fn(Range<usize>) -> T + Sync,
) -> Vec<T> {
    let len = run_len(matrix);
    let lines = matrix.shape()[0];
    threads.map((0..lines).step_by(len), |first| value(first..lines.min(first + len)))
}

/// The sums of the `terms` of each row of `matrix`.
pub(super) fn sum_lines<const N: usize>(
    threads: &Threads,
    matrix: &Sparse,
    terms: impl Fn(usize) -> [f64; N] + Sync,
) -> [f64; N] {
    let add = |sums: [f64; N], terms: [f64; N]| std::array::from_fn(|k| sums[k] + terms[k]);
    let runs = map_runs(threads, matrix, |lines| lines.map(&terms).fold([0.0; N], add));
    runs.into_iter().fold([0.0; N], add)
}
