//! PSNR and SSIM against a clean picture, a few rows at a time.

use std::collections::VecDeque;
use std::path::Path;

use super::inputs;
use crate::data::statistics::Statistics;
use crate::io::Image;
use crate::platform::threads::Threads;
use crate::{Error, Result, Source};

/// SSIM is the mean over all windows of this side, in each slice and channel, as in scikit-image.
const WINDOW: usize = 7;

pub struct Reference {
    clean: Image,
    /// The white of an unsigned type, or otherwise the range of the values.
    peak: f64,
}

impl Reference {
    pub fn open(path: &Path, like: &Image) -> Result<Self> {
        let clean = inputs::open(path, &like.storage, None)?;
        let shape = |image: &Image| {
            [image.frames()]
                .into_iter()
                .chain(image.shape.extents())
                .filter(|&len| len > 1)
                .collect::<Vec<_>>()
        };
        let (given, wanted) = (shape(&clean), shape(like));
        if given != wanted {
            return Err(Error::file(
                path,
                format!(
                    "the reference has shape {given:?} but the result has {wanted:?}; give one of the same size"
                ),
            ));
        }
        let clean = Image { shape: like.shape.clone(), ..clean };
        let [low, high] = Statistics::gather(&clean.frame(0)?, &Threads::new(1))
            .map_err(inputs::blame(path))?
            .range;
        let kind = clean.samples.kind;
        Ok(Self {
            peak: if kind.class() == 'u' && kind.bytes() <= 2 { kind.white() } else { high - low },
            clean,
        })
    }

    /// Missing samples, and windows that hold one, are left out.
    pub fn compare(&self, result: &Image) -> Result<Vec<(&'static str, &'static str, f64)>> {
        let ([depth, height, width], channels) =
            (result.shape.volume(), result.shape.channel_count());
        let (mut error, mut similarity, mut rows) =
            (Mean::default(), Mean::default(), VecDeque::new());
        let (tall, wide) = (height.min(WINDOW), width.min(WINDOW));
        for (frame, row) in ndarray::indices((result.frames(), depth * height)) {
            let mut pair = [vec![0.0; width * channels], vec![0.0; width * channels]];
            for (image, values) in [result, &self.clean].into_iter().zip(&mut pair) {
                image.frame(frame)?.read((row * values.len()) as u64, values)?;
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
        Ok(vec![("psnr", "PSNR {} dB", psnr), ("ssim", "SSIM {}", similarity.value())])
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
