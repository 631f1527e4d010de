//! The leading eigenvectors of small Hermitian matrices along a line of points, several points to a vector register.

use ndarray::{ArrayView2, ArrayViewMut2};
use num_complex::Complex32;

use crate::operators::vectors::vectorised;

const LANES: usize = 8;
/// Eigenvalues within a few per cent of each other are not told apart in this many rounds. That keeps their vectors
/// smooth from point to point, and they still span the right space.
const ROUNDS: usize = 20;

/// A complex number at each of several points.
#[derive(Clone, Copy, Default)]
struct Lanes {
    re: [f32; LANES],
    im: [f32; LANES],
}

impl Lanes {
    #[inline(always)]
    fn new(at: impl Fn(usize) -> Complex32) -> Self {
        let mut lanes = Self::default();
        for lane in 0..LANES {
            Complex32 { re: lanes.re[lane], im: lanes.im[lane] } = at(lane);
        }
        lanes
    }

    #[inline(always)]
    fn at(&self, lane: usize) -> Complex32 {
        Complex32::new(self.re[lane], self.im[lane])
    }

    /// self + a·b
    #[inline(always)]
    fn plus(self, a: Self, b: Self) -> Self {
        Self::new(|lane| self.at(lane) + a.at(lane) * b.at(lane))
    }
}

/// Σ conj(a)·b
#[inline(always)]
fn inner(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let mut sum = Lanes::default();
    for (a, &b) in a.iter().zip(b) {
        sum = sum.plus(Lanes::new(|lane| a.at(lane).conj()), b);
    }
    sum
}

/// Makes `vector` a unit one that is orthogonal to the `earlier` ones. Returns the length that it had by then.
#[inline(always)]
fn orthonormalise(vector: &mut [Lanes], earlier: &[Lanes]) -> Lanes {
    for other in earlier.chunks(vector.len()) {
        let along = inner(other, vector);
        let back = Lanes::new(|lane| -along.at(lane));
        for (own, &other) in vector.iter_mut().zip(other) {
            *own = own.plus(back, other);
        }
    }
    let squares = inner(vector, vector);
    let lengths = Lanes::new(|lane| squares.re[lane].sqrt().into());
    let scales = Lanes::new(|lane| lengths.re[lane].max(1e-15).recip().into());
    for own in vector {
        *own = Lanes::new(|lane| own.at(lane) * scales.re[lane]);
    }
    lengths
}

/// The matrix at a point is the sum over the lags of `waves[point][lag]` times `series[lag][row][column]`. Orthogonal
/// iteration from the rows of `starts` finds as many vectors, and gives them those rows' phases. `found` gets each
/// vector's entries and then its eigenvalue, in rows that run along the points.
pub(super) fn along_line(
    mut found: ArrayViewMut2<'_, Complex32>,
    series: &[Complex32],
    waves: ArrayView2<'_, Complex32>,
    starts: ArrayView2<'_, Complex32>,
) {
    let side = starts.ncols();
    let points = waves.nrows();
    let mut matrix = vec![Lanes::default(); side * side];
    let mut product = vec![Lanes::default(); side];
    let mut values = vec![Lanes::default(); starts.nrows()];
    for first in (0..points).step_by(LANES) {
        let mut vectors = Vec::from_iter(starts.iter().map(|&z| Lanes::new(|_| z)));
        matrix.fill(Lanes::default());
        vectorised(
            #[inline(always)]
            || {
                for (lag, terms) in series.chunks(side * side).enumerate() {
                    let wave = Lanes::new(|lane| waves[[(first + lane).min(points - 1), lag]]);
                    for (entry, &term) in matrix.iter_mut().zip(terms) {
                        *entry = entry.plus(wave, Lanes::new(|_| term));
                    }
                }
                for index in (0..ROUNDS).flat_map(|_| 0..starts.nrows()) {
                    let (earlier, vector) =
                        vectors[..(index + 1) * side].split_at_mut(index * side);
                    for (entry, row) in product.iter_mut().zip(matrix.chunks_exact(side)) {
                        let mut sum = Lanes::default();
                        for (&factor, &own) in row.iter().zip(&*vector) {
                            sum = sum.plus(factor, own);
                        }
                        *entry = sum;
                    }
                    vector.copy_from_slice(&product);
                    values[index] = orthonormalise(vector, earlier);
                }
            },
        );
        let entries = vectors
            .chunks(side)
            .zip(&values)
            .flat_map(|(vector, value)| vector.iter().chain([value]));
        for (mut row, entry) in found.outer_iter_mut().zip(entries) {
            (first..points.min(first + LANES))
                .for_each(|point| row[point] = entry.at(point - first));
        }
    }
}
