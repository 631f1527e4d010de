//! The line integrals and the gains of every row, once they have been screened.

use ndarray::Array2;

use super::faults::{Fault, Faults};
use super::geometry::Geometry;
use super::outliers::Outliers;
use super::raw::{Raw, Row};
use super::survey::Survey;
use crate::data::stored::Floats;
use crate::error::Result;
use crate::imaging::grid::narrow;
use crate::platform::threads::Threads;
use crate::solver::settings::Settings;

/// A sample's *gain* is the root of its weight, and 0 if it is missing.
pub(super) struct Readings {
    /// The detector's row that is the first here.
    pub first: usize,
    /// For each row, whether any gain is other than 1.
    pub are_uneven: Vec<bool>,
    /// The samples in a row.
    len: usize,
    /// In the survey's unit, and NaN where they are missing.
    integrals: Floats,
    /// There are none unless photons are counted.
    gains: Option<Floats>,
    pub faults: Faults,
    /// The greatest of any row: half the mean square of its gains' steps from column to column, over the mean weight.
    pub roughness: f64,
}

/// Notes the outliers of the detector's row `index`, and leaves them out if it `screens`.
fn screen(row: &mut Row, index: usize, geometry: &Geometry, survey: &Survey, screens: bool) {
    let Some(outliers) = Outliers::new(row, survey.felt()) else { return };
    let columns = outliers.bad_columns(Some(geometry.centre(index)));
    let zingers = outliers.zingers(&geometry.turn, &columns);
    row.faults.add(Fault::Column, columns.len());
    row.faults.add(Fault::Zinger, zingers.len());
    row.faults.column = columns.first().map(|&column| [index, column]);
    row.faults.zinger = zingers.first().map(|&[view, column]| [view, index, column]);
    if screens {
        columns.into_iter().for_each(|column| row.integrals.column_mut(column).fill(f64::NAN));
        zingers.into_iter().for_each(|at| row.integrals[at] = f64::NAN);
    }
}

impl Readings {
    /// No rows at all.
    pub fn none(settings: &Settings) -> Result<Self> {
        let integrals = Floats::new(0, settings)?;
        Ok(Self {
            first: 0,
            are_uneven: Vec::new(),
            len: 0,
            integrals,
            gains: None,
            faults: Faults::default(),
            roughness: 0.0,
        })
    }

    /// The rows of `raw`, which are the detector's from the `first` on.
    pub fn new(
        raw: &Raw<'_>,
        first: usize,
        geometry: &Geometry,
        survey: &Survey,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Self> {
        let [views, rows, columns] = raw.shape;
        let len = views * columns;
        let vector = || Floats::new(rows as u64 * len as u64, settings);
        let integrals = vector()?;
        let gains = (survey.heaviest > 0.0).then(vector).transpose()?;
        let mut readings = Self { first, len, integrals, gains, ..Self::none(settings)? };
        let found = threads.map(0..rows, |index| {
            let mut row =
                raw.row(index, survey.between, if raw.screens { survey.background } else { 0.0 })?;
            screen(&mut row, first + index, geometry, survey, raw.screens);
            let stored =
                |value: &f64| if value.is_nan() { f32::NAN } else { narrow(value / survey.unit()) };
            readings.integrals.write_lines(
                &(index..index + 1),
                &Vec::from_iter(row.integrals.iter().map(stored)),
            )?;
            if let Some((gains, counts)) = readings.gains.as_ref().zip(row.counts.as_ref()) {
                let gain = |count: &f64| (count / survey.counts).min(survey.heaviest).sqrt() as f32;
                gains.write_lines(&(index..index + 1), &Vec::from_iter(counts.iter().map(gain)))?;
            }
            let [_, gains] = readings.rows(index..index + 1)?;
            let steps = gains
                .chunks(columns)
                .flat_map(|line| line.windows(2))
                .map(|pair| f64::from(pair[1] - pair[0]).powi(2));
            let roughness = 0.5 * steps.sum::<f64>() / (len as f64 * survey.mean_weight);
            Ok((row.faults, roughness, gains.iter().any(|&gain| gain != 1.0)))
        });
        for (faults, roughness, is_uneven) in found.into_iter().collect::<Result<Vec<_>>>()? {
            readings.faults = readings.faults.merged(faults);
            readings.roughness = readings.roughness.max(roughness);
            readings.are_uneven.push(is_uneven);
        }
        Ok(readings)
    }

    /// The line integrals and the gains of some of its `rows`. Both are 0 where a sample is missing.
    pub fn rows(&self, rows: std::ops::Range<usize>) -> Result<[Vec<f32>; 2]> {
        let mut integrals = Vec::new();
        self.integrals.read_lines(&rows, self.len, &mut integrals)?;
        let mut gains = vec![1.0; integrals.len()];
        self.gains.iter().try_for_each(|own| own.read_lines(&rows, self.len, &mut gains))?;
        for (integral, gain) in integrals.iter_mut().zip(&mut gains).filter(|(own, _)| own.is_nan())
        {
            [*integral, *gain] = [0.0; 2];
        }
        Ok([integrals, gains])
    }

    /// One row's line integrals in this many `views`, with NaN where they are missing.
    pub fn sinogram(&self, row: usize, views: usize) -> Result<Array2<f64>> {
        let mut values = Vec::new();
        self.integrals.read_lines(&(row..row + 1), self.len, &mut values)?;
        Ok(Array2::from_shape_fn((views, self.len / views), |(view, column)| {
            values[view * (self.len / views) + column].into()
        }))
    }
}
