//! Signs that a sinogram is not what its geometry says. The solve would converge all the same, to a
//! wrong picture.

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::centre;
use super::sinogram::{filled, noise, rims};
use crate::numerics::mean;

/// With fewer views or columns than this, nothing can be told.
const FEWEST: usize = 8;
/// The totals of real views differ by less than this share.
const UNEVEN: f64 = 0.2;
/// An end of the detector sees the object if it is this bright beside the whole.
const BRIGHT: f64 = 0.3;
/// Sampling alone can make views differ by this share of their variance.
const ALIKE: f64 = 1e-3;

pub(super) const TRANSPOSED: &str = "the columns have equal sums and the views do not, so it looks like column × view, as from scikit-image's radon; transpose it";

/// The sum of some slices, which is itself the sinogram of an object.
pub(super) struct SinogramSum {
    values: Array2<f64>,
    noise: f64,
    /// Whether missing columns at both ends leave room for an object wider than the detector.
    padded: bool,
}

/// The warning for angles that span no more than a turn would in radians.
pub(super) fn radians(angles: &[f64]) -> Option<String> {
    let (low, high) =
        angles.iter().fold((f64::MAX, f64::MIN), |(low, high), &a| (low.min(a), high.max(a)));
    let span = high - low;
    (angles.len() > 2 && span <= 1.01 * TAU && low.abs().max(high.abs()) <= 2.0 * TAU).then(|| {
        format!(
            "the angles span only {span:.3} degrees, and look like radians; multiply them by 180/π"
        )
    })
}

impl SinogramSum {
    /// `None` if the `sample` is too small. A view that is all missing takes the place of the one before.
    pub fn new(sample: &[Array2<f64>]) -> Option<Self> {
        let mut values = Array2::zeros(sample[0].raw_dim());
        let is_known = |view: &ArrayView1<'_, f64>| view.iter().any(|value| !value.is_nan());
        for slice in sample {
            let Some(mut latest) = slice.outer_iter().find(is_known) else { continue };
            for (mut sum, view) in values.outer_iter_mut().zip(slice.outer_iter()) {
                latest = Some(view).filter(is_known).unwrap_or(latest);
                sum += &Array1::from(filled(latest));
            }
        }
        let noise = noise(std::slice::from_ref(&values));
        let padded = sample
            .iter()
            .flat_map(|slice| rims(slice.ncols()).map(|rim| slice.slice(s![.., rim])))
            .flatten()
            .all(|value| value.is_nan());
        (values.nrows().min(values.ncols()) >= FEWEST).then_some(Self { values, noise, padded })
    }

    fn brightness(&self) -> f64 {
        mean(self.values.iter().map(|value| value.abs()))
    }

    /// How much the sums along `axis` differ beyond their noise, as a share of the mean size of a sum.
    fn unevenness(&self, axis: Axis) -> f64 {
        let len = self.values.len_of(axis) as f64;
        let variance = self.values.sum_axis(axis).var(0.0) - 4.0 * len * self.noise.powi(2);
        variance.max(0.0).sqrt() / (len * self.brightness())
    }

    /// Every view of an object has the same total.
    pub fn is_transposed(&self) -> bool {
        self.unevenness(Axis(1)) > UNEVEN.max(10.0 * self.unevenness(Axis(0)))
    }

    fn is_truncated(&self) -> bool {
        let level = |column: isize| mean(self.values.slice(s![.., column]).iter().copied());
        let unsure = 3.0 * self.noise / (self.values.nrows() as f64).sqrt();
        // A single bad pixel would brighten only one column.
        let end = level(0).min(level(1)).max(level(-1).min(level(-2)));
        end > unsure + BRIGHT * self.brightness()
    }

    /// Whether the second half of the views mirrors the first, far better than other views do. It must
    /// not repeat it as well, as in half a turn of a centred square or disc.
    fn is_full_turn(&self) -> bool {
        let (views, columns) = self.values.dim();
        let angles = Array1::from_shape_fn(views, |view| 360.0 * view as f64 / views as f64);
        let Ok(centre) = centre::find(std::slice::from_ref(&self.values), &angles.to_vec()) else {
            return false;
        };
        let twice = (2.0 * centre).round() as usize;
        let overlap = centre::overlap(twice, columns);
        // With an odd number of views, the one that is wanted lies between two.
        let later = |view: usize, parts: usize, at: usize| {
            let [early, late] = [views / parts, views.div_ceil(parts)];
            0.5 * (self.values[[view + early, at]] + self.values[[view + late, at]])
        };
        let mismatch = |parts: usize, mirrored: bool| {
            let pairs = (0..views / 2).flat_map(|view| overlap.clone().map(move |at| (view, at)));
            mean(pairs.map(|(view, at)| {
                let other = later(view, parts, if mirrored { twice - at } else { at });
                (self.values[[view, at]] - other).powi(2)
            }))
        };
        let floor = ALIKE * self.values.var(0.0);
        3.0 * mismatch(2, true) + floor < mismatch(4, true).min(mismatch(2, false))
    }

    /// The column of the axis, if that is clearly not `assumed`. Few views place it less well.
    fn other_centre(&self, angles: &[f64], assumed: f64) -> Option<f64> {
        let found = centre::find(std::slice::from_ref(&self.values), angles).ok()?;
        let slack = 1.0 + 0.3 * self.values.ncols() as f64 / angles.len() as f64;
        ((found - assumed).abs() > slack).then_some(found)
    }

    /// The likeliest fault. The `angles` may be `assumed`, and so may a `centre`.
    pub fn warning(&self, angles: &[f64], assumed: bool, centre: Option<f64>) -> Option<String> {
        let truncated = self.is_truncated();
        let text = if self.is_transposed() {
            TRANSPOSED
        } else if !truncated && self.unevenness(Axis(1)) > UNEVEN {
            "the views' totals differ, unlike those of one object; check that the axes are view, row and column, and that the beam was steady"
        } else if assumed && self.is_full_turn() {
            "the second half of the views mirrors the first, as in a full turn, but they are taken to span 180 degrees; give `angles`"
        } else if let Some(found) = centre.and_then(|centre| self.other_centre(angles, centre)) {
            return Some(format!(
                "the axis seems to be at column {found:.1}, but is taken to be in the middle; add `centre=\"auto\"`"
            ));
        } else if truncated && !self.padded {
            "the object is wider than the detector, so the slice is wrong, most of all at its rim; pad the views with NaN on both sides, to the object's width"
        } else {
            return None;
        };
        Some(text.into())
    }
}
