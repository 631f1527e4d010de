//! Estimates the noise in sample patches: its level, and how it is correlated between neighbours and
//! between channels. Texture, stripes and blur do not count, and in doubt it reads low.

use ndarray::{Array5, ArrayView5, Axis};

use super::blocks::{Block, Selection, TINY};
use super::camera::Camera;
use super::correlation::{ENOUGH, binned, correlated, high_band, nearly_white};
use super::patches::Patches;
use super::spectra::cut_blocks;
use crate::numerics::{mean, median, ramp};
use crate::platform::threads::Threads;

/// At most about this many blocks are examined. Half as many lose a fifth of the gain on light noise.
pub(crate) const BLOCKS: usize = 1 << 14;
/// With fewer blocks than this, the plain grain serves.
const FEWEST_BLOCKS: usize = 48;
/// Each channel counts its own photons, so noise that they share more than this is of another kind.
const MOST_SHARED: f64 = 0.3;
/// The calmest of a block's 16 lines has this share of the variance of white noise, as simulated.
const CALMEST: f64 = 0.28;
/// That reads correlated or clipped noise up to twice too low, so only a ratio between these shows a drawing.
const DRAWN: [f64; 2] = [2.0, 3.0];

/// Noise in the solver's units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Noise {
    /// It is 0 if none is measurable. With a camera, it is the root of the mean variance.
    pub deviation: f64,
    /// It is white noise filtered by (blur, 1, blur) along the last two axes.
    pub blur: f64,
    /// The correlation between any two channels.
    pub shared: f64,
    /// If the variance clearly grows with the brightness.
    pub camera: Option<Camera>,
}

impl Noise {
    pub fn white(deviation: f64) -> Self {
        Self { deviation, ..Self::default() }
    }

    pub fn estimate(patches: &Patches, threads: &Threads) -> Self {
        Self::from_blocks(patches, BLOCKS, threads)
    }

    /// A quicker estimate of the deviation, for comparing frames or channels.
    pub fn glance(patches: &Patches) -> f64 {
        Self::from_blocks(patches, BLOCKS / 4, &Threads::new(1)).deviation
    }

    fn from_blocks(patches: &Patches, count: usize, threads: &Threads) -> Self {
        let blocks = cut_blocks(patches.values.view(), patches.ends, count, threads);
        let noise = if blocks.len() < FEWEST_BLOCKS {
            Self::white(difference_deviation(patches.values.view()))
        } else {
            Self::measure(patches, &blocks, count, threads)
        };
        if noise.deviation >= patches.noise_floor || noise.camera.is_some() {
            noise
        } else {
            Self::default()
        }
    }

    fn measure(patches: &Patches, all: &[Block], count: usize, threads: &Threads) -> Self {
        let channels = patches.channels();
        let grey = (channels > 1).then(|| summed(patches));
        let grey_blocks =
            grey.as_ref().map(|(values, ends)| cut_blocks(values.view(), *ends, count, threads));
        let blocks = &Selection::exposed(all);
        let together = grey_blocks.as_deref().map(Selection::exposed);
        let all = &Selection::all(all);
        let shared =
            |of_sum: f64, of_each: f64| ramp(of_sum / (of_each + TINY), [1.0, channels as f64]);
        let bins = |values: &Array5<f32>, ends: [f32; 2]| {
            // There are a quarter as many samples, and more blocks would only overlap more.
            let count = count.min(BLOCKS / 4);
            cut_blocks(binned(values.view()).view(), ends.map(|end| 2.0 * end), count, threads)
        };
        let coarse = (patches.values.dim().2 >= 16).then(|| {
            grey.as_ref().map_or_else(
                || bins(&patches.values, patches.ends),
                |(values, ends)| bins(values, *ends),
            )
        });

        let if_white = || {
            let (variance, of_sum) = threads.join(
                || blocks.typical(Selection::white),
                || together.as_ref().map(|sum| sum.typical(Selection::white)),
            );
            Self {
                shared: of_sum.map_or(0.0, |sum| shared(sum, variance)),
                ..Self::white(variance.sqrt())
            }
        };
        let correlation = |coarse: &[Block]| {
            correlated(
                &together.as_ref().unwrap_or(blocks).usable(),
                &Selection::exposed(coarse).usable(),
            )
        };
        let (mut noise, (camera, correlation)) = threads.join(if_white, || {
            threads.join(|| Camera::find(patches, all), || coarse.as_deref().map(correlation))
        });

        if let Some(camera) = camera.filter(|camera| camera.is_clear && noise.shared < MOST_SHARED)
        {
            let photons =
                mean(all.each(|block| block.mean).map(|level| camera.photons(level).max(0.0)));
            return Self { camera: Some(camera), ..Self::white(camera.gain * photons.sqrt()) };
        }
        if let Some((coarse, (trust, blur))) = coarse.zip(correlation)
            && trust > 0.0
        {
            let apart = (channels > 1).then(|| bins(&patches.values, patches.ends));
            let each = Selection::exposed(apart.as_ref().unwrap_or(&coarse));
            if each.usable().len() >= ENOUGH {
                let variance = each.typical(nearly_white);
                noise.blur = trust * blur;
                noise.deviation =
                    blend(noise.deviation, variance.sqrt(), trust) / high_band(noise.blur, true);
                if channels > 1 {
                    noise.shared = blend(
                        noise.shared,
                        shared(Selection::exposed(&coarse).typical(nearly_white), variance),
                        trust,
                    );
                }
            }
        }
        noise.unless_drawn(blocks)
    }

    /// Text and drawings have calm lines between their strokes, and noise leaves none.
    fn unless_drawn(self, blocks: &Selection<'_>) -> Self {
        let marked = blocks.only(&|block| block.low + block.high > 0.0);
        let calm = (median(marked.each(|block| block.calm)).max(0.0) / CALMEST).sqrt();
        let drawn = ramp(self.deviation / (calm + TINY), DRAWN);
        Self {
            deviation: blend(self.deviation, calm, drawn),
            blur: self.blur * (1.0 - drawn),
            ..self
        }
    }
}

fn blend(from: f64, to: f64, share: f64) -> f64 {
    from + share * (to - from)
}

/// The sum of the channels, scaled so that independent noise keeps its deviation, and its ends.
fn summed(patches: &Patches) -> (Array5<f32>, [f32; 2]) {
    let channels = patches.channels() as f64;
    let scaled = |sum: f64| (sum / channels.sqrt()) as f32;
    let sums = patches
        .values
        .map_axis(Axis(4), |pixel| scaled(pixel.iter().map(|&value| f64::from(value)).sum()));
    (sums.insert_axis(Axis(4)), patches.ends.map(|end| scaled(channels * f64::from(end))))
}

/// The plain grain, texture included, which serves inputs that are tiny or riddled with holes. The
/// median difference of neighbours is 0.954 σ.
pub(crate) fn difference_deviation(values: ArrayView5<'_, f32>) -> f64 {
    let axes = (1..4).map(Axis).filter(|&axis| values.len_of(axis) > 1);
    median(axes.flat_map(|axis| values.diff(1, axis)).map(|step| f64::from(step.abs()))).max(0.0)
        / 0.954
}
