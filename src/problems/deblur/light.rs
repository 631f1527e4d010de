//! How bright a blurred image is, and how its noise grows with the brightness.
//!
//! A blur leaves nothing but noise at the highest frequencies. So at each sample, the square of the second difference
//! along all axes measures the variance, and the mean of its neighbourhood the brightness.

use ndarray::{ArrayD, Axis, Slice, Zip};

use crate::estimate::patches::Patches;
use crate::numerics::{mean, median};

/// The shares of the samples that are darker than the dark level, and that give the dark noise.
const DARKEST: usize = 100;
const DARK: usize = 10;
/// The others go in bins, each with this share of those that are left, and with at least so many.
const BIN_SHARE: usize = 4;
const SMALLEST_BIN: usize = 32;
/// A bin counts by its samples up to this many, so that the few bright ones have their say.
const FULL_BIN: usize = 1000;
/// Interpolation makes noise smoother, and so weaker at those frequencies, by up to this factor.
const MOST_CORRELATED: f64 = 10.0;
/// What the image has at lower frequencies may look like this factor.
const STRUCTURE: f64 = 1.5;

/// In the solver's units.
#[derive(Clone, Copy, Debug)]
pub(super) struct Light {
    /// Levels of the smoothed image: the dark one, the median, and the mean of all the light above the first.
    pub dark: f64,
    pub median: f64,
    pub bright: f64,
    /// The variance is `gain·(level − zero)`, if it grows at all.
    pub camera: Option<[f64; 2]>,
    /// The variance in the dark.
    pub dark_variance: f64,
}

/// What one sample shows.
#[derive(Clone, Copy)]
struct Reading {
    level: f64,
    variance: f64,
    /// The variance about the neighbourhood's mean, which has lower frequencies in it too.
    scatter: f64,
}

/// `values` filtered by three `taps` along each spatial axis that is long enough, without its ends.
fn filtered(values: &ArrayD<f32>, taps: [f32; 3]) -> ArrayD<f32> {
    (1..4).map(Axis).filter(|&axis| values.len_of(axis) >= 3).fold(
        values.clone(),
        |values, axis| {
            let len = values.len_of(axis) - 2;
            let [before, own, after] =
                [0, 1, 2].map(|first| values.slice_axis(axis, Slice::from(first..first + len)));
            Zip::from(before)
                .and(own)
                .and(after)
                .map_collect(|a, b, c| taps[0] * a + taps[1] * b + taps[2] * c)
        },
    )
}

/// Those of the samples that have all their neighbours, the darkest first.
fn readings(patches: &Patches) -> Vec<Reading> {
    let values = patches.values.clone().into_dyn();
    let neighbours =
        (1..4).filter(|&axis| values.shape()[axis] >= 3).fold(1.0, |count, _| 3.0 * count);
    let levels = filtered(&values, [1.0 / 3.0; 3]);
    let bends = filtered(&values, [1.0, -2.0, 1.0].map(|tap| tap / 6f32.sqrt()));
    let own = filtered(&values, [0.0, 1.0, 0.0]);
    let reading = |((&level, &bend), &own): ((&f32, &f32), &f32)| Reading {
        level: level.into(),
        variance: f64::from(bend).powi(2),
        scatter: f64::from(own - level).powi(2) / (1.0 - 1.0 / neighbours),
    };
    let mut all: Vec<_> = levels
        .iter()
        .zip(&bends)
        .zip(&own)
        .map(reading)
        .filter(|own| own.scatter.is_finite())
        .collect();
    all.sort_unstable_by(|a, b| a.level.total_cmp(&b.level));
    all
}

/// The slope of the line from the `dark` level and variance through the `brighter` readings. It is a weighted median over
/// bins, because the edges of some raise their variance.
fn gain(dark: [f64; 2], mut brighter: &[Reading]) -> Option<f64> {
    let mut bins = Vec::new();
    while let Some(bin) = brighter.split_off(..(brighter.len() / BIN_SHARE).max(SMALLEST_BIN)) {
        let rise = mean(bin.iter().map(|own| own.level)) - dark[0];
        bins.push([
            (mean(bin.iter().map(|own| own.variance)) - dark[1]) / rise,
            rise,
            bin.len().min(FULL_BIN) as f64,
        ]);
    }
    bins.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let rough = Some(median(bins.iter().map(|bin| bin[0]))).filter(|&gain| gain > 0.0)?;
    // One over the relative variance of a bin's slope.
    let weight = |&[_, rise, count]: &[f64; 3]| count * (rise / (rise + dark[1] / rough)).powi(2);
    let mut left = bins.iter().map(weight).sum::<f64>() / 2.0;
    let middle = bins.iter().find(|bin| {
        left -= weight(bin);
        left <= 0.0
    });
    middle.map(|bin| bin[0]).filter(|&gain| gain > 0.0)
}

impl Light {
    /// `None` if too few samples are known, or if they are all alike.
    pub fn measure(patches: &Patches) -> Option<Self> {
        let all = readings(patches);
        let darkest = all.get(..all.len() / DARK).filter(|own| own.len() >= SMALLEST_BIN / 2)?;
        let dark = all[all.len() / DARKEST].level;
        let [light, squares] = [1, 2].map(|power| {
            all.iter().map(|own| (own.level - dark).max(0.0).powi(power)).sum::<f64>()
        });
        let level = mean(darkest.iter().map(|own| own.level));
        let variance = mean(darkest.iter().map(|own| own.variance));
        let scatter = mean(darkest.iter().map(|own| own.scatter));
        let correlation = if variance > 0.0 {
            (scatter / (STRUCTURE * variance)).clamp(1.0, MOST_CORRELATED)
        } else {
            1.0
        };
        let brighter = all.partition_point(|own| own.level <= darkest[darkest.len() - 1].level);
        let camera = gain([level, variance], &all[brighter..])
            .map(|gain| [correlation * gain, level - variance / gain]);
        (light > 0.0).then(|| Self {
            dark,
            median: all[all.len() / 2].level,
            bright: dark + squares / light,
            camera,
            dark_variance: correlation * variance,
        })
    }

    /// The variance at the bright level.
    pub fn bright_variance(&self) -> f64 {
        self.camera.map_or(self.dark_variance, |[gain, zero]| gain * (self.bright - zero))
    }
}
