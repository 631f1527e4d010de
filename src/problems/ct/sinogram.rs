//! What is asked of one row's line integrals, by view and column. Those that are missing are NaN.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, Axis};

use crate::numerics::{GAUSSIAN_MEDIAN, mean, median};

/// The size from which a line integral counts as the object's and not the air's.
pub(super) fn solid(slice: &Array2<f64>) -> f64 {
    0.5 * mean(slice.iter().filter(|value| !value.is_nan()).map(|value| value.abs()))
}

/// The columns from the first to the last that has a sample.
pub(super) fn known_columns(slice: &Array2<f64>) -> Range<usize> {
    let is_known = |column: &usize| slice.column(*column).iter().any(|value| !value.is_nan());
    let first = (0..slice.ncols()).find(is_known).unwrap_or(0);
    first..(0..slice.ncols()).rfind(is_known).map_or(0, |last| last + 1)
}

/// The columns at each end of a detector of `len`, where the beam should miss the object.
pub(super) fn rims(len: usize) -> [Range<usize>; 2] {
    let width = len.div_ceil(16);
    [0..width, len - width..len]
}

/// The deviation of the noise. Second differences along the detector and then first ones between views
/// leave little of the object. Air lets more photons through and so is quieter, and is left out.
/// Each slice may come with gains that even its noise out.
pub(super) fn noise<'a>(
    sample: impl Iterator<Item = (&'a Array2<f64>, Option<Array2<f64>>)>,
) -> f64 {
    let differences = |(slice, gains): (&Array2<f64>, Option<Array2<f64>>)| {
        let mut values = slice.clone();
        let mut gain = 1.0;
        for (axis, order, squares) in [(Axis(1), 2, 6.0), (Axis(0), 1, 2.0)] {
            if values.len_of(axis) > order {
                (values, gain) = (values.diff(order, axis), gain * squares);
            }
        }
        let solid = solid(slice);
        let mut sizes = Vec::new();
        for (at, difference) in values.indexed_iter().filter(|(_, value)| !value.is_nan()) {
            // A column outside the difference decides, so that the choice does not follow the noise.
            let beside = (at.0, (at.1 + 3).min(slice.ncols() - 1));
            let evened =
                gains.as_ref().map_or(1.0, |gains| gains[(at.0, (at.1 + 1).min(beside.1))]);
            sizes.extend(
                (slice[beside].abs() >= solid).then(|| evened * difference.abs() / f64::sqrt(gain)),
            );
        }
        sizes
    };
    let sizes: Vec<f64> = sample.flat_map(differences).collect();
    if sizes.is_empty() { 0.0 } else { median(sizes) / GAUSSIAN_MEDIAN }
}

/// A projection whose holes are bridged by straight lines.
pub(super) fn filled(row: ArrayView1<'_, f64>) -> Vec<f64> {
    let mut values = row.to_vec();
    let mut last = None::<usize>;
    for at in (0..row.len()).filter(|&at| !row[at].is_nan()) {
        let before = last.unwrap_or(at);
        for (hole, value) in
            values[..at].iter_mut().enumerate().skip(last.map_or(0, |last| last + 1))
        {
            let share =
                if before < at { (hole - before) as f64 / (at - before) as f64 } else { 1.0 };
            *value = row[before] + share * (row[at] - row[before]);
        }
        last = Some(at);
    }
    values[last.map_or(0, |last| last + 1)..].fill(last.map_or(0.0, |last| row[last]));
    values
}
