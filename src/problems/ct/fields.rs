//! Flats and darks: frames of the beam without the object, and frames without the beam.

use ndarray::Array2;

use crate::data::source::{Source, sample_count};
use crate::error::{Argument, Result, ensure};
use crate::numerics::{mean, median};

/// A frame's sample is an outlier if it is this many median deviations from the other frames' median.
const FAR: f64 = 12.0;

/// One or more frames of a detector, or one number for all its pixels.
pub(super) struct Field<'a> {
    source: &'a dyn Source,
    frames: usize,
    rows: usize,
    columns: usize,
}

impl<'a> Field<'a> {
    pub fn new(
        argument: Argument,
        source: &'a dyn Source,
        rows: usize,
        columns: usize,
    ) -> Result<Self> {
        let shape = source.extents();
        if shape.iter().all(|&len| len == 1) {
            return Ok(Self { source, frames: 0, rows, columns });
        }
        ensure!(
            shape.ends_with(&[rows, columns]) || (rows == 1 && shape.ends_with(&[columns])),
            "{argument} have shape {shape:?}, but a projection has {rows} rows of {columns} columns; give one or more frames of that size, or one number"
        );
        Ok(Self {
            source,
            frames: sample_count(&shape)? as usize / (rows * columns),
            rows,
            columns,
        })
    }

    /// One `row` of every frame.
    pub fn read(&self, row: usize) -> Result<Frames> {
        if self.frames == 0 {
            let mut level = [0.0];
            self.source.read(0, &mut level)?;
            return Ok(Frames(Array2::from_elem((1, self.columns), level[0])));
        }
        let mut values = Array2::zeros((self.frames, self.columns));
        for (frame, mut line) in values.rows_mut().into_iter().enumerate() {
            let start = (frame as u64 * self.rows as u64 + row as u64) * self.columns as u64;
            self.source.read(start, line.as_slice_mut().unwrap_or_default())?;
        }
        Ok(Frames(values.mapv_into(|value| if value.is_finite() { value } else { f64::NAN })))
    }
}

/// By frame and column.
pub(super) struct Frames(Array2<f64>);

impl Frames {
    pub fn medians(&self) -> Vec<f64> {
        self.0.columns().into_iter().map(|pixel| median(pixel.iter().copied())).collect()
    }

    /// Each pixel's mean, and how many samples are outliers. The mean has those unless it `screens`. A sample within
    /// `harmless` of its pixel's median is none, and neither is one of only two frames.
    pub fn means(
        &self,
        medians: &[f64],
        harmless: impl Fn(usize) -> f64,
        screens: bool,
    ) -> (Vec<f64>, usize) {
        let pixels = || self.0.columns().into_iter().zip(medians);
        let spreads = Vec::from_iter(
            pixels().map(|(pixel, usual)| median(pixel.iter().map(|value| (value - usual).abs()))),
        );
        let usual_spread = median(spreads.iter().copied());
        let mut outliers = 0;
        let mut means = Vec::new();
        for (column, (pixel, usual)) in pixels().enumerate() {
            let limit = (FAR * usual_spread.max(spreads[column])).max(harmless(column));
            let is_outlier = |value: f64| self.0.nrows() > 2 && (value - usual).abs() > limit;
            outliers += pixel.iter().filter(|&&value| is_outlier(value)).count();
            let kept = pixel
                .iter()
                .copied()
                .filter(|&value| !(value.is_nan() || (screens && is_outlier(value))));
            means.push(if usual.is_nan() { f64::NAN } else { mean(kept) });
        }
        (means, outliers)
    }
}
