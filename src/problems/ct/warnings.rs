//! Signs that a sinogram is not what its geometry says. The solve would converge all the same, to a
//! wrong picture.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::centre::{self, Found, HARMLESS, Views};
use super::geometry::Geometry;
use super::scanner::{Centre, Scanner};
use super::sinogram::{filled, noise, rims};
use crate::numerics::{figure, mean, median};

/// With fewer views or columns than this, nothing can be told.
const FEWEST: usize = 8;
/// The totals of real views differ by less than this share.
const UNEVEN: f64 = 0.2;
/// An end of the detector sees the object if it is this bright beside the whole.
const BRIGHT: f64 = 0.3;
/// Air that is brighter than the flats by this share is more than a drift of the beam.
const DIM_FLATS: f64 = 0.1;
/// Sampling alone can make views differ by this share of their variance.
const ALIKE: f64 = 1e-3;

pub(super) const TRANSPOSED: &str = "the columns have equal sums and the views do not, so it looks like column × view, as from scikit-image's radon; transpose it";

/// The sum of some slices, which is itself the sinogram of an object.
pub(super) struct SinogramSum {
    values: Array2<f64>,
    noise: f64,
    /// For each end of the detector, whether missing columns there leave room for more of the object.
    are_padded: [bool; 2],
}

/// The warning for a `sample` whose air is not at zero, as it is in line integrals. It may come from `flats`.
pub(super) fn levels(sample: &[Array2<f64>], has_flats: bool) -> Option<String> {
    let len = sample[0].ncols();
    let values = |columns: Range<usize>| {
        sample
            .iter()
            .flat_map(move |slice| slice.slice(s![.., columns.clone()]))
            .copied()
            .filter(|value| !value.is_nan())
    };
    let [left, right] = rims(len).map(|rim| mean(values(rim)));
    if has_flats {
        let excess = (-left.max(right)).exp() - 1.0;
        return (excess > DIM_FLATS).then(|| format!("both ends of the detector are {:.0}% brighter than the flats; check `flats` and `darks`", 100.0 * excess));
    }
    // Intensities are brightest where the beam misses the object.
    let middle = mean(values(len / 4..len - len / 4));
    (middle > 0.0 && left.min(right) > 1.05 * middle).then(|| {
        let open = figure(median(rims(len).into_iter().flat_map(values)));
        format!("it is brightest at the detector's ends, as raw intensities are, but is taken as line integrals; add `flats` and `darks`, or `flats={open}`, or take −log first")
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
        let noise = noise([(&values, None)].into_iter());
        let is_missing = |rim: Range<usize>| {
            sample
                .iter()
                .all(|slice| slice.slice(s![.., rim.clone()]).iter().all(|value| value.is_nan()))
        };
        let are_padded = rims(values.ncols()).map(is_missing);
        (values.nrows().min(values.ncols()) >= FEWEST).then_some(Self { values, noise, are_padded })
    }

    pub fn values(&self) -> &Array2<f64> {
        &self.values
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

    /// Whether each end of the detector sees the object.
    fn cut_ends(&self) -> [bool; 2] {
        let level = |column: isize| mean(self.values.slice(s![.., column]).iter().copied());
        let unsure = 3.0 * self.noise / (self.values.nrows() as f64).sqrt();
        // A single bad pixel would brighten only one column.
        [level(0).min(level(1)), level(-1).min(level(-2))]
            .map(|end| end > unsure + BRIGHT * self.brightness())
    }

    /// Whether the second half of the views mirrors the first, far better than other views do. It must
    /// not repeat it as well, as in half a turn of a centred square or disc.
    fn is_full_turn(&self, kappa: f64) -> bool {
        let (views, columns) = self.values.dim();
        let angles = Vec::from_iter((0..views).map(|view| 360.0 * view as f64 / views as f64));
        let Ok(Found { columns: [centre, _], .. }) =
            centre::find(&[(0, &self.values)], 1, &angles, kappa)
        else {
            return false;
        };
        let values = Views::new(&self.values, &angles, kappa, centre).values;
        if values.dim() != (views, columns) {
            return false;
        }
        let twice = (2.0 * centre).round() as usize;
        let overlap = centre::overlap(twice, columns);
        // With an odd number of views, the one that is wanted lies between two.
        let later = |view: usize, parts: usize, at: usize| {
            let [early, late] = [views / parts, views.div_ceil(parts)];
            0.5 * (values[[view + early, at]] + values[[view + late, at]])
        };
        let mismatch = |parts: usize, mirrored: bool| {
            let pairs = (0..views / 2).flat_map(|view| overlap.clone().map(move |at| (view, at)));
            mean(pairs.map(|(view, at)| {
                let other = later(view, parts, if mirrored { twice - at } else { at });
                (values[[view, at]] - other).powi(2)
            }))
        };
        let floor = ALIKE * self.values.var(0.0);
        3.0 * mismatch(2, true) + floor < mismatch(4, true).min(mismatch(2, false))
    }

    /// The likeliest fault, for a `scanner` with this `geometry`. The axis may have been `found` without being asked for.
    pub fn warning(
        &self,
        scanner: &Scanner,
        geometry: &Geometry,
        found: Option<Found>,
    ) -> Option<String> {
        let cut = self.cut_ends();
        let text = if self.is_transposed() {
            TRANSPOSED
        } else if cut == [false; 2] && self.unevenness(Axis(1)) > UNEVEN {
            "the views' totals differ, unlike those of one object; check that the axes are view, row and column, and that the beam was steady"
        } else if scanner.angles.is_none() && self.is_full_turn(geometry.beams.kappa) {
            "the second half of the views mirrors the first, as in a full turn, but they are taken to span 180 degrees; give `angles`"
        } else {
            let has_room = scanner.size.is_some_and(|side| side > geometry.shape[2])
                || self.are_padded.contains(&true);
            return found
                .and_then(|found| axis(found, scanner, geometry))
                .or_else(|| (cut != [false; 2] && !has_room).then(|| truncated(geometry)));
        };
        Some(text.into())
    }
}

/// The warning for an axis that was `found` clearly elsewhere than it is taken to be.
fn axis(found: Found, scanner: &Scanner, geometry: &Geometry) -> Option<String> {
    let [views, _, columns] = geometry.shape;
    let [first, last] = found.columns;
    if first != last && !geometry.is_tilted() {
        return Some(format!(
            "the axis seems to be tilted, from column {first:.1} in the first row to {last:.1} in the last; add `centre=\"auto\"`"
        ));
    }
    // Few views place it less well.
    let slack =
        if found.is_sure { 1.2 * HARMLESS } else { 1.0 + 0.3 * columns as f64 / views as f64 };
    (scanner.centre == Centre::Middle && (first - geometry.centres[0]).abs() > slack).then(|| {
        format!("the axis seems to be at column {first:.1}, but is taken to be at {}; add `centre=\"auto\"`", geometry.centres[0])
    })
}

fn truncated(geometry: &Geometry) -> String {
    let seen = 2 * geometry.radius().round() as usize + 1;
    match geometry.turn.is_full && seen > geometry.shape[2] * 9 / 8 {
        true => format!("the object is wider than the detector, and the full turn sees a disc of {seen} pixels across; add `size={seen}`"),
        false => "the object is wider than the detector, so the slice is wrong, most of all at its rim; give its width in pixels as `size`".into(),
    }
}
