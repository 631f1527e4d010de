//! Tells noise that is correlated between neighbours from texture.
//!
//! Both grow when pixels are binned. Noise levels off an octave further down, and is alike all over
//! the picture. Texture does neither.

use ndarray::{Array5, ArrayView5};

use super::blocks::{Selection, TINY};
use crate::numerics::{bisect, mean, median, quantile, ramp};

/// The fewest blocks that can tell.
pub(crate) const ENOUGH: usize = 200;

// These were set on filtered noise, and on photographs with and without it. In a pair, a test fails at the first
// value and passes fully at the second. A rise is a ratio of deviations from one octave to the next lower one.

/// The most blurred noise has this share of its power in the quiet directions. Stripes have less.
const QUIET_SHARE: f64 = 0.65;
/// Binned noise is nearly white: its lower octave has little more power, and its quiet directions have most.
const FLAT_SPECTRUM: [f64; 2] = [2.0, 1.5];
const ISOTROPIC: [f64; 2] = [0.6, 0.8];
/// The quantiles of detail that stand for a fairly flat block and a very flat one.
const FLAT_BLOCKS: [f64; 2] = [0.3, 0.03];
/// Noise levels off: its first rise is this many times its second.
const LEVELS_OFF: [f64; 2] = [1.1, 1.4];
/// A slight blur hides that, but has this first rise, and is nearly as even as white noise, at 1.2.
const SLIGHT_RISE: [f64; 2] = [1.35, 1.45];
const AS_EVEN_AS_WHITE: [f64; 2] = [1.31, 1.25];
/// Blur without noise has a steeper second rise than this, and binned noise has an unevenness below 1.45.
const GENTLE_RISE: [f64; 2] = [3.0, 2.4];
const EVEN_WHEN_BINNED: [f64; 2] = [1.9, 1.55];

/// Sums of 2×2 pixels, halved so that white noise keeps its deviation.
pub(crate) fn binned(values: ArrayView5<'_, f32>) -> Array5<f32> {
    let (patches, depth, height, width, channels) = values.dim();
    let values = values.as_standard_layout();
    let len = width * channels;
    let mut sums = Vec::with_capacity(values.len() / 4);
    for plane in values.as_slice().unwrap_or_default().chunks(height * len) {
        for (upper, lower) in plane.chunks_exact(2 * len).map(|rows| rows.split_at(len)) {
            for (upper, lower) in
                upper.chunks_exact(2 * channels).zip(lower.chunks_exact(2 * channels))
            {
                let sum = |c: usize| {
                    (upper[c] + lower[c + channels]).midpoint(lower[c] + upper[c + channels])
                };
                sums.extend((0..channels).map(sum));
            }
        }
    }
    Array5::from_shape_vec((patches, depth, height / 2, width / 2, channels), sums)
        .expect("each bin has its sum")
}

/// In the flattest fifth: the power of the high band, that of the octave below, and the whiteness.
fn octaves(blocks: &Selection<'_>) -> [f64; 3] {
    let flat = blocks.sorted(|block| block.low).first(blocks.len() / 5);
    let quiet = flat.quiet();
    let high = median(flat.each(|block| block.high)).min(quiet / QUIET_SHARE) + TINY;
    [
        high,
        median(flat.each(|block| block.coarse)),
        quiet / (mean(flat.each(|block| block.high)) + TINY),
    ]
}

/// As [`Selection::white`], for binned pixels, whose noise need not be quite white.
pub(crate) fn nearly_white(blocks: &Selection<'_>) -> (f64, f64) {
    let [high, below, whiteness] = octaves(blocks);
    (high, ramp(below / high, FLAT_SPECTRUM) * ramp(whiteness, ISOTROPIC))
}

/// The detail of a fairly flat block over that of a very flat one, as deviations.
fn unevenness(blocks: &Selection<'_>) -> f64 {
    let [fairly, very] =
        FLAT_BLOCKS.map(|share| quantile(blocks.each(|block| block.detail), share));
    (fairly / (very + TINY)).sqrt()
}

/// How far the blocks of the pixels and of their bins show correlated noise, from 0 to 1, and the
/// blur that it has, up to ½.
pub(crate) fn correlated(fine: &Selection<'_>, coarse: &Selection<'_>) -> (f64, f64) {
    if fine.len().min(coarse.len()) < ENOUGH {
        return (0.0, 0.0);
    }
    let [top, ..] = octaves(fine);
    let [middle, bottom, _] = octaves(coarse);
    let first = (middle / top).sqrt();
    let second = (bottom / middle).sqrt();
    let levels_off = ramp(first / second.max(1.0), LEVELS_OFF);
    let slight = ramp(first, SLIGHT_RISE) * ramp(unevenness(fine), AS_EVEN_AS_WHITE);
    let trust = levels_off.max(slight)
        * ramp(second, GENTLE_RISE)
        * ramp(unevenness(coarse), EVEN_WHEN_BINNED);
    (trust, bisect([0.0, 0.5], &|blur| high_band(blur, true) < first * high_band(blur, false)))
}

/// The deviation in the high band of white noise that was filtered by (blur, 1, blur) along both
/// axes and scaled to a deviation of 1.
pub(crate) fn high_band(blur: f64, binned: bool) -> f64 {
    let [near, far] = [2.0 * blur, blur * blur].map(|product| product / (1.0 + 2.0 * blur * blur));
    let (variance, near, far) =
        if binned { (1.0 + near, near / 2.0 + far, 0.0) } else { (1.0, near, far) };
    let power = |k: usize| {
        let angle = std::f64::consts::PI * k as f64 / 8.0;
        variance + 2.0 * near * angle.cos() + 2.0 * far * (2.0 * angle).cos()
    };
    mean((1..8).flat_map(|u| (8 - u..8).map(move |v| power(u) * power(v)))).sqrt()
}
