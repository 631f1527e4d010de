//! Estimates the noise in sample patches.
//!
//! In the cosine transform of an 8×8 block, the low frequencies tell how flat the block is, and the
//! high ones of the flattest blocks hold almost only noise. For white noise the two are
//! independent, so the choice of blocks brings no bias. Repeating this on binned pixels and on the
//! mean of the channels shows how the noise is correlated.

use std::fmt::Debug;

use ndarray::{Array2, Array5, ArrayView2, ArrayView5, Axis, s};

use super::patches::Patches;
use crate::platform::random::Random;

const BLOCK: usize = 8;
/// About this many blocks are examined.
const BLOCKS: usize = 4096;
/// Noise may grow with brightness, so blocks compete only with those of like brightness.
const BINS: usize = 5;
/// The share of each bin that counts as flat.
const FLAT: f64 = 0.2;
/// The least deviation, in the solver's units: a thousandth of the spread.
const FLOOR: f64 = 0.255;

/// Stationary Gaussian noise, in the solver's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Noise {
    pub deviation: f64,
    /// It is white noise filtered by (blur, 1, blur) along the last two axes.
    blur: f32,
    /// The correlation between any two channels.
    shared: f32,
}

impl Noise {
    pub fn white(deviation: f64) -> Self {
        Self { deviation, blur: 0.0, shared: 0.0 }
    }

    pub fn estimate(patches: &Patches) -> Self {
        let (values, ends) = (patches.values.view(), patches.ends);
        let Some(fine) =
            block_deviation(values, ends).or_else(|| block_deviation(values, [f32::NAN; 2]))
        else {
            return Self::white(difference_deviation(values).max(FLOOR));
        };
        let mut noise = Self::white(fine.max(FLOOR));
        let channels = patches.channels() as f64;
        if channels > 1.0
            && let Some(mean) = values.mean_axis(Axis(4))
        {
            let together = block_deviation(mean.insert_axis(Axis(4)).view(), ends).unwrap_or(0.0)
                / noise.deviation;
            noise.shared =
                ((channels * together * together - 1.0) / (channels - 1.0)).clamp(0.0, 1.0) as f32;
        }
        // Texture also grows under binning, so only clear growth counts as correlation.
        let coarse =
            block_deviation(binned(values).view(), ends.map(|end| 2.0 * end)).unwrap_or(0.0);
        let growth = coarse / noise.deviation;
        let trust = ((growth - 1.4) / 0.4).clamp(0.0, 1.0);
        if trust > 0.0 {
            noise.blur = (trust * blur_for(growth)) as f32;
            let target = (1.0 - trust) * noise.deviation + trust * coarse;
            noise.deviation = target / gain(noise.blur.into(), 2);
        }
        noise
    }

    /// A seeded draw of this noise with deviation 1, in row-major order.
    pub fn draw(&self, shape: (usize, usize, usize, usize, usize)) -> Vec<f32> {
        let mut random = Random::new(1);
        let mut sign = || if random.bits() & 1 == 0 { 1f32 } else { -1.0 };
        let mut field = Array5::zeros(shape);
        for mut pixel in field.rows_mut() {
            let common = self.shared.sqrt() * sign();
            pixel.map_inplace(|value| *value = common + (1.0 - self.shared).sqrt() * sign());
        }
        let norm = (1.0 + 2.0 * self.blur * self.blur).sqrt();
        for axis in [Axis(2), Axis(3)].into_iter().filter(|_| self.blur > 0.0) {
            for mut lane in field.lanes_mut(axis) {
                let (white, len) = (lane.to_vec(), lane.len());
                for (i, value) in lane.iter_mut().enumerate() {
                    *value = (white[i]
                        + self.blur * (white[(i + 1) % len] + white[(i + len - 1) % len]))
                        / norm;
                }
            }
        }
        field.into_iter().collect()
    }
}

/// What [`block_deviation`] reads for noise of deviation 1 and this blur, binned by 1 or 2.
fn gain(blur: f64, binning: usize) -> f64 {
    let [near, far] = [2.0 * blur, blur * blur].map(|product| product / (1.0 + 2.0 * blur * blur));
    let (variance, near, far) =
        if binning == 1 { (1.0, near, far) } else { (1.0 + near, near / 2.0 + far, 0.0) };
    let power = |k: usize| {
        let angle = std::f64::consts::PI * k as f64 / BLOCK as f64;
        variance + 2.0 * near * angle.cos() + 2.0 * far * (2.0 * angle).cos()
    };
    let high = ndarray::indices((BLOCK, BLOCK)).into_iter().filter(|(u, v)| u + v >= BLOCK);
    (high.map(|(u, v)| power(u) * power(v)).sum::<f64>() / 28.0).sqrt()
}

