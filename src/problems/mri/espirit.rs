//! Estimates the coils' maps from the fully sampled centre of k-space, by ESPIRiT (Uecker and others).
//!
//! The maps are smooth, so small patches of all the coils' k-space span only a subspace. A point of the
//! image makes a patch that lies in it: a plane wave, times the maps at that point. So at each point
//! the maps are the mix of coils that the subspace keeps best.

use std::f64::consts::TAU;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayD, ArrayView2, ArrayViewD, Axis, Dimension, indices};
use num_complex::Complex32;

use super::kspace::KSpace;
use crate::error::{Result, ensure};
use crate::platform::random::Random;
use crate::platform::threads::Threads;

/// In one or two dimensions and in three: the most samples of the centre along an axis, those of a
/// patch, and the most dimensions of the subspace.
const LIMITS: [[usize; 3]; 2] = [[24, 6, 160], [16, 4, 320]];
/// The centre must have this many samples along each axis that is as long.
const LEAST_CENTRE: usize = 6;
/// The subspace holds the singular vectors whose values are at least this share of the largest.
const THRESHOLD: f32 = 0.02;
const MOST_COILS: usize = 128;
/// The maps are found on a grid of about this many entries per pair of coils, and interpolated.
const GRID_ENTRIES: usize = 1 << 23;
const POWER_ROUNDS: usize = 40;

/// The maps, whose squares add up to 1 at each pixel. `centre` is fully sampled, and `noise` is the
/// deviation of each real number.
pub(super) fn estimate(
    kspace: &KSpace<'_>,
    centre: &[Range<usize>],
    noise: f64,
    threads: &Threads,
) -> Result<ArrayD<Complex32>> {
    let coils = kspace.samples.len_of(Axis(0));
    let shape = kspace.measured.shape();
    ensure!(
        coils <= MOST_COILS,
        "maps are estimated for at most {MOST_COILS} coils, not {coils}; check `coil_axis`, or give `maps`"
    );
    let [_, widest, rank] = LIMITS[usize::from(shape.len() > 2)];
    let sizes: Vec<usize> = centre.iter().map(Range::len).collect();
    ensure!(
        sizes.iter().zip(shape).all(|(&size, &len)| size >= LEAST_CENTRE.min(len)),
        "k-space has no fully sampled centre to estimate the coils' maps from: it is {sizes:?}, and {LEAST_CENTRE} a side are needed; give `maps`"
    );
    let centre = kspace.samples.slice_each_axis(|along| match along.axis {
        Axis(0) => (..).into(),
        Axis(axis) => centre[axis - 1].clone().into(),
    });
    let peak = centre.iter().map(|z| z.norm()).fold(f32::MIN_POSITIVE, f32::max);
    let centre = centre.mapv(|z| z / peak);
    let widths: Vec<usize> = sizes.iter().map(|size| size.div_ceil(2).min(widest)).collect();
    let patches: Vec<Complex32> =
        centre.windows([&[coils], &widths[..]].concat()).into_iter().flatten().copied().collect();
    let len = coils * widths.iter().product::<usize>();
    let patches = Array2::from_shape_vec((patches.len() / len, len), patches).expect("it divides");
    // Noise alone gives singular values up to about this.
    let floor =
        2f32.sqrt() * noise as f32 / peak * ((patches.nrows() as f32).sqrt() + (len as f32).sqrt());
    let basis = row_space(patches.view(), rank, floor);

    let side = ((GRID_ENTRIES / (coils * coils)) as f64).powf(1.0 / shape.len() as f64) as usize;
    let grid: Vec<usize> = shape
        .iter()
        .map(|&len| len.min(side.min([128, 40][usize::from(shape.len() > 2)])))
        .collect();
    let operators = at_points(correlations(&basis, coils, &widths), &widths, shape, &grid);
    // The coils' strongest mix starts the search, and fixes the phase that is otherwise free.
    let by_coil = centre.to_shape((coils, centre.len() / coils)).expect("it divides");
    let strongest = strongest_mix(by_coil.view());
    let points = threads.map(0..operators.nrows(), |point| {
        leading(
            operators.row(point).into_shape_with_order((coils, coils)).expect("it is square"),
            &strongest,
        )
    });
    let coarse = ArrayD::from_shape_vec(
        [&grid[..], &[coils]].concat(),
        points.into_iter().flatten().collect(),
    );
    let mut maps = (0..shape.len())
        .fold(coarse.expect("there is a vector per point"), |maps, axis| {
            interpolated(&maps, Axis(axis), shape[axis])
        });
    maps.lanes_mut(Axis(shape.len())).into_iter().for_each(|mut pixel| {
        let length = norm(pixel.iter()).max(f32::MIN_POSITIVE);
        pixel.mapv_inplace(|z| z / length);
    });
    let order: Vec<usize> = [shape.len()].into_iter().chain(0..shape.len()).collect();
    Ok(maps.permuted_axes(order).as_standard_layout().into_owned())
}

