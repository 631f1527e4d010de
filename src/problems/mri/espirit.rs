//! Estimates the coils' maps from the fully sampled centre of k-space (Uecker and others, "ESPIRiT: an eigenvalue
//! approach to autocalibrating parallel MRI", 2014).
//!
//! The maps are smooth, so small patches of all the coils' k-space span only a subspace. A point of the
//! image makes a patch that lies in it: a plane wave, times the maps at that point. So at each point
//! the maps are the mix of coils that the subspace keeps whole, an eigenvector with the eigenvalue 1. Where the image is
//! folded, two parts of the body share the point, and there are two such mixes.

use std::f64::consts::TAU;

use ndarray::linalg::general_mat_mul;
use ndarray::{
    Array2, Array3, ArrayD, ArrayView2, ArrayViewD, ArrayViewMut2, Axis, Dimension, Zip, indices, s,
};
use num_complex::Complex32;

use super::dense::{product, row_space};
use super::eigenvectors;
use crate::numerics::{mean, ramp};
use crate::platform::threads::Threads;

/// In one or two dimensions and in three: the most samples of a patch along an axis, the dimensions of the subspace
/// that are tried first, and the most points along an axis at which the maps are found before they are interpolated.
const LIMITS: [[usize; 3]; 2] = [[6, 80, 64], [4, 160, 32]];
/// The subspace holds the singular vectors whose values are at least this share of the largest.
const THRESHOLD: f32 = 0.02;
/// Those points are also limited to about this many over the square of the coils.
const GRID_ENTRIES: usize = 1 << 23;
/// A fold is looked for at about this many points, and shows as a second eigenvalue above this.
const FOLD_POINTS: usize = 1 << 10;
const FOLD_VALUE: f32 = 0.9;
/// An eigenvalue, and the share of points that the second must exceed it at: to rival the first in an image that is
/// not folded, and for a fold to reach the middle half of the image.
const RIVAL: (f32, f64) = (0.8, 0.02);
const IN_MIDDLE: (f32, f64) = (0.7, 0.05);
/// Any further set of maps fades in between these eigenvalues, from this floor. A lower one would leave its image
/// slow to settle where nothing is folded.
const FADE: [f64; 2] = [0.5, 0.9];
const FLOOR: f64 = 0.3;
pub(super) const MOST_SETS: usize = 4;

/// Where there is a second mix of coils.
#[derive(Clone, Copy, Default)]
pub(super) struct Fold {
    pub share: f64,
    /// A body that is a little too wide folds only at the edges. Motion shows anywhere.
    pub reaches_middle: bool,
}

fn share_above(values: ArrayViewD<'_, f32>, least: f32) -> f64 {
    mean(values.iter().map(|&value| f64::from(value > least)))
}

/// What the centre of k-space says about the maps.
pub(super) struct Calibration {
    /// The projector on the subspace as a Fourier series, `[lag along each axis][coil][coil]`, from patches of these widths.
    series: Vec<Complex32>,
    widths: Vec<usize>,
    /// The coils' strongest mixes. They start the search, and fix the phases that are otherwise free.
    mixes: Array2<Complex32>,
}

