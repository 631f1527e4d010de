//! Estimates the coils' maps from the fully sampled centre of k-space, by ESPIRiT (Uecker and others).
//!
//! The maps are smooth, so small patches of all the coils' k-space span only a subspace. A point of the
//! image makes a patch that lies in it: a plane wave, times the maps at that point. So at each point
//! the maps are the mix of coils that the subspace keeps best.

use std::f64::consts::TAU;
use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayD, ArrayView2, ArrayViewD, ArrayViewMut2, Axis, Dimension, indices};
use num_complex::Complex32;

use super::dense::{leading, normalise, product, row_space, strongest_mix};
use super::kspace::KSpace;
use crate::error::{Result, ensure};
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
/// The points of it that a thread takes at a time.
const POINTS: usize = 64;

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
    let (rows, values) = row_space(patches.view(), rank, threads);
    let least = (THRESHOLD * values[0]).max(floor);
    let kept = Vec::from_iter((0..values.len()).filter(|&row| row == 0 || values[row] > least));
    let basis = rows.select(Axis(0), &kept);

    let side = ((GRID_ENTRIES / (coils * coils)) as f64).powf(1.0 / shape.len() as f64) as usize;
    let grid: Vec<usize> = shape
        .iter()
        .map(|&len| len.min(side.min([128, 40][usize::from(shape.len() > 2)])))
        .collect();
    let operators =
        at_points(correlations(&basis, coils, &widths, threads), &widths, shape, &grid, threads);
    // The coils' strongest mix starts the search, and fixes the phase that is otherwise free.
    let by_coil = centre.to_shape((coils, centre.len() / coils)).expect("it divides");
    let strongest = strongest_mix(by_coil.view()).to_vec();
    let mut maps = vec![Complex32::ZERO; operators.len() / coils];
    let tasks = maps.chunks_mut(POINTS * coils).zip(operators.chunks(POINTS * coils * coils));
    threads.for_each(tasks, |(maps, operators)| {
        let points = maps.chunks_mut(coils).zip(operators.chunks(coils * coils));
        points.for_each(|(mix, operator)| leading(mix, operator, &strongest));
    });
    for axis in 0..shape.len() {
        let inner = coils * grid[axis + 1..].iter().product::<usize>();
        maps = interpolated(&maps, [grid[axis], shape[axis]], inner, threads);
    }
    threads.for_each(maps.chunks_mut(POINTS * coils), |pixels| {
        pixels.chunks_mut(coils).for_each(normalise)
    });
    let maps =
        ArrayD::from_shape_vec([shape, &[coils]].concat(), maps).expect("there is a mix per pixel");
    let order: Vec<usize> = [shape.len()].into_iter().chain(0..shape.len()).collect();
    Ok(maps.permuted_axes(order).as_standard_layout().into_owned())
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

/// The projector on the subspace, added up over the pairs of taps that are equally far apart:
/// `[lag along each axis][coil][coil]`.
fn correlations(
    basis: &Array2<Complex32>,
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
        sums[(lag * coils + first / taps.len()) * coils + second / taps.len()] += value;
    }
    sums
}

/// The Fourier series of the correlations at the points of a `grid` that spans an image of `shape`:
/// `[point along each axis][coil][coil]`.
fn at_points(
    mut values: Vec<Complex32>,
    widths: &[usize],
    shape: &[usize],
    grid: &[usize],
    threads: &Threads,
) -> Vec<Complex32> {
    let mut outer = 1;
    for ((&width, &len), &count) in widths.iter().zip(shape).zip(grid) {
        let wave = |(point, lag): (usize, usize)| {
            let pixel = (point * (len - 1)) as f64 / (count - 1).max(1) as f64 - (len / 2) as f64;
            Complex32::cis((TAU * (lag as f64 - (width - 1) as f64) * pixel / len as f64) as f32)
        };
        let lags = 2 * width - 1;
        let waves = Array2::from_shape_fn((count, lags), wave);
        let inner = values.len() / outer / lags;
        let mut sums = vec![Complex32::ZERO; outer * count * inner];
        threads.for_each(
            sums.chunks_mut(count * inner).zip(values.chunks(lags * inner)),
            |(sums, series)| {
                let series = ArrayView2::from_shape((lags, inner), series).expect("it divides");
                let mut sums = ArrayViewMut2::from_shape((count, inner), sums).expect("it divides");
                general_mat_mul(Complex32::ONE, &waves, &series, Complex32::ZERO, &mut sums);
            },
        );
        (values, outer) = (sums, outer * count);
    }
    values
}

/// Interpolates `[outer][from][inner]` linearly to `[outer][to][inner]`. The first and the last stay where they are.
fn interpolated(
    values: &[Complex32],
    [from, to]: [usize; 2],
    inner: usize,
    threads: &Threads,
) -> Vec<Complex32> {
    let mut result = vec![Complex32::ZERO; values.len() / from * to];
    threads.for_each(
        result.chunks_mut(to * inner).zip(values.chunks(from * inner)),
        |(result, values)| {
            for (index, run) in result.chunks_mut(inner).enumerate() {
                let position = (index * (from - 1)) as f32 / (to - 1).max(1) as f32;
                let [below, above] =
                    [0, 1].map(|step| &values[(position as usize + step).min(from - 1) * inner..]);
                let share = position.fract();
                for ((own, below), above) in run.iter_mut().zip(below).zip(above) {
                    *own = (1.0 - share) * below + share * above;
                }
            }
        },
    );
    result
}