/// The unit vector over the coils along which most of `by_coil` lies.
pub(super) fn strongest_mix(by_coil: ArrayView2<'_, Complex32>) -> Array1<Complex32> {
    row_space(by_coil.t(), 1, 0.0).row(0).to_owned()
}

/// A box around the middle that is all measured, grown side by side up to a limit along each axis.
pub(super) fn full_centre(measured: &ArrayViewD<'_, bool>) -> Vec<Range<usize>> {
    let [most, ..] = LIMITS[usize::from(measured.ndim() > 2)];
    let is_full = |ranges: &[Range<usize>]| {
        measured.slice_each_axis(|along| ranges[along.axis.0].clone().into()).iter().all(|&on| on)
    };
    let mut centre: Vec<_> = measured.shape().iter().map(|len| len / 2..len / 2 + 1).collect();
    if !is_full(&centre) {
        return vec![0..0; centre.len()];
    }
    for side in (0..2 * measured.ndim()).cycle().take(2 * measured.ndim() * most) {
        let mut wider = centre.clone();
        let axis = side / 2;
        let Range { start, end } = centre[axis];
        wider[axis] = if side % 2 == 0 {
            start.saturating_sub(1)..end
        } else {
            start..measured.shape()[axis].min(end + 1)
        };
        if wider[axis].len() <= most && is_full(&wider) {
            centre = wider;
        }
    }
    centre
}

fn norm<'a>(values: impl Iterator<Item = &'a Complex32>) -> f32 {
    values.map(Complex32::norm_sqr).sum::<f32>().sqrt()
}

/// At most `rank` orthonormal rows that span the strong part of those of `matrix`, by subspace
/// iteration. Gram–Schmidt's lengths tend to the singular values.
fn row_space(matrix: ArrayView2<'_, Complex32>, rank: usize, floor: f32) -> Array2<Complex32> {
    let mut random = Random::new(0);
    let adjoint = matrix.t().mapv(|z| z.conj());
    let shape = (rank.min(matrix.nrows()).min(matrix.ncols()), matrix.nrows());
    let mut mix =
        Array2::from_shape_simple_fn(shape, || Complex32::new(random.normal() as f32, 0.0));
    let mut rows = Array2::default((0, 0));
    let mut values = Vec::new();
    for _ in 0..4 {
        rows = mix.dot(&matrix);
        values = orthonormalise(&mut rows);
        mix = rows.dot(&adjoint);
        orthonormalise(&mut mix);
    }
    let least = (THRESHOLD * values[0]).max(floor);
    let kept: Vec<usize> =
        (0..values.len()).filter(|&row| row == 0 || values[row] > least).collect();
    rows.select(Axis(0), &kept)
}

