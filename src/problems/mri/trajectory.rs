//! The user's trajectory: how its array is laid out, what units it is in, and the image that it implies.

use std::f64::consts::PI;

use ndarray::{Array3, ArrayD, ArrayView2, Axis};

use super::kspace::KSpace;
use crate::error::Argument::Trajectory as Subject;
use crate::error::{Error, Result, ensure};
use crate::numerics::{figure, mean, percentage, quantile};

/// Frequencies that stay within ± one of these may be in cycles or in radians per pixel. Each has the least reach at
/// which it is recognised, and its name.
const OTHER_UNITS: [(f64, f64, &str); 2] =
    [(0.5, 0.0, "cycles per pixel"), (PI, 2.0, "radians per pixel")];
/// How far a reach may exceed those, as a factor.
const LEEWAY: f64 = 1.02;
/// Axes that reach this share of the farthest get its size, as a few spokes need not lie along each.
const ALIKE: f64 = 0.9;
/// A sample may be this many cycles beyond the image's highest frequency.
const BEYOND: f64 = 1.0;
/// The relative error of frequencies that were stored in single precision.
const ROUNDING: f64 = 1e-6;

pub(super) struct Trajectory {
    /// `[slice][sample][axis]` in cycles per field of view, for each slice or for all, and the image's long axes.
    points: Array3<f64>,
    /// The shape of a slice's image, with an axis for each of the user's coordinates.
    pub shape: Vec<usize>,
    pub note: Option<String>,
}

pub(super) fn long_axes(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&len| len > 1).collect()
}

/// `array` as `[slice][sample][coordinate]`, for this many `slices` of k-space whose long axes are `samples`.
fn arranged(array: &ArrayD<f64>, slices: usize, samples: &[usize]) -> Result<Array3<f64>> {
    let array = (array.ndim()..2).fold(array.view(), |array, axis| array.insert_axis(Axis(axis)));
    let count: usize = samples.iter().product();
    let fits = |own: &[usize]| {
        own == samples
            || (own.len().min(samples.len()) == 1 && own.iter().product::<usize>() == count)
    };
    let with_coordinates = |axis: usize| {
        let mut others = array.shape().to_vec();
        let coordinates = Some(others.remove(axis)).filter(|&len| len <= 3)?;
        let others = long_axes(&others);
        let copies = match others.split_first() {
            Some((&first, rest)) if first == slices && fits(rest) => slices,
            _ => fits(&others).then_some(1)?,
        };
        let mut order = Vec::from_iter(0..array.ndim());
        order[axis..].rotate_left(1);
        Some(
            array
                .view()
                .permuted_axes(order)
                .to_shape((copies, count, coordinates))
                .ok()?
                .into_owned(),
        )
    };
    // BART and others have the coordinates first, after any slices. A last axis of length 1 may be mere padding.
    let last = array.ndim() - 1;
    let mut axes = if slices > 1 { [last, 1, 0] } else { [last, 0, 1] };
    axes.rotate_left(usize::from(array.shape()[last] == 1));
    axes.into_iter().filter(|&axis| axis <= last).find_map(with_coordinates).ok_or_else(|| {
        Error::Invalid(format!(
            "{Subject} has shape {:?}, but a coil has {samples:?} samples; give that shape and a last axis of up to 3 coordinates, and name any coils with `coil_axis`",
            array.shape()
        ))
    })
}

/// The `size` with an axis for each coordinate. One that is always zero need not have been given.
fn spread(size: &[usize], reaches: &[f64]) -> Result<Vec<usize>> {
    ensure!(!size.contains(&0), "the size is {size:?}; give at least one pixel along each axis");
    let used = reaches.iter().filter(|&&reach| reach > 0.0).count();
    if size.len() == reaches.len()
        && size.iter().zip(reaches).all(|(&len, &reach)| len == 1 || reach > 0.0)
    {
        return Ok(size.into());
    }
    let long = if size.len() == 1 { vec![size[0]; used] } else { long_axes(size) };
    ensure!(
        long.len() == used,
        "{Subject} runs along {used} axes, but the image's size is {size:?}; give a length for each of them"
    );
    let mut long = long.into_iter();
    Ok(reaches
        .iter()
        .map(|&reach| if reach > 0.0 { long.next().unwrap_or(1) } else { 1 })
        .collect())
}

