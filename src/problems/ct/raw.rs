//! Line integrals, from a stack of projections and any flats and darks.

use ndarray::Array2;

use super::background::integral;
use super::faults::{Fault, Faults};
use super::fields::Field;
use crate::data::source::{Source, sample_count};
use crate::error::Argument::{Darks, Flats};
use crate::error::{Error, Result, ensure};

/// A flat's sample, or a dark's, is no outlier within this share of the open beam. Beams drift.
const HARMLESS_FLAT: f64 = 0.1;
const HARMLESS_DARK: f64 = 0.01;

/// The views, rows and columns of a `source`.
pub(super) fn shape_of(source: &dyn Source) -> Result<[usize; 3]> {
    let shape = source.extents();
    let (&[views, columns] | &[views, _, columns]) = &shape[..] else {
        let cause = format!(
            "a sinogram is view × column or view × row × column, not {shape:?}; rearrange it"
        );
        return Err(Error::Invalid(cause));
    };
    let samples = sample_count(&shape)?;
    ensure!(
        columns > 1,
        "the sinogram of shape {shape:?} has one column; put the detector's columns last"
    );
    Ok([views, samples as usize / (views * columns), columns])
}

pub(super) struct Raw<'a> {
    pub source: &'a dyn Source,
    pub shape: [usize; 3],
    flats: Option<Field<'a>>,
    darks: Option<Field<'a>>,
    /// Whether outliers are left out.
    pub screens: bool,
}

/// What one row of the detector has measured, by view and column.
#[derive(Clone)]
pub(super) struct Row {
    /// They are NaN where a pixel is dead or left out, or its transmission is not positive.
    pub integrals: Array2<f64>,
    /// With flats: the intensities less the dark, which are in proportion to the photons.
    pub counts: Option<Array2<f64>>,
    pub faults: Faults,
}

impl<'a> Raw<'a> {
    pub fn new(
        source: &'a dyn Source,
        flats: Option<&'a dyn Source>,
        darks: Option<&'a dyn Source>,
        screens: bool,
    ) -> Result<Self> {
        let shape @ [_, rows, columns] = shape_of(source)?;
        ensure!(flats.is_some() || darks.is_none(), "{Darks} are of no use alone; add `flats`");
        let darks = darks.map(|darks| Field::new(Darks, darks, rows, columns)).transpose()?;
        let flats = flats.map(|flats| Field::new(Flats, flats, rows, columns)).transpose()?;
        Ok(Self { source, shape, flats, darks, screens })
    }

    pub fn has_flats(&self) -> bool {
        self.flats.is_some()
    }

    /// Each pixel's dark, and its flat less that.
    fn fields(&self, flats: &Field<'_>, row: usize, faults: &mut Faults) -> Result<[Vec<f64>; 2]> {
        let flats = flats.read(row)?;
        let bright = flats.medians();
        let mut dark = vec![0.0; bright.len()];
        if let Some(darks) = &self.darks {
            let darks = darks.read(row)?;
            let medians = darks.medians();
            let harmless = |column: usize| HARMLESS_DARK * (bright[column] - medians[column]).abs();
            let outliers;
            (dark, outliers) = darks.means(&medians, harmless, self.screens);
            faults.add(Fault::Dark, outliers);
        }
        let harmless = |column: usize| HARMLESS_FLAT * (bright[column] - dark[column]).abs();
        let (flat, outliers) = flats.means(&bright, harmless, self.screens);
        faults.add(Fault::Flat, outliers);
        let open = flat.iter().zip(&dark).map(|(flat, dark)| flat - dark).collect();
        Ok([dark, open])
    }

    /// Only the samples strictly `between` two values are measurements. This share of the open beam is `background`.
    pub fn row(&self, index: usize, between: [f64; 2], background: f64) -> Result<Row> {
        let [views, rows, columns] = self.shape;
        let mut faults = Faults::default();
        let mut integrals = Array2::zeros((views, columns));
        for (view, mut line) in integrals.rows_mut().into_iter().enumerate() {
            let start = (view as u64 * rows as u64 + index as u64) * columns as u64;
            self.source.read(start, line.as_slice_mut().unwrap_or_default())?;
        }
        integrals.mapv_inplace(|value| {
            if between[0] < value && value < between[1] { value } else { f64::NAN }
        });
        let mut counts = None;
        if let Some(flats) = &self.flats {
            let [dark, open] = self.fields(flats, index, &mut faults)?;
            integrals -= &ndarray::aview1(&dark);
            let counts = counts.insert(Array2::zeros((views, columns)));
            let mut below = 0;
            for ((value, count), &open) in integrals.iter_mut().zip(counts).zip(open.iter().cycle())
            {
                let transmission = *value / open;
                let own = integral(transmission, background);
                below += usize::from(*value < 0.0 && open > 0.0);
                // The background's photons add to the noise, and not to the signal.
                let useful = *value * (1.0 - background / transmission).powi(2);
                [*value, *count] = if open > 0.0 && transmission > 0.0 && own.is_finite() {
                    [own, useful]
                } else {
                    [f64::NAN, 0.0]
                };
            }
            faults.add(Fault::BelowDark, below);
        }
        faults.add(Fault::Lacking, integrals.iter().filter(|value| value.is_nan()).count());
        Ok(Row { integrals, counts, faults })
    }
}
