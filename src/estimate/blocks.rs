//! What small blocks of the patches hold at each frequency.
//!
//! In the cosine transform of a block, the low frequencies tell how flat it is, and the high ones
//! hold mostly noise. For white noise the two are independent, so choosing blocks by the first does
//! not bias the second. Texture fills few directions of the high band and noise fills all, so the
//! small eigenvalues of that band's covariance are the noise.

use fearless_simd::prelude::*;
use ndarray::Array2;

use crate::imaging::backend::cpu::lanes::{load, splat};
use crate::imaging::grid::LANES;
use crate::numerics::{eigenvalues, mean, part_of, ramp};
use crate::platform::simd::with_simd;

/// The most coefficients in a high band, and the vectors that hold them.
pub(super) const DIRECTIONS: usize = 28;
const VECTORS: usize = DIRECTIONS.div_ceil(LANES);
/// Guards 0/0.
pub(crate) const TINY: f64 = 1e-30;
/// With d directions, n blocks and s = √(d/n), the quietest quarter of white noise reads low by exp(a·s + b·s³).
/// These are a and b, as fitted on simulated noise.
const EIGEN_SPREAD: [f64; 2] = [1.35, 1.5];
/// Texture in the flattest blocks lowers the variance by at most this factor.
const LEAST_WHITENESS: f64 = 0.25;
/// Noise shows plainly as the power at high frequencies over that at low ones rises between these. They were set
/// on photographs with and without added noise.
const PLAINLY_WHITE: [f64; 2] = [0.5, 0.8];
/// A picture is clipped if this share of its blocks is. Compression then lifts some of them by up to this much, in
/// the solver's units.
const CLIPPED_SHARE: f64 = 0.02;
const LIFTED: f64 = 4.0;
/// This many blocks can tell the noise, however many others there are.
const PLENTY: usize = 400;

/// The band of a coefficient is the sum of its frequencies. Each power is a mean over some bands.
pub(crate) struct Block {
    pub mean: f64,
    /// Bands 2 to 7. Band 1 is left out, since a slope does not make a block less flat.
    pub low: f64,
    /// Bands 8 and up.
    pub high: f64,
    /// Bands 2 to 4, the octave below `high`.
    pub coarse: f64,
    /// Bands 4 and up.
    pub detail: f64,
    /// The variance of its calmest row or column. Noise leaves none of them constant.
    pub calm: f64,
    /// Whether more than an eighth of it is at the low end of the range, or at either end.
    pub dark: bool,
    pub clipped: bool,
    /// How far its mean is from the nearer end of the range.
    pub headroom: f64,
    /// The coefficients of the high band, and their number.
    pub(super) fine: [f32; DIRECTIONS],
    pub(super) directions: u8,
}

impl Block {
    /// Whether it may hold noise at all.
    pub fn is_busy(&self) -> bool {
        self.calm > 0.0
    }

    /// Whether its spectrum is level, as that of 93% of the blocks of white noise is.
    pub fn is_level(&self) -> bool {
        self.low < 2.0 * self.high && self.high < 2.0 * self.low
    }
}

/// Σ ffᵀ over the high bands f of `blocks`.
fn products(blocks: &[&Block]) -> [[f64; DIRECTIONS]; DIRECTIONS] {
    /// This many blocks are added up in f32.
    const FEW: usize = 128;
    let mut sums = [[0.0; DIRECTIONS]; DIRECTIONS];
    let mut bands = [[[0f32; LANES]; VECTORS]; FEW];
    for few in blocks.chunks(FEW) {
        for (band, block) in bands.iter_mut().zip(few) {
            band.as_flattened_mut()[..DIRECTIONS].copy_from_slice(&block.fine);
        }
        // Four rows at a time keep enough sums under way.
        with_simd!(simd => for (first, rows) in (0..).step_by(4).zip(sums.as_chunks_mut::<4>().0) {
            let mut partial = [[splat(simd, 0.0); VECTORS]; 4];
            for band in &bands[..few.len()] {
                for (row, partial) in partial.iter_mut().enumerate() {
                    let factor = band.as_flattened()[first + row];
                    for part in 0..VECTORS { partial[part] += load(simd, &band[part]) * factor; }
                }
            }
            for (row, partial) in rows.iter_mut().zip(partial) {
                let mut lanes = [[0.0; LANES]; VECTORS];
                for part in 0..VECTORS { partial[part].store_array(&mut lanes[part]); }
                row.iter_mut().zip(lanes.as_flattened()).for_each(|(sum, &part)| *sum += f64::from(part));
            }
        });
    }
    sums
}

/// Some blocks.
#[derive(Clone)]
pub(crate) struct Selection<'a>(pub Vec<&'a Block>);

impl<'a> Selection<'a> {
    pub fn all(blocks: &'a [Block]) -> Self {
        Self(blocks.iter().collect())
    }

