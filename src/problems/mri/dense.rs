//! Dense complex algebra for the coils' maps.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, Axis};
use num_complex::Complex32;

use crate::operators::vectors::vectorised;
use crate::platform::random::Random;
use crate::platform::threads::Threads;

/// The sums that are kept side by side, to fill a vector.
const LANES: usize = 8;
/// The rows of a product that a thread takes at a time.
const ROWS: usize = 16;
const POWER_ROUNDS: usize = 40;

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

/// Scales `vector` to a length of 1, unless that is zero.
#[inline(always)]
pub(super) fn normalise(vector: &mut [Complex32]) {
    let scale = inner(vector, vector).re.sqrt().max(f32::MIN_POSITIVE).recip();
    vector.iter_mut().for_each(|z| *z *= scale);
}

/// The matrix product, in row-major order.
pub(super) fn product(
    a: ArrayView2<'_, Complex32>,
    b: ArrayView2<'_, Complex32>,
    threads: &Threads,
) -> Array2<Complex32> {
    let mut result = Array2::zeros((a.nrows(), b.ncols()));
    let tasks = result.axis_chunks_iter_mut(Axis(0), ROWS).zip(a.axis_chunks_iter(Axis(0), ROWS));
    threads.for_each(tasks, |(mut rows, a)| {
        general_mat_mul(Complex32::ONE, &a, &b, Complex32::ZERO, &mut rows)
    });
    result
}

/// At most `rank` orthonormal rows that span the strong part of those of `matrix`, by subspace iteration, and their
/// singular values. Gram–Schmidt's lengths tend to those.
pub(super) fn row_space(
    matrix: ArrayView2<'_, Complex32>,
    rank: usize,
    threads: &Threads,
) -> (Array2<Complex32>, Vec<f32>) {
    let mut random = Random::new(0);
    let adjoint = matrix.t().mapv(|z| z.conj());
    let shape = (rank.min(matrix.nrows()).min(matrix.ncols()), matrix.nrows());
    let mut mix =
        Array2::from_shape_simple_fn(shape, || Complex32::new(random.normal() as f32, 0.0));
    let mut rows = product(mix.view(), matrix, threads);
    let mut values = orthonormalise(&mut rows);
    for _ in 1..4 {
        mix = product(rows.view(), adjoint.view(), threads);
        orthonormalise(&mut mix);
        rows = product(mix.view(), matrix, threads);
        values = orthonormalise(&mut rows);
    }
    (rows, values)
}

/// The unit vector over the coils along which most of `by_coil` lies.
pub(super) fn strongest_mix(by_coil: ArrayView2<'_, Complex32>) -> Array1<Complex32> {
    row_space(by_coil.t(), 1, &Threads::new(1)).0.row(0).to_owned()
}

/// Returns each row's length once the earlier ones are taken out of it. Taking them out twice keeps the
/// rows orthogonal in f32.
fn orthonormalise(rows: &mut Array2<Complex32>) -> Vec<f32> {
    let len = rows.ncols();
    let all = rows.as_slice_mut().expect("it is a product");
    let mut lengths: Vec<f32> = Vec::new();
    for start in (0..all.len()).step_by(len) {
        let (earlier, row) = all[..start + len].split_at_mut(start);
        let length = vectorised(
            #[inline(always)]
            || {
                for other in earlier.chunks(len).chain(earlier.chunks(len)) {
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

/// Makes `vector` the eigenvector of the largest eigenvalue of a Hermitian `matrix`, with no phase against `reference`.
pub(super) fn leading(vector: &mut [Complex32], matrix: &[Complex32], reference: &[Complex32]) {
    let mut earlier = reference.to_vec();
    vectorised(
        #[inline(always)]
        || {
            // The rows are the columns of the conjugate matrix, whose eigenvector is the conjugate.
            earlier.iter_mut().for_each(|z| *z = z.conj());
            for _ in 0..POWER_ROUNDS {
                vector.fill(Complex32::ZERO);
                for (row, &factor) in matrix.chunks(earlier.len()).zip(&earlier) {
                    add(vector, factor, row);
                }
                normalise(vector);
                earlier.copy_from_slice(vector);
            }
        },
    );
    vector.iter_mut().for_each(|z| *z = z.conj());
    let turn = Complex32::cis(inner(vector, reference).arg());
    vector.iter_mut().for_each(|z| *z *= turn);
}