impl Trajectory {
    /// For this many `slices` of k-space whose long axes are `samples`, and an image of any given `size`.
    pub fn new(
        array: &ArrayD<f64>,
        slices: usize,
        samples: &[usize],
        size: Option<&[usize]>,
    ) -> Result<Self> {
        let mut points = arranged(array, slices, samples)?;
        let mut reaches = Vec::from_iter(
            points.axis_iter(Axis(2)).map(|own| own.fold(0.0, |most, k| k.abs().max(most))),
        );
        let farthest = reaches.iter().copied().fold(0.0, f64::max);
        reaches
            .iter_mut()
            .filter(|reach| **reach < ROUNDING * farthest)
            .for_each(|reach| *reach = 0.0);
        ensure!(
            farthest > 0.0,
            "{Subject} is all zeros; give each sample's frequency, in cycles per field of view"
        );
        let is_small = farthest <= LEEWAY * PI;
        let shape = match size {
            Some(size) => spread(size, &reaches)?,
            None => {
                ensure!(
                    !is_small,
                    "{Subject} reaches only ±{}, so it seems to be in radians or in ±0.5; give the image's `size`, or scale it to cycles per field of view",
                    figure(farthest)
                );
                let side = |reach: f64| (2.0 * (reach * (1.0 - ROUNDING)).ceil()).max(1.0) as usize;
                reaches
                    .iter()
                    .map(|&reach| side(if reach >= ALIKE * farthest { farthest } else { reach }))
                    .collect()
            }
        };

        let mut note = None;
        if is_small && shape.iter().any(|&len| len as f64 > 4.0 * farthest) {
            let (limit, _, name) = OTHER_UNITS.into_iter().find(|&(limit, least, _)| (least..=LEEWAY * limit).contains(&farthest)).ok_or_else(|| {
                Error::Invalid(format!(
                    "{Subject} reaches ±{}, which is neither 0.5, π nor half of {shape:?}; scale it to cycles per field of view",
                    figure(farthest)
                ))
            })?;
            for (mut own, &len) in points.axis_iter_mut(Axis(2)).zip(&shape) {
                own *= len as f64 / (2.0 * limit);
            }
            note = Some(format!("the trajectory is taken to be in {name}"));
        }
        let long = Vec::from_iter((0..shape.len()).filter(|&axis| shape[axis] > 1));
        ensure!(!long.is_empty(), "the size is {shape:?}; give more than one pixel");
        for (axis, &reach) in reaches.iter().enumerate() {
            ensure!(
                shape[axis] > 1 || reach <= 0.5,
                "{Subject} reaches ±{} along axis {axis}, where the image has one pixel; give a larger `size`",
                figure(reach)
            );
        }
        Ok(Self { points: points.select(Axis(2), &long), shape, note })
    }

    pub fn is_shared(&self) -> bool {
        self.points.len_of(Axis(0)) == 1
    }

    pub fn points(&self, slice: usize) -> ArrayView2<'_, f64> {
        self.points.index_axis(Axis(0), slice % self.points.len_of(Axis(0)))
    }

    /// Unmarks the `measured` samples of all slices that are too fine for the image, which would take them for coarse
    /// ones. Returns a warning if there are any.
    pub fn leave_out_beyond(&self, measured: &mut ArrayD<bool>) -> Option<String> {
        let long = long_axes(&self.shape);
        let mut count = 0;
        for (slice, mut measured) in measured.outer_iter_mut().enumerate() {
            for (on, point) in measured.iter_mut().zip(self.points(slice).outer_iter()) {
                if *on
                    && point.iter().zip(&long).any(|(k, &len)| k.abs() > len as f64 / 2.0 + BEYOND)
                {
                    *on = false;
                    count += 1;
                }
            }
        }
        (count > 0).then(|| {
            let share = percentage(count as f64 / measured.len() as f64);
            format!("{share} of the samples are too fine for an image of {long:?}, and are left out; raise `size`, or scale the trajectory to cycles per field of view")
        })
    }
}

/// The warning for samples that are no stronger at the least `radii` than elsewhere, unlike those of any real image.
pub(super) fn warning(kspace: &KSpace<'_>, radii: &[f64]) -> Option<&'static str> {
    let powers = kspace.powers();
    let innermost = quantile(kspace.places().map(|at| radii[at]), 0.05);
    let inner = mean(kspace.places().filter(|&at| radii[at] <= innermost).map(|at| powers[at]));
    (inner < 2.0 * mean(kspace.places().map(|at| powers[at]))).then_some(
        "the samples are no stronger at the trajectory's centre than elsewhere, so it does not seem to match them; check its order, and that zero is its centre",
    )
}
