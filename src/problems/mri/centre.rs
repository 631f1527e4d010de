//! The fully sampled centre of k-space, from which the coils' maps are estimated.

use std::ops::Range;

use ndarray::{Array2, ArrayD, ArrayView2, ArrayViewD, Axis};
use num_complex::Complex32;

use super::acquisition::Acquisition;
use super::kspace::KSpace;
use super::least_squares::{LeastSquares, joined};
use crate::error::Argument::Trajectory;
use crate::error::{Result, ensure};
use crate::numerics::mean;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::platform::threads::Threads;

/// The most samples of the centre along an axis, in up to two dimensions and in three.
const WIDEST: [usize; 2] = [24, 16];
/// It must have this many along each axis that is as long.
const LEAST: usize = 6;
/// Along a trajectory, it is no wider than samples cover this share of, down to half of the widest. The fit cannot
/// fill larger gaps, such as those between a spiral's turns.
const COVERED: f64 = 0.93;
/// The steps of a fit to samples along a trajectory.
const STEPS: usize = 8;

/// A box around the middle that is all measured, grown side by side up to a limit along each axis.
pub(super) fn full_box(measured: &ArrayViewD<'_, bool>) -> Vec<Range<usize>> {
    let most = WIDEST[usize::from(measured.ndim() > 2)];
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

/// The samples of that box, over the `unit`, with the coils first.
pub(super) fn cartesian(kspace: &KSpace<'_>, unit: f32) -> Result<ArrayD<Complex32>> {
    let ranges = full_box(&kspace.measured);
    let sizes = Vec::from_iter(ranges.iter().map(Range::len));
    ensure!(
        sizes.iter().zip(kspace.measured.shape()).all(|(&size, &len)| size >= LEAST.min(len)),
        "k-space has no fully sampled centre to estimate the coils' maps from: it is {sizes:?}, and {LEAST} a side are needed; give `maps`"
    );
    let centre = within(kspace.samples.view(), &ranges).mapv(|z| z / unit);
    Ok(if sizes.is_empty() { centre.insert_axis(Axis(1)) } else { centre })
}

/// The part of each of the `coils` in these `ranges`.
fn within<'a, T>(mut coils: ArrayViewD<'a, T>, ranges: &[Range<usize>]) -> ArrayViewD<'a, T> {
    for (axis, range) in (1..).zip(ranges) {
        coils.slice_axis_inplace(Axis(axis), range.clone().into());
    }
    coils
}

/// The same for the cube of at most this `side` around the zero frequency.
fn middle<T>(coils: ArrayViewD<'_, T>, side: usize) -> ArrayViewD<'_, T> {
    let range = |&len: &usize| len / 2 - len.min(side) / 2..len / 2 + len.min(side).div_ceil(2);
    let ranges = Vec::from_iter(coils.shape()[1..].iter().map(range));
    within(coils, &ranges)
}

/// The side of the widest centre in which most whole frequencies are the nearest to some sample.
fn covered_side(kspace: &KSpace<'_>, points: ArrayView2<'_, f64>, image: &[usize]) -> usize {
    let widest = WIDEST[usize::from(image.len() > 2)];
    let sides = Vec::from_iter(image.iter().map(|&len| len.min(widest)));
    let mut covered = vec![false; sides.iter().product()];
    let cell = |at: usize| {
        points.row(at).iter().zip(&sides).try_fold(0, |cell, (k, &side)| {
            let index = k.round() + (side / 2) as f64;
            (0.0..side as f64).contains(&index).then(|| cell * side + index as usize)
        })
    };
    kspace.places().filter_map(cell).for_each(|cell| covered[cell] = true);
    let covered =
        ArrayD::from_shape_vec([&[1], &sides[..]].concat(), covered).expect("each cell has a flag");
    let is_covered = |&side: &usize| {
        mean(middle(covered.view(), side).iter().map(|&is| f64::from(is))) >= COVERED
    };
    (widest / 2..=widest).rev().find(is_covered).unwrap_or(widest / 2)
}

/// The same as [`cartesian`] for samples at any `points`, of an `image` with this shape. Each coil gets the small
/// image that fits its innermost samples, and the middle of that image's transform is kept.
pub(super) fn gridded(
    kspace: &KSpace<'_>,
    points: ArrayView2<'_, f64>,
    image: &[usize],
    unit: f32,
    threads: &Threads,
) -> Result<ArrayD<Complex32>> {
    let widest = covered_side(kspace, points, image);
    let small = Vec::from_iter(image.iter().map(|&len| len.min(widest * 4 / 3)));
    let mut inner = kspace.measured.to_owned();
    for (on, point) in inner.iter_mut().zip(points.outer_iter()) {
        *on &= point.iter().zip(&small).all(|(k, &len)| 2.0 * k.abs() <= len as f64);
    }
    let count = inner.iter().filter(|&&on| on).count();
    ensure!(
        count >= small.iter().map(|&len| len.min(LEAST)).product(),
        "{Trajectory} has only {count} samples near the centre of k-space, too few to estimate the coils' maps from; give `maps`"
    );
    let acquisition = Acquisition::gridded(&small, points, &inner.view())?;
    let data = acquisition.pack(kspace, unit.into(), threads)?;
    let data = ArrayView2::from_shape((2 * kspace.coils(), count), &data)
        .expect("each coil has both parts");
    let mut fit = LeastSquares::new(&acquisition.transform()?, threads)?;
    let one_coil = ArrayD::ones([&[1], &small[..]].concat());
    let mut transform =
        Product::new(&Operator::mri(one_coil.view(), ArrayD::from_elem(&small[..], true).view())?)?;
    let mut spectra = Array2::zeros((kspace.coils(), one_coil.len()));
    for (coil, mut spectrum) in spectra.outer_iter_mut().enumerate() {
        let own =
            Vec::from_iter(data.row(coil).iter().chain(data.row(kspace.coils() + coil)).copied());
        let mut pixels = vec![0.0; 2 * spectrum.len()];
        let mut parts = pixels.clone();
        fit.fit(&mut pixels, &own, STEPS);
        transform.apply(threads, &mut parts, &pixels);
        spectrum.iter_mut().zip(joined(&parts)).for_each(|(to, z)| *to = z);
    }
    let spectra = spectra
        .into_shape_with_order([&[kspace.coils()], &small[..]].concat())
        .expect("it divides");
    Ok(middle(spectra.view(), widest).to_owned())
}
