//! Tells where the zero frequency of some k-space lies, from where its energy is.

use ndarray::{ArrayViewD, Axis};

/// A part of an axis is plainly the stronger if its mean power is this many times the other's.
const PLAINLY: f64 = 4.0;
/// Shorter axes tell too little.
const SHORTEST: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    Middle,
    First,
    Unclear,
}

/// Along each axis, given the `power` of each sample, which is NaN where none was measured.
pub(crate) fn origins(power: ArrayViewD<'_, f64>) -> Vec<Origin> {
    let along = |axis: Axis| {
        let len = power.len_of(axis);
        let mut bands = [[0.0; 2]; 2];
        for (index, plane) in power.axis_iter(axis).enumerate() {
            let distances = [index.abs_diff(len / 2), index.min(len - index)];
            for (band, _) in bands.iter_mut().zip(distances).filter(|&(_, far)| far <= len / 8) {
                plane
                    .iter()
                    .filter(|p| !p.is_nan())
                    .for_each(|p| *band = [band[0] + p, band[1] + 1.0]);
            }
        }
        // A band that was never measured is not where the signal is.
        match bands.map(|[sum, count]| sum / count.max(1.0)) {
            _ if len < SHORTEST => Origin::Unclear,
            [middle, first] if middle > PLAINLY * first => Origin::Middle,
            [middle, first] if first > PLAINLY * middle => Origin::First,
            _ => Origin::Unclear,
        }
    };
    (0..power.ndim()).map(Axis).map(along).collect()
}