/// The blur, up to ½, under which binning makes the estimate grow by `growth`.
fn blur_for(growth: f64) -> f64 {
    let (mut low, mut high) = (0.0, 0.5);
    for _ in 0..30 {
        let middle = f64::midpoint(low, high);
        if gain(middle, 2) < growth * gain(middle, 1) { low = middle } else { high = middle }
    }
    low
}

/// Sums of 2×2 pixels, halved so that white noise keeps its deviation.
fn binned(values: ArrayView5<'_, f32>) -> Array5<f32> {
    let (patches, depth, height, width, channels) = values.dim();
    Array5::from_shape_fn((patches, depth, height / 2, width / 2, channels), |(p, z, y, x, c)| {
        [(0, 0), (0, 1), (1, 0), (1, 1)]
            .iter()
            .map(|(i, j)| values[[p, z, 2 * y + i, 2 * x + j, c]])
            .sum::<f32>()
            / 2.0
    })
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// A block's mean, and its mean power at low and at high frequencies.
fn powers(block: ArrayView2<'_, f32>, cosines: &Array2<f32>) -> [f64; 3] {
    let (mut rows, mut powers) = ([[0f32; BLOCK]; BLOCK], [0.0; 3]);
    let corner = block[[0, 0]];
    for ((y, x), value) in block.indexed_iter() {
        (0..BLOCK).for_each(|v| rows[y][v] += (value - corner) * cosines[[x, v]]);
    }
    for (u, v) in ndarray::indices((BLOCK, BLOCK)) {
        let coefficient = f64::from((0..BLOCK).map(|y| rows[y][v] * cosines[[y, u]]).sum::<f32>());
        match u + v {
            0 => powers[0] = f64::from(corner) + coefficient / BLOCK as f64,
            1..BLOCK => powers[1] += coefficient * coefficient / 35.0,
            _ => powers[2] += coefficient * coefficient / 28.0,
        }
    }
    powers
}

/// The deviation in the flattest blocks, leaving out those that are constant or largely clipped at
/// `ends`. `None` if too few remain.
fn block_deviation(values: ArrayView5<'_, f32>, ends: [f32; 2]) -> Option<f64> {
    let (patches, depth, height, width, channels) = values.dim();
    if height < BLOCK || width < BLOCK {
        return None;
    }
    let cosines = Array2::from_shape_fn((BLOCK, BLOCK), |(i, k)| {
        (std::f32::consts::PI * (i as f32 + 0.5) * k as f32 / BLOCK as f32).cos()
            * if k == 0 { 0.125f32.sqrt() } else { 0.5 }
    });
    let stride = (values.len() / BLOCKS).isqrt().clamp(2, BLOCK);
    let mut blocks = Vec::new();
    for (p, z, c) in ndarray::indices((patches, depth, channels)) {
        let plane = values.slice(s![p, z, .., .., c]);
        for block in plane.windows_with_stride((BLOCK, BLOCK), (stride, stride)) {
            let clipped = block.iter().filter(|value| ends.contains(value)).count();
            blocks.extend(
                Some(powers(block, &cosines)).filter(|powers| clipped <= BLOCK && powers[2] > 1e-6),
            );
        }
    }
    if blocks.len() < 16 {
        return None;
    }
    blocks.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let bin = blocks.len().div_ceil((blocks.len() / 100).clamp(1, BINS));
    let variances = blocks.chunks_mut(bin).filter_map(|bin| {
        bin.sort_by(|a, b| a[1].total_cmp(&b[1]));
        let flat = ((FLAT * bin.len() as f64) as usize).max(8);
        median(bin.iter().take(flat).map(|powers| powers[2]).collect())
    });
    // The median of χ² with 28 degrees of freedom is 0.976 of its mean.
    let variances: Vec<f64> = variances.collect();
    Some((variances.iter().sum::<f64>() / variances.len() as f64 / 0.976).sqrt())
}

/// For signals and tiny pictures: from the median difference of neighbours, which is 0.954 σ.
fn difference_deviation(values: ArrayView5<'_, f32>) -> f64 {
    let mut differences = Vec::new();
    for lane in (1..4).flat_map(|axis| values.lanes(Axis(axis))) {
        differences.extend(
            lane.iter()
                .zip(lane.iter().skip(1))
                .map(|(a, b)| f64::from(a - b).abs())
                .filter(|d| d.is_finite()),
        );
    }
    median(differences).unwrap_or(0.0) / 0.954
}
