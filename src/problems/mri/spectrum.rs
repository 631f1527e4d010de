//! Tells where the zero frequency of some k-space lies, from where its energy is.

use ndarray::{ArrayViewD, Axis};

use crate::numerics::median;

/// A part of an axis is plainly the stronger if its mean power is this many times the other's.
const PLAINLY: f64 = 4.0;
/// Shorter axes tell too little.
const SHORTEST: usize = 8;
/// A peak has at least this share of the highest one's power, and this many times a usual sample's.
const PEAK: [f64; 2] = [0.25, 30.0];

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

/// Whether most planes across each of the `axes`, of which there are some, have a peak. All spokes and spirals pass
/// through the centre of k-space, but only a few Cartesian lines come near it.
pub(super) fn has_peak_in_every_plane(power: ArrayViewD<'_, f64>, axes: &[usize]) -> bool {
    let highest = |plane: ArrayViewD<'_, f64>| plane.fold(0.0, |most, power| power.max(most));
    let has_peaks = |&axis: &usize| {
        let usual = median(power.iter().copied().filter(|power| !power.is_nan()));
        let peaks = Vec::from_iter(power.axis_iter(Axis(axis)).map(highest));
        let least = (PEAK[0] * highest(power.view())).max(PEAK[1] * usual);
        4 * peaks.iter().filter(|&&peak| peak > least).count() > 3 * peaks.len()
    };
    !axes.is_empty() && axes.iter().all(has_peaks)
}
