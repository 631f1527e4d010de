//! Dense complex algebra for the coils' maps.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, Axis};
use num_complex::{Complex32, Complex64};

use crate::operators::vectors::vectorised;
use crate::platform::random::Random;
use crate::platform::threads::Threads;

/// The sums that are kept side by side, to fill a vector.
const LANES: usize = 8;
/// A thread takes a multiple of this many rows of a product.
const ROWS: usize = 16;
/// Those of a subspace iteration.
const ROUNDS: usize = 2;

/// Σ conj(a)·b
#[inline(always)]
fn inner(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    let ((whole_a, rest_a), (whole_b, rest_b)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [Complex32::ZERO; LANES];
    for (a, b) in whole_a.iter().zip(whole_b) {
        (0..LANES).for_each(|lane| sums[lane] += a[lane].conj() * b[lane]);
    }
    sums.into_iter().chain(rest_a.iter().zip(rest_b).map(|(a, b)| a.conj() * b)).sum()
}

/// to ← to + factor·from
#[inline(always)]
fn add(to: &mut [Complex32], factor: Complex32, from: &[Complex32]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += factor * from);
}

/// The matrix product, in row-major order.
pub(super) fn product(
    a: ArrayView2<'_, Complex32>,
    b: ArrayView2<'_, Complex32>,
    threads: &Threads,
) -> Array2<Complex32> {
    let mut result = Array2::zeros((a.nrows(), b.ncols()));
    let rows = a.nrows().div_ceil(threads.count()).next_multiple_of(ROWS);
    let tasks = result.axis_chunks_iter_mut(Axis(0), rows).zip(a.axis_chunks_iter(Axis(0), rows));
    threads.for_each(tasks, |(mut rows, a)| {
        general_mat_mul(Complex32::ONE, &a, &b, Complex32::ZERO, &mut rows)
    });
    result
}

/// At most `rank` orthonormal rows that span the strong part of those of `matrix`, by subspace iteration, and their
/// singular values. Gram–Schmidt's lengths tend to their squares.
pub(super) fn row_space(
    matrix: ArrayView2<'_, Complex32>,
    rank: usize,
    threads: &Threads,
) -> (Array2<Complex32>, Vec<f32>) {
    let mut random = Random::new(0);
    let adjoint = matrix.t().mapv(|z| z.conj());
    let shape = (rank.min(matrix.nrows()).min(matrix.ncols()), matrix.nrows());
    let mix =
        Array2::from_shape_simple_fn(shape, || Complex32::new(random.uniform() as f32 - 0.5, 0.0));
    let mut rows = product(mix.view(), matrix, threads);
    let mut squares = orthonormalise(&mut rows, 1);
    for round in 1..=ROUNDS {
        rows = product(product(rows.view(), adjoint.view(), threads).view(), matrix, threads);
        squares = orthonormalise(&mut rows, if round < ROUNDS { 1 } else { 2 });
    }
    (rows, squares.into_iter().map(f32::sqrt).collect())
}

/// The unit vector over the coils along which most of `by_coil` lies.
pub(super) fn strongest_mix(by_coil: ArrayView2<'_, Complex32>) -> Array1<Complex32> {
    row_space(by_coil.t(), 1, &Threads::new(1)).0.row(0).to_owned()
}

/// Returns each row's length once the earlier ones are taken out of it. Two `passes` of that keep the
/// rows orthogonal in f32.
fn orthonormalise(rows: &mut Array2<Complex32>, passes: usize) -> Vec<f32> {
    let len = rows.ncols();
    let all = rows.as_slice_mut().expect("it is a product");
    let mut lengths: Vec<f32> = Vec::new();
    for start in (0..all.len()).step_by(len) {
        let (earlier, row) = all[..start + len].split_at_mut(start);
        let length = vectorised(
            #[inline(always)]
            || {
                for other in (0..passes).flat_map(|_| earlier.chunks(len)) {
                    add(row, -inner(other, row), other);
                }
                inner(row, row).re.sqrt()
            },
        );
        lengths.push(length);
        let scale = if length > 1e-6 * lengths[0] { length.recip() } else { 0.0 };
        row.iter_mut().for_each(|z| *z *= scale);
    }
    lengths
}

/// The real matrix that acts on real parts followed by imaginary ones as `matrix` does on complex numbers.
pub(super) fn as_real(matrix: &Array2<Complex64>) -> Array2<f64> {
    let side = matrix.nrows();
    Array2::from_shape_fn((2 * side, 2 * side), |(row, column)| {
        let z = matrix[[row % side, column % side]];
        [[z.re, -z.im], [z.im, z.re]][row / side][column / side]
    })
}