    /// Without crushed shadows and burnt highlights, if plenty of others are left. Those have lost most of their noise,
    /// and would pass for the flattest. No weight does them any harm.
    pub fn exposed(blocks: &'a [Block]) -> Self {
        let all = Self::all(blocks);
        let is_clipped = mean(all.each(|block| block.clipped.into())) > CLIPPED_SHARE;
        let exposed = all.only(&|block| block.headroom > block.low.max(block.high).sqrt() + LIFTED);
        if is_clipped && exposed.only(&Block::is_busy).len() >= PLENTY { exposed } else { all }
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn only(&self, keep: &impl Fn(&Block) -> bool) -> Self {
        Self(self.0.iter().copied().filter(|block| keep(block)).collect())
    }

    pub fn first(&self, count: usize) -> Self {
        Self(self.0[..count.min(self.len())].to_vec())
    }

    pub fn each(&self, figure: impl Fn(&Block) -> f64) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |block| figure(block))
    }

    pub fn sorted(&self, figure: fn(&Block) -> f64) -> Self {
        // Single precision is enough to rank blocks by, and a key with its position then sorts as one word.
        let ordered =
            |key: f32| key.to_bits() ^ if key.is_sign_negative() { u32::MAX } else { 1 << 31 };
        let words = self
            .each(figure)
            .zip(0..)
            .map(|(key, position)| u64::from(ordered(key as f32)) << 32 | position);
        let mut words: Vec<u64> = words.collect();
        words.sort_unstable();
        Self(words.into_iter().map(|word| self.0[word as u32 as usize]).collect())
    }

    /// Those that can tell the noise. Clipped blocks understate it, but where they are most of the
    /// picture, they are the noise.
    pub fn usable(&self) -> Self {
        let busy = self.only(&Block::is_busy);
        Some(busy.only(&|block| !block.clipped))
            .filter(|unclipped| 4 * unclipped.len() >= busy.len())
            .unwrap_or(busy)
    }

    /// The number of directions in the high band.
    pub fn directions(&self) -> usize {
        self.0.first().map_or(0, |block| block.directions.into())
    }

    /// The power in the quietest quarter of the directions of the high band.
    pub fn quiet(&self) -> f64 {
        let size = self.directions();
        let sums = products(&self.0);
        let covariance = Array2::from_shape_fn((size, size), |(i, j)| {
            sums[i.max(j)][i.min(j)] / self.len() as f64
        });
        let least = mean(eigenvalues(covariance).take(size / 4)).max(0.0);
        // n samples of white noise spread the eigenvalues (Marchenko and Pastur), which lowers that
        // quarter by a known factor. Blocks of unlike power count as fewer.
        let power = mean(self.each(|block| block.high));
        let alike = power * power / (mean(self.each(|block| block.high.powi(2))) + TINY);
        let spread =
            (size as f64 / (alike * self.len() as f64).max(self.len().clamp(1, 64) as f64)).sqrt();
        power.min(least * (EIGEN_SPREAD[0] * spread + EIGEN_SPREAD[1] * spread.powi(3)).exp())
    }

    /// A variance by `measure`, which also says how plainly the blocks show it, from 0 to 1. A real
    /// camera's noise varies with brightness, so this is a mean over ranges of it. A range that shows
    /// no plain noise, perhaps having no flat part, takes the figure of the whole.
    pub fn typical(&self, measure: fn(&Self) -> (f64, f64)) -> f64 {
        let pooled = measure(&self.usable()).0;
        // Clipped blocks count too, since their noise really is less.
        let order = self.only(&Block::is_busy).sorted(|block| block.mean);
        let count = (order.len() / 500).clamp(1, 5);
        let ranges =
            (0..count).map(|index| measure(&Self(part_of(&order.0, index, count).to_vec())));
        pooled + mean(ranges.map(|(own, plain)| plain * (own - pooled)))
    }

    /// The variance of white noise, and how plainly it shows.
    pub fn white(&self) -> (f64, f64) {
        if self.len() < 32 {
            return (0.0, 0.0);
        }
        // All that are about as flat as the flattest: most of pure noise, and little of a texture.
        let order = self.sorted(|block| block.low);
        let alike =
            order.0.partition_point(|block| block.low <= 2.0 * order.0[self.len() / 50].low);
        let enough = 4 * self.directions();
        let variance = order.first(alike.max(enough)).quiet();
        // Where even these have more power at low frequencies, some of the high is texture too. In
        // doubt, smooth less: by up to half the deviation.
        let whiteness = variance / (order.0[alike.max(enough / 2).min(self.len()) / 2].low + TINY);
        (variance * whiteness.clamp(LEAST_WHITENESS, 1.0), ramp(whiteness, PLAINLY_WHITE))
    }
}
