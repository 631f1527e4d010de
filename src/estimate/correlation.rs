//! Tells noise that is correlated between neighbours from texture.
//!
//! Both grow when pixels are binned. Noise levels off an octave further down, and is alike all over
//! the picture. Texture does neither.

use ndarray::{Array5, ArrayView5};

use super::blocks::{Selection, TINY};
use crate::numerics::{bisect, mean, median, quantile, ramp};

/// The fewest blocks that can tell.
pub(crate) const ENOUGH: usize = 200;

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
    // The most blurred noise has 0.65 of its power in the quiet directions. Stripes have less.
    let high = median(flat.each(|block| block.high)).min(quiet / 0.65) + TINY;
    [
        high,
        median(flat.each(|block| block.coarse)),
        quiet / (mean(flat.each(|block| block.high)) + TINY),
    ]
}

/// As [`Selection::white`], for binned pixels, whose noise need not be quite white.
pub(crate) fn nearly_white(blocks: &Selection<'_>) -> (f64, f64) {
    let [high, below, whiteness] = octaves(blocks);
    (high, ramp(below / high, 2.0, 1.5) * ramp(whiteness, 0.6, 0.8))
}

/// The detail of a fairly flat block over that of a very flat one, as deviations.
fn unevenness(blocks: &Selection<'_>) -> f64 {
    let [fairly, very] =
        [0.3, 0.03].map(|share| quantile(blocks.each(|block| block.detail), share));
    (fairly / (very + TINY)).sqrt()
}

/// How far the blocks of the pixels and of their bins show correlated noise, from 0 to 1, and the
/// blur that it has, up to ½.
pub(crate) fn correlated(fine: &Selection<'_>, coarse: &Selection<'_>) -> (f64, f64) {
    if fine.len().min(coarse.len()) < ENOUGH {
        return (0.0, 0.0);
    }
    let ([top, ..], [middle, bottom, _]) = (octaves(fine), octaves(coarse));
    let (first, second) = ((middle / top).sqrt(), (bottom / middle).sqrt());
    let levels_off = ramp(first / second.max(1.0), 1.1, 1.4);
    // A slight blur hides that, but is as even as white noise, at 1.2.
    let slight = ramp(first, 1.35, 1.45) * ramp(unevenness(fine), 1.31, 1.25);
    // Blur without noise is still steep an octave down, and noise has an unevenness below 1.45.
    let trust =
        levels_off.max(slight) * ramp(second, 3.0, 2.4) * ramp(unevenness(coarse), 1.9, 1.55);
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