impl Calibration {
    /// `centre` has the coils first, and `noise` is the deviation of each of its real numbers. If the image is known
    /// to be unfolded, the subspace is narrowed until it says so too.
    pub fn new(
        centre: &ArrayD<Complex32>,
        noise: f32,
        is_unfolded: bool,
        threads: &Threads,
    ) -> Self {
        let coils = centre.len_of(Axis(0));
        let sizes = &centre.shape()[1..];
        let [widest, rank, _] = LIMITS[usize::from(sizes.len() > 2)];
        let widths: Vec<usize> = sizes.iter().map(|size| size.div_ceil(2).min(widest)).collect();
        let by_coil = centre.to_shape((coils, centre.len() / coils)).expect("it divides");
        let offsets = |shape: &[usize]| {
            let offset = |at: &[usize]| {
                at.iter().zip(sizes).fold(0, |offset, (at, size)| offset * size + at)
            };
            Vec::from_iter(indices(shape).into_iter().map(|at| offset(at.slice())))
        };
        let taps = offsets(&widths);
        let corners = offsets(&Vec::from_iter(
            sizes.iter().zip(&widths).map(|(size, width)| size + 1 - width),
        ));
        let patches =
            Array2::from_shape_fn((corners.len(), coils * taps.len()), |(patch, entry)| {
                by_coil[[entry / taps.len(), corners[patch] + taps[entry % taps.len()]]]
            });
        // Noise alone gives singular values up to about this.
        let floor = 2f32.sqrt()
            * noise
            * patches.shape().iter().map(|&len| (len as f32).sqrt()).sum::<f32>();
        let strong = |rank: usize| {
            let (rows, values) = row_space(patches.view(), rank, threads);
            let least = (THRESHOLD * values[0]).max(floor);
            rows.select(
                Axis(0),
                &Vec::from_iter((0..values.len()).filter(|&row| row == 0 || values[row] > least)),
            )
        };
        // The last few rows of a search are the least exact.
        let basis = Some(strong(rank))
            .filter(|own| 10 * own.nrows() <= 9 * rank)
            .unwrap_or_else(|| strong(2 * rank));
        let (strongest, _) = row_space(by_coil.t(), MOST_SETS, &Threads::new(1));
        let mut mixes = Array2::zeros((MOST_SETS, coils));
        mixes.slice_mut(s![..strongest.nrows(), ..]).assign(&strongest);
        let of_rank = |rank: usize| Self {
            series: correlations(basis.slice(s![..rank, ..]), coils, &widths, threads),
            widths: widths.clone(),
            mixes: mixes.clone(),
        };
        let mut rank = basis.nrows();
        let mut calibration = of_rank(rank);
        // Errors far above the noise widen the subspace, until other mixes rival the right one.
        while is_unfolded
            && 3 * rank > 4 * taps.len()
            && share_above(calibration.second_values(sizes, threads).view(), RIVAL.0) > RIVAL.1
        {
            rank -= rank.div_ceil(8);
            calibration = of_rank(rank);
        }
        calibration
    }

    /// What it shows of an image of `shape`.
    pub fn fold(&self, shape: &[usize], threads: &Threads) -> Fold {
        let values = self.second_values(shape, threads);
        let middle =
            values.slice_each_axis(|along| (along.len / 4..along.len - along.len / 4).into());
        Fold {
            share: share_above(values.view(), FOLD_VALUE),
            reaches_middle: share_above(middle, IN_MIDDLE.0) > IN_MIDDLE.1,
        }
    }

    /// The second eigenvalue, on a coarse grid.
    fn second_values(&self, shape: &[usize], threads: &Threads) -> ArrayD<f32> {
        let grid = grid(shape, FOLD_POINTS);
        let values =
            self.eigenvectors(shape, &grid, 2, threads).slice(s![-1, .., ..]).mapv(|z| z.re);
        values.into_shape_with_order(grid).expect("each point has one")
    }

    /// `[set][coil][pixel]`. The squares of the first set add up to 1 at each pixel, and those of others where the image is
    /// folded.
    pub fn maps(&self, shape: &[usize], sets: usize, threads: &Threads) -> Array3<Complex32> {
        let coils = self.mixes.ncols();
        let most = LIMITS[usize::from(shape.len() > 2)][2].pow(shape.len() as u32);
        let grid = grid(shape, most.min(GRID_ENTRIES / (coils * coils)));
        let found = self.eigenvectors(shape, &grid, sets, threads);
        let pixels = shape.iter().product();
        let mut maps = Array3::zeros((sets, coils, pixels));
        for (set, (mut maps, found)) in
            maps.outer_iter_mut().zip(found.axis_chunks_iter(Axis(0), coils + 1)).enumerate()
        {
            let enlarged = |row: usize| {
                enlarged(found.index_axis(Axis(0), row).iter().copied().collect(), &grid, shape)
            };
            threads.for_each(maps.outer_iter_mut().enumerate(), |(coil, mut map)| {
                map.assign(&ndarray::aview1(&enlarged(coil)))
            });
            let mut scales = maps.fold_axis(Axis(0), 0.0, |sum, z| sum + z.norm_sqr());
            scales.mapv_inplace(|sum: f32| sum.max(1e-30).sqrt().recip());
            if set > 0 {
                scales.iter_mut().zip(enlarged(coils)).for_each(|(scale, value)| {
                    *scale *= ramp(value.re.into(), FADE).max(FLOOR) as f32;
                });
            }
            threads.for_each(maps.outer_iter_mut(), |map| {
                Zip::from(map).and(&scales).for_each(|z, scale| *z *= scale)
            });
        }
        maps
    }

