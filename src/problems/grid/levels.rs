//! The levels of a segmentation's regions: their costs, and their estimation.

use crate::problems::weight::Patches;

/// One value per region and channel.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Levels(pub Vec<Vec<f64>>);

/// The squared distance between a pixel and a level, over the channels that are present.
pub(super) fn distance(pixel: impl Iterator<Item = f64>, level: &[f64]) -> f64 {
    pixel.zip(level).filter(|(f, _)| f.is_finite()).map(|(f, c)| (f - c) * (f - c)).sum()
}

impl Levels {
    /// The nearest region, and the squared distance from it.
    pub fn nearest(&self, pixel: &[f64]) -> (usize, f64) {
        let distances = self.0.iter().map(|level| distance(pixel.iter().copied(), level));
        distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// The smallest squared distance between two different levels, or 1 if all are equal.
    pub fn contrast(&self) -> f64 {
        let pairs =
            self.0.iter().flat_map(|a| self.0.iter().map(|b| distance(a.iter().copied(), b)));
        pairs.filter(|&squared| squared > 0.0).min_by(f64::total_cmp).unwrap_or(1.0)
    }

    /// The largest squared distance that a level has moved since `earlier`.
    pub fn movement(&self, earlier: &Self) -> f64 {
        self.0
            .iter()
            .zip(&earlier.0)
            .map(|(a, b)| distance(a.iter().copied(), b))
            .fold(0.0, f64::max)
    }

    /// The mean squared distance of `pixels` from their nearest level.
    pub fn scatter(&self, pixels: &[Vec<f64>]) -> f64 {
        pixels.iter().map(|pixel| self.nearest(pixel).1).sum::<f64>() / pixels.len().max(1) as f64
    }

    /// k-means, darkest level first. Each new level starts where it does most good, among evenly
    /// spaced candidates, so that no random start is needed.
    pub fn cluster(pixels: &[Vec<f64>], count: usize) -> Self {
        let mut sorted: Vec<&Vec<f64>> = pixels.iter().collect();
        sorted.sort_by(|a, b| brightness(a).total_cmp(&brightness(b)));
        let candidates: Vec<&Vec<f64>> =
            (0..=64).map(|i| sorted[i * (sorted.len() - 1) / 64]).collect();
        let mut levels = Self(vec![candidates[32].clone()]);
        while levels.0.len() < count {
            let now: Vec<f64> = pixels.iter().map(|pixel| levels.nearest(pixel).1).collect();
            let cost = |candidate: &[f64]| -> f64 {
                pixels
                    .iter()
                    .zip(&now)
                    .map(|(pixel, now)| distance(pixel.iter().copied(), candidate).min(*now))
                    .sum()
            };
            let best = candidates.iter().map(|&c| (cost(c), c)).min_by(|a, b| a.0.total_cmp(&b.0));
            levels.0.extend(best.map(|(_, candidate)| candidate.clone()));
        }
        for _ in 0..50 {
            let mut means = Means::new(&levels, 0.0, 1.0);
            pixels
                .iter()
                .for_each(|pixel| means.add(levels.nearest(pixel).0, pixel.iter().copied()));
            let earlier = std::mem::replace(&mut levels, means.levels());
            if earlier == levels {
                break;
            }
        }
        levels.0.sort_by(|a, b| brightness(a).total_cmp(&brightness(b)));
        levels
    }
}

fn brightness(pixel: &[f64]) -> f64 {
    pixel.iter().sum()
}

/// At most a few thousand evenly spaced pixels of `values`, which is shaped like `patches`.
pub(super) fn pixels(patches: &Patches, values: &[f32]) -> Vec<Vec<f64>> {
    let all = values.chunks(patches.channels());
    let stride = all.len().div_ceil(8192) | 1;
    all.step_by(stride).map(|pixel| pixel.iter().map(|&value| value.into()).collect()).collect()
}

/// The mean of each region. Sums are in fixed point, so their order does not matter.
#[derive(Clone, Debug)]
pub(super) struct Means {
    /// A region that stays empty keeps these.
    fallback: Levels,
    shift: f64,
    unit: f64,
    /// The sum and count of each region and channel.
    sums: Vec<Vec<(i128, u64)>>,
}

impl Means {
    /// For values that lie within some thousands of `scale` from `shift`.
    pub fn new(levels: &Levels, shift: f64, scale: f64) -> Self {
        let sums = levels.0.iter().map(|level| vec![(0, 0); level.len()]).collect();
        Self { fallback: levels.clone(), shift, unit: scale / f64::from(1 << 30), sums }
    }

    pub fn add(&mut self, region: usize, pixel: impl Iterator<Item = f64>) {
        for ((sum, count), value) in self.sums[region].iter_mut().zip(pixel) {
            if value.is_finite() {
                *sum += i128::from(((value - self.shift) / self.unit) as i64);
                *count += 1;
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (own, other) in self.sums.iter_mut().flatten().zip(other.sums.iter().flatten()) {
            *own = (own.0 + other.0, own.1 + other.1);
        }
    }

    pub fn levels(mut self) -> Levels {
        for (level, &(sum, count)) in
            self.fallback.0.iter_mut().flatten().zip(self.sums.iter().flatten())
        {
            if count > 0 {
                *level = self.shift + self.unit * sum as f64 / count as f64;
            }
        }
        self.fallback
    }
}
