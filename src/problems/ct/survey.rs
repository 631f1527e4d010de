//! What a few rows tell about the whole scan.

use ndarray::{Array2, Axis};

use super::angles::radians;
use super::background;
use super::centre::{self, Found};
use super::geometry::Geometry;
use super::outliers::{Noise, Outliers, Stripes};
use super::raw::{Raw, Row};
use super::scanner::{Centre, Rings, Scanner};
use super::sinogram::{noise, solid};
use super::warnings::{self, SinogramSum, TRANSPOSED};
use crate::data::statistics::Statistics;
use crate::error::{Error, Result, ensure};
use crate::estimate::fitted::RING_FACTORS;
use crate::numerics::{mean, median, quantile};
use crate::pipeline::options::ImageOptions;
use crate::platform::threads::Threads;

/// The most rows that are looked at.
const SAMPLED: usize = 8;
/// No pixel grid matches real projections better than this share of their size, so the noise is taken
/// to be at least that.
const MODEL_ERROR: f64 = 2e-3;
/// No sample weighs more than this many times a typical one of the object. Air would otherwise set the steps, and keep its noise.
const HEAVIEST: f64 = 2.0;
/// The object has circles about the axis if this share of its stripes are mirrored.
const CIRCLES: f64 = 0.3;
/// The object goes on past an end of the detector if that row sees this share of what the others do.
const LONG: f64 = 0.05;

/// All that a row needs to know of the others. It is only numbers, so that it can travel between processes.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub(super) struct Survey {
    /// The raw samples that are measurements lie strictly between these.
    pub between: [f64; 2],
    /// The share of the open beam that seems to reach the detector whatever is in its way.
    pub background: f64,
    pub centres: [f64; 2],
    /// The layers that a cone's volume has beyond the first row and the last.
    pub margins: [u64; 2],
    /// The root mean square of the line integrals, and the deviation of their noise at the typical `counts`.
    pub size: f64,
    pub noise: f64,
    pub counts: f64,
    /// The greatest weight of a sample, or 0 if they are not weighed. Then the mean one.
    pub heaviest: f64,
    pub mean_weight: f64,
    /// The c of the rule for λ, or 0 if the model has no offsets.
    pub ring_factor: f64,
    /// The last three come from all the rows: the greatest [roughness](super::readings::Readings) of one,
    /// the user's x over the solver's, and a bound on ‖K‖.
    pub roughness: f64,
    pub scale: f64,
    pub norm: f64,
}

/// The rows that are looked at, of this many: some from all over the detector, and then both its ends.
pub fn sampled_rows(rows: usize) -> Vec<usize> {
    let count = rows.min(SAMPLED);
    let mut all = Vec::from_iter(
        (0..count).map(|index| (2 * index + 1) * rows / (2 * count)).chain([0, rows - 1]),
    );
    all.sort_unstable();
    all.dedup();
    all
}

impl Survey {
    /// `sample` has the `sampled_rows` of a detector of `rows`, at these `places`. Returns any warnings too.
    pub fn new(
        sample: &Raw<'_>,
        places: &[usize],
        rows: usize,
        scanner: &Scanner,
        options: &ImageOptions,
        threads: &Threads,
    ) -> Result<(Self, Vec<String>)> {
        let [views, _, columns] = sample.shape;
        let shape = [views, rows, columns];
        let middle = [(columns / 2) as f64; 2];
        let centres = if let Centre::Given(centres) = scanner.centre { centres } else { middle };
        let geometry = Geometry::new(scanner, shape, centres, [0; 2])?;
        let plateaus = Statistics::of_known(sample.source, threads)?.and_then(|all| all.plateaus());
        let between = plateaus
            .filter(|_| sample.screens)
            .map_or([f64::NEG_INFINITY, f64::INFINITY], |own| own.between);
        let look = |background: f64| -> Result<_> {
            let read = threads.map(places.iter(), |&place| sample.row(place, between, background));
            let read = read.into_iter().collect::<Result<Vec<_>>>()?;
            let survey = Self {
                between,
                background,
                centres,
                ..Self::of_noise(&read, options.noise, sample.screens)
            };
            let outliers = threads.map(read.iter(), |row| Outliers::new(row, survey.felt()));
            let clean = threads.map(read.iter().zip(&outliers), |(row, outliers)| {
                without(row, outliers.as_ref(), &geometry)
            });
            Ok((survey, outliers, clean))
        };
        let (mut survey, mut outliers, mut clean) = look(0.0)?;
        if sample.has_flats() && geometry.beams.is_parallel() {
            survey.background =
                background::estimate(&clean, survey.felt().deviation).unwrap_or(0.0);
        }
        if sample.screens && survey.background != 0.0 {
            (survey, outliers, clean) = look(survey.background)?;
        }

        let indices = sampled_rows(rows);
        let sum = SinogramSum::new(&clean);
        ensure!(
            !(scanner.angles.is_none() && sum.as_ref().is_some_and(SinogramSum::is_transposed)),
            "{TRANSPOSED}, or give `angles` if it is right"
        );
        let radians = radians(&geometry.angles, sum.as_ref().map(SinogramSum::values));
        let slices = Vec::from_iter(indices.iter().copied().zip(&clean));
        let found = centre::find(&slices, rows, &geometry.angles, geometry.beams.kappa);
        let found: Option<Found> = match (scanner.centre, found) {
            (Centre::Found, Err(error)) => return Err(radians.map_or(error, Error::Invalid)),
            (Centre::Found, Ok(found)) => {
                survey.centres = found.columns;
                None
            }
            (_, found) => found.ok(),
        };
        let geometry = Geometry::new(scanner, shape, survey.centres, [0; 2])?;

        let stripes = outliers
            .iter()
            .zip(&indices)
            .filter_map(|(own, &row)| Some(own.as_ref()?.stripes(geometry.centre(row))));
        survey.ring_factor = ring_factor(scanner.rings, &Vec::from_iter(stripes), sample.screens);
        if sample.screens {
            survey.margins = margins(&clean, &geometry);
        }

        let unfit = || sum.filter(|_| radians.is_none())?.warning(scanner, &geometry, found);
        let levels = warnings::levels(&clean, sample.has_flats());
        let plateaus = plateaus.map(|plateaus| plateaus.usual_warning(sample.screens));
        Ok((survey, levels.or_else(unfit).into_iter().chain(radians).chain(plateaus).collect()))
    }

