//! PSNR and SSIM against a clean picture, a few rows at a time.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use clap::Args;
use pdhg::io::{Image, SampleType};
use pdhg::{Error, Report, Result, Source};

use super::inputs;
use super::invocation::Invocation;
use super::outputs::save;
use super::summary::Summary;

/// SSIM is the mean over all windows of this side, in each slice and channel, as in scikit-image.
const WINDOW: usize = 7;

#[derive(Args, Debug)]
pub struct Quality {
    /// Report PSNR and SSIM against this clean picture
    #[arg(long, value_name = "CLEAN")]
    reference: Option<PathBuf>,
}

impl Quality {
    /// Has `solve` fill `result`, and compares that with any reference. A bad reference is refused first.
    pub fn assess(
        &self,
        run: &mut Invocation,
        result: &Image,
        solve: impl FnOnce(&mut Invocation) -> Result<Report>,
    ) -> Result<Summary> {
        let reference = self.reference(run, result)?;
        summarise(solve(run)?, reference.as_ref(), result)
    }

    /// The clean picture for `result`, if one was named.
    pub fn reference(&self, run: &Invocation, result: &Image) -> Result<Option<Reference>> {
        self.reference.as_deref().map(|path| Reference::open(path, result, run)).transpose()
    }

    /// The same, and saves `result` to `output`.
    pub fn produce(
        &self,
        run: &mut Invocation,
        (result, output): (&Image, &Path),
        solve: impl FnOnce(&mut Invocation) -> Result<Report>,
    ) -> Result<Summary> {
        let summary = self.assess(run, result, solve)?;
        save(result, output).map(|()| summary)
    }
}

/// `report`, with the figures of `result` against any `reference`.
pub fn summarise(report: Report, reference: Option<&Reference>, result: &Image) -> Result<Summary> {
    let figures = reference.map(|clean| clean.compare(result)).transpose()?;
    Ok(Summary::from(report).with(figures.into_iter().flatten()))
}

pub struct Reference {
    clean: Image,
    /// The white of an unsigned type, or otherwise the range of the values.
    peak: f64,
}

impl Reference {
    fn open(path: &Path, like: &Image, run: &Invocation) -> Result<Self> {
        let shape =
            |image: &Image| image.extents().into_iter().filter(|&len| len > 1).collect::<Vec<_>>();
        // It may be laid out like the input, or like the result.
        let alike = Image::open_with(path, &run.settings, &run.reading)
            .ok()
            .filter(|clean| shape(clean) == shape(like));
        let clean = alike.map_or_else(|| inputs::open(path, &run.settings), Ok)?;
        let (given, wanted) = (shape(&clean), shape(like));
        if given != wanted {
            let cause = format!(
                "the reference has shape {given:?} but the result has {wanted:?}; give one of the same size"
            );
            return Err(Error::file(path, cause));
        }
        if matches!(clean.sample_type(), SampleType::U8 | SampleType::U16) {
            return Ok(Self { peak: clean.sample_type().white(), clean });
        }
        let [depth, height, width, channels] = inputs::geometry(like);
        let (mut row, mut low, mut high) = (vec![0.0; width * channels], f64::MAX, f64::MIN);
        for index in 0..like.frames() * depth * height {
            clean.read((index * row.len()) as u64, &mut row)?;
            for &value in row.iter().filter(|value| value.is_finite()) {
                (low, high) = (low.min(value), high.max(value));
            }
        }
        if low > high {
            return Err(Error::file(path, "every sample is missing; give a clean picture"));
        }
        Ok(Self { peak: high - low, clean })
    }

    /// Missing samples, and windows that hold one, are left out.
    fn compare(&self, result: &Image) -> Result<[(&'static str, f64); 2]> {
        let [depth, height, width, channels] = inputs::geometry(result);
        let (mut error, mut similarity, mut rows) =
            (Mean::default(), Mean::default(), VecDeque::new());
        let (tall, wide) = (height.min(WINDOW), width.min(WINDOW));
        for row in 0..result.frames() * depth * height {
            let mut pair = [vec![0.0; width * channels], vec![0.0; width * channels]];
            for (image, values) in [result, &self.clean].into_iter().zip(&mut pair) {
                image.read((row * values.len()) as u64, values)?;
            }
            pair[0].iter().zip(&pair[1]).for_each(|(a, b)| error.add((a - b) * (a - b)));
            rows.truncate((row % height).min(tall - 1));
            rows.push_front(pair);
            if rows.len() == tall {
                let moments = |i: usize| {
                    total(
                        rows.iter()
                            .map(|[a, b]| [a[i], b[i], a[i] * a[i] + b[i] * b[i], a[i] * b[i]]),
                    )
                };
                let columns: Vec<[f64; 4]> = (0..width * channels).map(moments).collect();
                for window in columns.windows((wide - 1) * channels + 1) {
                    similarity.add(self.similarity(
                        total(window.iter().step_by(channels).copied()),
                        (tall * wide) as f64,
                    ));
                }
            }
        }
        let psnr = 10.0 * (self.peak * self.peak / error.value()).log10();
        Ok([("psnr", psnr), ("ssim", similarity.value())])
    }

    /// From a window's Σa, Σb, Σa² + b² and Σab.
    fn similarity(&self, sums: [f64; 4], count: f64) -> f64 {
        let [a, b, squares, product] = sums.map(|sum| sum / count);
        let ([c1, c2], unbiased) =
            ([0.01, 0.03].map(|k| (k * self.peak).powi(2)), count / (count - 1.0).max(1.0));
        let (variances, covariance) =
            (unbiased * (squares - a * a - b * b), unbiased * (product - a * b));
        (2.0 * a * b + c1) * (2.0 * covariance + c2) / ((a * a + b * b + c1) * (variances + c2))
    }
}

fn total(terms: impl Iterator<Item = [f64; 4]>) -> [f64; 4] {
    terms.fold([0.0; 4], |sums, term| std::array::from_fn(|k| sums[k] + term[k]))
}

/// The mean of the finite values.
#[derive(Default)]
struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        if value.is_finite() {
            (self.sum, self.count) = (self.sum + value, self.count + 1.0);
        }
    }

    fn value(&self) -> f64 {
        self.sum / self.count
    }
}