/// Returns each row's length once the earlier ones are taken out of it. Taking them out twice keeps the
/// rows orthogonal in f32.
fn orthonormalise(rows: &mut Array2<Complex32>) -> Vec<f32> {
    let mut lengths = Vec::new();
    for index in 0..rows.nrows() {
        let (earlier, mut later) = rows.view_mut().split_at(Axis(0), index);
        let mut row = later.row_mut(0);
        for _ in 0..2 {
            let shares = earlier.dot(&row.mapv(|z| z.conj()));
            earlier
                .rows()
                .into_iter()
                .zip(shares)
                .for_each(|(other, share)| row.scaled_add(-share.conj(), &other));
        }
        lengths.push(norm(row.iter()));
        let scale = if lengths[index] > 1e-6 * lengths[0] { lengths[index].recip() } else { 0.0 };
        row.mapv_inplace(|z| z * scale);
    }
    lengths
}

/// The projector on the subspace, added up over the pairs of taps that are equally far apart:
/// `[lag along each axis][coil][coil]`.
fn correlations(basis: &Array2<Complex32>, coils: usize, widths: &[usize]) -> Vec<Complex32> {
    let projector = basis.t().dot(&basis.mapv(|z| z.conj()));
    // The position among the lags is linear in the two taps' indices.
    let place = |index: &[usize]| {
        index.iter().zip(widths).fold(0, |at, (i, width)| at * (2 * width - 1) + i)
    };
    let taps: Vec<usize> = indices(widths).into_iter().map(|tap| place(tap.slice())).collect();
    let middle = taps[taps.len() - 1];
    let mut sums = vec![Complex32::ZERO; (2 * middle + 1) * coils * coils];
    for ((first, second), value) in projector.indexed_iter() {
        let lag = middle + taps[first % taps.len()] - taps[second % taps.len()];
        sums[(lag * coils + first / taps.len()) * coils + second / taps.len()] += value;
    }
    sums
}

/// The Fourier series of the correlations at the points of a `grid` that spans an image of `shape`:
/// a row for each point.
fn at_points(
    mut values: Vec<Complex32>,
    widths: &[usize],
    shape: &[usize],
    grid: &[usize],
) -> Array2<Complex32> {
    // Each turn transforms the first axis and makes it the last.
    for ((&width, &len), &count) in widths.iter().zip(shape).zip(grid) {
        let wave = |(lag, point): (usize, usize)| {
            let pixel = (point * (len - 1)) as f64 / (count - 1).max(1) as f64 - (len / 2) as f64;
            Complex32::cis((TAU * (lag as f64 - (width - 1) as f64) * pixel / len as f64) as f32)
        };
        let lags = 2 * width - 1;
        let series =
            Array2::from_shape_vec((lags, values.len() / lags), values).expect("it divides");
        values =
            series.t().dot(&Array2::from_shape_fn((lags, count), wave)).iter().copied().collect();
    }
    let points: usize = grid.iter().product();
    let by_pair =
        Array2::from_shape_vec((values.len() / points, points), values).expect("it divides");
    by_pair.t().as_standard_layout().into_owned()
}

/// The eigenvector of the largest eigenvalue, with no phase against `reference`.
fn leading(matrix: ArrayView2<'_, Complex32>, reference: &Array1<Complex32>) -> Array1<Complex32> {
    let mut vector = reference.clone();
    for _ in 0..POWER_ROUNDS {
        vector = matrix.dot(&vector);
        let length = norm(vector.iter()).max(f32::MIN_POSITIVE);
        vector.mapv_inplace(|z| z / length);
    }
    let along: Complex32 = vector.iter().zip(reference).map(|(z, r)| z.conj() * r).sum();
    vector * Complex32::cis(along.arg())
}

/// Linearly, to `len` entries along `axis` whose first and last stay where they are.
fn interpolated(values: &ArrayD<Complex32>, axis: Axis, len: usize) -> ArrayD<Complex32> {
    let mut shape = values.raw_dim();
    let last = values.len_of(axis) - 1;
    shape[axis.0] = len;
    let mut result = ArrayD::zeros(shape);
    for (index, mut plane) in result.axis_iter_mut(axis).enumerate() {
        let position = (index * last) as f32 / (len - 1).max(1) as f32;
        let below = position as usize;
        let share = position.fract();
        plane.scaled_add((1.0 - share).into(), &values.index_axis(axis, below));
        plane.scaled_add(share.into(), &values.index_axis(axis, last.min(below + 1)));
    }
    result
}
