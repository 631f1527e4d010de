//! The levels of a segmentation's regions: their costs, and their estimation.

use crate::data::plateaus::Plateaus;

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

    /// Whether any level is at one of the `plateaus`, or beyond it.
    pub fn reach(&self, plateaus: Plateaus) -> bool {
        self.0.iter().flatten().any(|&level| plateaus.hide(level).is_nan())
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
            let earlier = levels.clone();
            let nearest: Vec<usize> = pixels.iter().map(|pixel| earlier.nearest(pixel).0).collect();
            for (region, level) in levels.0.iter_mut().enumerate() {
                let members = || {
                    pixels.iter().zip(&nearest).filter(|pair| *pair.1 == region).map(|pair| pair.0)
                };
                let count = members().count() as f64;
                for (channel, value) in level.iter_mut().enumerate().filter(|_| count > 0.0) {
                    *value = members().map(|pixel| pixel[channel]).sum::<f64>() / count;
                }
            }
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

/// The median of each region. Unlike the mean, it is not dragged by a few bright members or by
/// clipped noise, which would move the boundary and so lose the dim ones.
///
/// Values are counted in fixed point, so their order does not matter.
#[derive(Clone, Debug)]
pub(super) struct Medians {
    /// A region that stays empty keeps these.
    fallback: Levels,
    range: [f64; 2],
    /// For each region and channel, the count in each bin and the sum of positions within it.
    histograms: Vec<Vec<Vec<[u64; 2]>>>,
    /// The pixels in each region.
    pub sizes: Vec<u64>,
}

const BINS: u64 = 1 << 10;
/// The positions within a bin.
const FINE: u64 = 1 << 24;

impl Medians {
    /// Values outside `range` will be ignored.
    pub fn new(levels: &Levels, range: [f64; 2]) -> Self {
        let histograms = levels
            .0
            .iter()
            .map(|level| vec![vec![[0; 2]; BINS as usize + 1]; level.len()])
            .collect();
        Self { fallback: levels.clone(), range, histograms, sizes: vec![0; levels.0.len()] }
    }

    pub fn add(&mut self, region: usize, pixel: impl Iterator<Item = f64>) {
        let [low, high] = self.range;
        for (histogram, value) in self.histograms[region].iter_mut().zip(pixel) {
            if (low..=high).contains(&value) {
                let position = ((value - low) / (high - low) * (BINS * FINE) as f64) as u64;
                let [count, sum] = &mut histogram[(position / FINE) as usize];
                (*count, *sum) = (*count + 1, sum.saturating_add(position % FINE));
            }
        }
    }

    /// Each level is the mean of the values in the median's bin.
    pub fn levels(mut self) -> Levels {
        let [low, high] = self.range;
        for (level, histogram) in
            self.fallback.0.iter_mut().flatten().zip(self.histograms.iter().flatten())
        {
            let total = histogram.iter().map(|bin| bin[0]).sum::<u64>();
            let mut below = 0;
            let middle = histogram.iter().enumerate().find(|(_, bin)| {
                below += bin[0];
                2 * below > total
            });
            if let Some((bin, &[count, sum])) = middle {
                *level = low
                    + (high - low) * (bin as f64 + sum as f64 / count as f64 / FINE as f64)
                        / BINS as f64;
            }
        }
        self.fallback
    }
}