    /// The figures of the noise in some `rows`, whose deviation may be `given`. If it `weighs`, photons count.
    fn of_noise(rows: &[Row], given: Option<f64>, weighs: bool) -> Self {
        let known = rows.iter().flat_map(|row| &row.integrals).filter(|value| !value.is_nan());
        let peak = known.clone().fold(f64::MIN_POSITIVE, |peak, value| peak.max(value.abs()));
        let size = peak * mean(known.map(|value| (value / peak).powi(2))).sqrt();
        let behind_object = rows.iter().flat_map(|row| {
            let solid = solid(&row.integrals);
            row.counts
                .iter()
                .flatten()
                .zip(&row.integrals)
                .filter(move |(_, own)| own.abs() >= solid)
                .map(|(count, _)| *count)
        });
        let counts = Some(median(behind_object)).filter(|counts| *counts > 0.0).unwrap_or(1.0);
        let weights = || {
            rows.iter()
                .flat_map(|row| row.counts.iter().flatten())
                .filter(|own| weighs && **own > 0.0)
                .map(|own| own / counts)
        };
        let heaviest =
            weights().next().map_or(0.0, |_| quantile(weights(), 0.99).clamp(1.0, HEAVIEST));
        let gains = |row: &Row| {
            row.counts.as_ref().filter(|_| weighs).map(|own| own.mapv(|own| (own / counts).sqrt()))
        };
        Self {
            size,
            noise: given
                .unwrap_or_else(|| noise(rows.iter().map(|row| (&row.integrals, gains(row))))),
            counts,
            heaviest,
            mean_weight: if heaviest > 0.0 {
                mean(weights().map(|weight| weight.min(heaviest)))
            } else {
                1.0
            },
            ..Self::default()
        }
    }

    /// The noise that the model cannot do better than.
    pub fn felt(&self) -> Noise {
        Noise { deviation: self.noise.max(MODEL_ERROR * self.size), counts: self.counts }
    }

    /// The line integrals are kept in this unit, so that they suit f32.
    pub fn unit(&self) -> f64 {
        if self.size.is_normal() { self.size } else { 1.0 }
    }

    pub fn geometry(&self, scanner: &Scanner, shape: [usize; 3]) -> Result<Geometry> {
        Geometry::new(scanner, shape, self.centres, self.margins.map(|margin| margin as usize))
    }
}

/// The line integrals of a `row` without anything that may be an outlier, wherever the axis is.
fn without(row: &Row, outliers: Option<&Outliers>, geometry: &Geometry) -> Array2<f64> {
    let mut values = row.integrals.clone();
    if let Some(outliers) = outliers {
        let bad = outliers.bad_columns(None);
        outliers.zingers(&geometry.turn, &bad).into_iter().for_each(|at| values[at] = f64::NAN);
        bad.into_iter().for_each(|column| values.column_mut(column).fill(f64::NAN));
    }
    values
}

/// [`Survey::ring_factor`] for the user's `rings` and some rows' `stripes`. By itself it gives offsets only if it `screens`.
fn ring_factor(rings: Rings, stripes: &[Stripes], screens: bool) -> f64 {
    let are_seen = stripes.iter().any(|own| own.are_seen);
    let has_circles =
        stripes.iter().map(|own| own.mirrored - CIRCLES * own.energy).sum::<f64>() > 0.0;
    let [striped, plain, circular] = RING_FACTORS;
    match rings {
        Rings::IfSeen if !(screens && are_seen) => 0.0,
        Rings::Given(f64::INFINITY) => 0.0,
        _ if has_circles => circular,
        _ if are_seen => striped,
        _ => plain,
    }
}

/// A cone's outer rays leave the volume through its ends. If the object goes on there, the end slices would have to
/// make up for what those rays met, so the volume gets more.
fn margins(sample: &[Array2<f64>], geometry: &Geometry) -> [u64; 2] {
    let level = |slice: &Array2<f64>| {
        slice
            .map_axis(Axis(0), |column| {
                mean(column.iter().copied().filter(|value| !value.is_nan()))
            })
            .mapv(f64::abs)
            .sum()
    };
    let most = sample.iter().map(level).fold(0.0, f64::max);
    let ends = [&sample[0], &sample[sample.len() - 1]];
    let overhangs = geometry.overhangs();
    [0, 1].map(|end| if level(ends[end]) > LONG * most { overhangs[end] as u64 } else { 0 })
}
