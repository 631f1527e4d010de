//! Line integrals, from a stack of projections and any flats and darks.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, Axis, s};

use crate::data::plateaus::Plateaus;
use crate::data::source::{Source, sample_count};
use crate::error::Argument::{self, Darks, Flats};
use crate::error::{Error, Result, ensure};
use crate::numerics::{mean, median};

/// The most slices that estimates look at.
const SAMPLED: usize = 8;

/// A source shaped `[view][row][column]`. Each row of the detector sees one slice.
pub(super) struct Sinogram<'a> {
    source: &'a dyn Source,
    pub views: usize,
    pub slices: usize,
    pub columns: usize,
    /// The mean dark, and the mean flat less that, at each pixel of the detector.
    fields: Option<[Vec<f32>; 2]>,
    /// Those of the source that are no measurements.
    pub left_out: Option<Plateaus>,
}

impl<'a> Sinogram<'a> {
    pub fn new(source: &'a dyn Source, [flats, darks]: [Option<&dyn Source>; 2]) -> Result<Self> {
        let shape = source.extents();
        let (&[views, columns] | &[views, _, columns]) = &shape[..] else {
            let cause = format!(
                "a sinogram is view × column or view × row × column, not {shape:?}; rearrange it"
            );
            return Err(Error::Invalid(cause));
        };
        ensure!(
            columns > 1,
            "the sinogram of shape {shape:?} has one column; put the detector's columns last"
        );
        ensure!(flats.is_some() || darks.is_none(), "{Darks} are of no use alone; add `flats`");
        let slices = sample_count(&shape)? as usize / (views * columns);
        let mut sinogram = Self { source, views, slices, columns, fields: None, left_out: None };
        if let Some(flats) = flats {
            let dark = darks.map(|darks| sinogram.mean_of(Darks, darks)).transpose()?;
            let dark = dark.unwrap_or_else(|| vec![0.0; slices * columns]);
            let open = sinogram
                .mean_of(Flats, flats)?
                .iter()
                .zip(&dark)
                .map(|(flat, dark)| flat - dark)
                .collect();
            sinogram.fields = Some([dark, open]);
        }
        Ok(sinogram)
    }

    /// The mean of one or more frames, at each pixel over those that are finite.
    fn mean_of(&self, argument: Argument, frames: &dyn Source) -> Result<Vec<f32>> {
        let shape = frames.extents();
        let len = self.slices * self.columns;
        let fits = shape.ends_with(&[self.slices, self.columns])
            || (self.slices == 1 && shape.ends_with(&[len]));
        ensure!(
            fits,
            "{argument} have shape {shape:?}, but a projection has {} rows of {} columns; give one or more frames of that size",
            self.slices,
            self.columns
        );
        let mut frame = vec![0.0; len];
        let mut sums = vec![[0.0; 2]; len];
        for start in (0..sample_count(&shape)?).step_by(len) {
            frames.read(start, &mut frame)?;
            for (sum, value) in sums.iter_mut().zip(&frame).filter(|(_, value)| value.is_finite()) {
                *sum = [sum[0] + value, sum[1] + 1.0];
            }
        }
        Ok(sums.into_iter().map(|[sum, count]| (sum / count) as f32).collect())
    }

    /// One slice's line integrals by view and column. They are NaN where a pixel is dead or left out, or its
    /// transmission is not positive.
    pub fn slice(&self, index: usize) -> Result<Array2<f64>> {
        let mut values = Array2::zeros((self.views, self.columns));
        for (view, mut row) in values.rows_mut().into_iter().enumerate() {
            let start = (view as u64 * self.slices as u64 + index as u64) * self.columns as u64;
            self.source.read(start, row.as_slice_mut().unwrap_or_default())?;
            self.left_out.inspect(|plateaus| row.mapv_inplace(|value| plateaus.hide(value)));
            if let Some([dark, open]) = &self.fields {
                let fields = dark[index * self.columns..].iter().zip(&open[index * self.columns..]);
                for (value, (&dark, &open)) in row.iter_mut().zip(fields) {
                    let transmission = (*value - f64::from(dark)) / f64::from(open);
                    *value = if open > 0.0 { -transmission.ln() } else { f64::NAN };
                }
            }
        }
        Ok(values.mapv_into(|value| if value.is_finite() { value } else { f64::NAN }))
    }

    /// A few slices from all over the stack.
    pub fn sample(&self) -> Result<Vec<Array2<f64>>> {
        let count = self.slices.min(SAMPLED);
        (0..count).map(|index| self.slice((2 * index + 1) * self.slices / (2 * count))).collect()
    }

    /// The warning for intensities that were given as line integrals. Those are brightest where the
    /// beam misses the object, at both ends of the detector.
    pub fn warning(&self, sample: &[Array2<f64>]) -> Option<String> {
        let level = |columns: Range<usize>| {
            let parts = sample.iter().flat_map(|slice| slice.slice(s![.., columns.clone()]));
            mean(parts.copied().filter(|value| !value.is_nan()))
        };
        let [left, right] = rims(self.columns).map(level);
        let middle = level(self.columns / 4..self.columns - self.columns / 4);
        (self.fields.is_none() && middle > 0.0 && left.min(right) > 1.05 * middle).then(|| {
            "it is brightest at the detector's ends, as raw intensities are, but is taken as line integrals; add `flats` and `darks`, or take −log first".into()
        })
    }
}

/// The samples that a slice lacks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Missing {
    pub all: usize,
    /// Those in views that have others. Unlike a missing view, they leave sharp edges.
    pub holes: usize,
}

impl Missing {
    pub fn of(slice: &Array2<f64>) -> Self {
        let by_view =
            slice.map_axis(Axis(1), |view| view.iter().filter(|value| value.is_nan()).count());
        Self {
            all: by_view.sum(),
            holes: by_view.iter().filter(|&&count| count < slice.ncols()).sum(),
        }
    }
}

/// The columns at each end of a detector of `len`, where the beam should miss the object.
pub(super) fn rims(len: usize) -> [Range<usize>; 2] {
    let width = len.div_ceil(16);
    [0..width, len - width..len]
}

/// The deviation of the noise. Second differences along the detector and then first ones between views
/// leave little of the object. Air lets more photons through and so is quieter, and is left out.
pub(super) fn noise(sample: &[Array2<f64>]) -> f64 {
    let differences = |slice: &Array2<f64>| {
        let mut values = slice.clone();
        let mut gain = 1.0;
        for (axis, order, squares) in [(Axis(1), 2, 6.0), (Axis(0), 1, 2.0)] {
            if values.len_of(axis) > order {
                (values, gain) = (values.diff(order, axis), gain * squares);
            }
        }
        let known = slice.iter().filter(|value| !value.is_nan());
        let solid = 0.5 * mean(known.map(|value| value.abs()));
        let mut sizes = Vec::new();
        for (at, difference) in values.indexed_iter().filter(|(_, value)| !value.is_nan()) {
            // A column outside the difference decides, so that the choice does not follow the noise.
            let beside = slice[(at.0, (at.1 + 3).min(slice.ncols() - 1))];
            sizes.extend((beside.abs() >= solid).then(|| difference.abs() / f64::sqrt(gain)));
        }
        sizes
    };
    let sizes: Vec<f64> = sample.iter().flat_map(differences).collect();
    if sizes.is_empty() { 0.0 } else { 1.4826 * median(sizes) }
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