    /// For each of the `sets` its coils' entries and its eigenvalue, by line and by point of a `grid` that spans an
    /// image of `shape`.
    fn eigenvectors(
        &self,
        shape: &[usize],
        grid: &[usize],
        sets: usize,
        threads: &Threads,
    ) -> Array3<Complex32> {
        let waves = |axis: usize| {
            let [len, count, width] = [shape[axis], grid[axis], self.widths[axis]];
            Array2::from_shape_fn((count, 2 * width - 1), |(point, lag)| {
                let pixel = point as f64 * len as f64 / count as f64 - (len / 2) as f64;
                Complex32::cis(
                    (TAU * (lag as f64 - (width - 1) as f64) * pixel / len as f64) as f32,
                )
            })
        };
        let last = shape.len() - 1;
        let mut series = self.series.clone();
        let mut lines = 1;
        for waves in (0..last).map(waves) {
            series = summed(&series, lines, &waves, threads);
            lines *= waves.nrows();
        }
        let waves = waves(last);
        let starts = self.mixes.slice(s![..sets, ..]);
        let mut found = Array3::zeros((sets * (starts.ncols() + 1), lines, grid[last]));
        let tasks = found.axis_iter_mut(Axis(1)).zip(series.chunks(series.len() / lines));
        threads.for_each(tasks, |(found, series)| {
            eigenvectors::along_line(found, series, waves.view(), starts)
        });
        found
    }
}

/// About this many `points`, as evenly along the axes of an image of `shape` as it allows.
fn grid(shape: &[usize], points: usize) -> Vec<usize> {
    let side = (points as f64).powf(1.0 / shape.len() as f64).round() as usize;
    shape.iter().map(|&len| len.min(side)).collect()
}

/// The projector on the subspace, averaged over the pairs of taps that are equally far apart:
/// `[lag along each axis][coil][coil]`.
fn correlations(
    basis: ArrayView2<'_, Complex32>,
    coils: usize,
    widths: &[usize],
    threads: &Threads,
) -> Vec<Complex32> {
    let projector = product(basis.t(), basis.mapv(|z| z.conj()).view(), threads);
    // The position among the lags is linear in the two taps' indices.
    let place = |index: &[usize]| {
        index.iter().zip(widths).fold(0, |at, (i, width)| at * (2 * width - 1) + i)
    };
    let taps: Vec<usize> = indices(widths).into_iter().map(|tap| place(tap.slice())).collect();
    let middle = taps[taps.len() - 1];
    let mut sums = vec![Complex32::ZERO; (2 * middle + 1) * coils * coils];
    for ((first, second), value) in projector.indexed_iter() {
        let lag = middle + taps[first % taps.len()] - taps[second % taps.len()];
        sums[(lag * coils + first / taps.len()) * coils + second / taps.len()] +=
            value / taps.len() as f32;
    }
    sums
}

/// Sums `series` of `[outer][lag][inner]` to `[outer][point][inner]`, with `waves` of `[point][lag]`.
fn summed(
    series: &[Complex32],
    outer: usize,
    waves: &Array2<Complex32>,
    threads: &Threads,
) -> Vec<Complex32> {
    let (count, lags) = waves.dim();
    let inner = series.len() / outer / lags;
    let mut sums = vec![Complex32::ZERO; outer * count * inner];
    threads.for_each(
        sums.chunks_mut(count * inner).zip(series.chunks(lags * inner)),
        |(sums, series)| {
            let series = ArrayView2::from_shape((lags, inner), series).expect("it divides");
            let mut sums = ArrayViewMut2::from_shape((count, inner), sums).expect("it divides");
            general_mat_mul(Complex32::ONE, waves, &series, Complex32::ZERO, &mut sums);
        },
    );
    sums
}

/// Interpolates `values` on a `grid` to an image of `shape`, with Catmull and Rom's cubics. Both are periodic.
fn enlarged(mut values: Vec<Complex32>, grid: &[usize], shape: &[usize]) -> Vec<Complex32> {
    let mut inner = 1;
    for (&from, &to) in grid.iter().zip(shape).rev() {
        let neighbours = |index: usize| {
            let t = (index as u64 * from as u64 % to as u64) as f32 / to as f32;
            let first = (index as u64 * from as u64 / to as u64) as usize + from - 1;
            let s = 1.0 - t;
            let weights = [
                -0.5 * t * s * s,
                s + t * s * (1.0 - 1.5 * t),
                t + t * s * (1.0 - 1.5 * s),
                -0.5 * t * t * s,
            ];
            ([0, 1, 2, 3].map(|tap| (first + tap) % from * inner), weights)
        };
        let neighbours = Vec::from_iter((0..to).map(neighbours));
        let mut result = Vec::with_capacity(values.len() / from * to);
        for values in values.chunks(from * inner) {
            for &([a, b, c, d], [p, q, r, s]) in &neighbours {
                result.extend((0..inner).map(|at| {
                    p * values[a + at]
                        + q * values[b + at]
                        + r * values[c + at]
                        + s * values[d + at]
                }));
            }
        }
        values = result;
        inner *= to;
    }
    values
}
