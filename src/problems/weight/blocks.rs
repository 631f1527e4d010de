//! What small blocks of the patches hold at each frequency.
//!
//! In the cosine transform of a block, the low frequencies tell how flat it is, and the high ones
//! hold mostly noise. For white noise the two are independent, so choosing blocks by the first does
//! not bias the second. Texture fills few directions of the high band and noise fills all, so the
//! small eigenvalues of that band's covariance are the noise.

use std::array::from_fn;
use std::f32::consts::PI;
use std::ops::Range;

use ndarray::{Array2, ArrayView5, s};

use super::numerics::{eigenvalues, mean, part_of, ramp, ranking};
use crate::operators::vectors::vectorised;

const SIDE: usize = 8;
/// A block is a run of this many samples where the patches have fewer than `SIDE` rows.
const RUN: usize = 16;
/// The most coefficients in a high band.
const DIRECTIONS: usize = 28;
/// The bands of a block's `low`, `high`, `coarse` and `detail`.
const BANDS: [Range<usize>; 4] = [2..8, 8..RUN, 2..5, 4..RUN];
/// Guards 0/0.
pub(crate) const TINY: f64 = 1e-30;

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
    /// The coefficients of the high band, and their number.
    fine: [f32; DIRECTIONS],
    directions: usize,
}

impl Block {
    /// `None` if more than a sixteenth of it is missing. `cosines` is by sample, then by frequency.
    /// `shares` has the weight of each coefficient in each of the powers.
    #[inline(always)]
    fn new<const ROWS: usize, const LEN: usize>(
        mut values: [[f32; LEN]; ROWS],
        cosines: &[[f32; LEN]; LEN],
        shares: &[[[f32; LEN]; ROWS]; BANDS.len()],
        ends: [f32; 2],
    ) -> Option<Self> {
        let all = values.as_flattened_mut();
        let missing = count(all, f32::is_nan);
        if missing > all.len() / 16 {
            return None;
        } else if missing > 0 {
            let level = mean(all.iter().filter(|value| !value.is_nan()).map(|&value| value.into()));
            all.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = level as f32);
        }
        let dark = count(all, |value| value == ends[0]);
        let bright = count(all, |value| value == ends[1]);

        // Less the corner, so that a constant gives exactly 0.
        let corner = values[0][0];
        let mut along = [[0.0; LEN]; ROWS];
        for (along, row) in along.iter_mut().zip(&values) {
            *along = combine(cosines, |x| row[x] - corner);
        }
        let mut spectrum = along;
        for (u, row) in spectrum.iter_mut().enumerate().filter(|_| ROWS > 1) {
            *row = combine(&along, |y| cosines[y][u]);
        }
        let mut fine = [0.0; DIRECTIONS];
        let mut directions = 0;
        for (u, row) in spectrum.iter().enumerate() {
            for &coefficient in &row[SIDE - u..] {
                fine[directions] = coefficient;
                directions += 1;
            }
        }
        let mut powers = [0.0; BANDS.len()];
        for (power, shares) in powers.iter_mut().zip(shares) {
            let mut sums = [0f32; LEN];
            for (row, shares) in spectrum.iter().zip(shares) {
                (0..LEN).for_each(|v| sums[v] += shares[v] * row[v] * row[v]);
            }
            *power = f64::from(sums.iter().sum::<f32>());
        }
        let [low, high, coarse, detail] = powers;

        let lines = values.as_flattened().as_chunks::<SIDE>().0;
        let mut turned = [[0.0; SIDE]; SIDE];
        for (x, column) in turned.iter_mut().enumerate() {
            (0..SIDE).for_each(|line| column[line] = lines[line % lines.len()][x]);
        }
        let across = calmest(&turned);
        let down = if let Ok(lines) = lines.try_into() { calmest(lines) } else { f32::MAX };
        Some(Self {
            mean: f64::from(corner) + f64::from(spectrum[0][0]) / ((ROWS * LEN) as f64).sqrt(),
            low,
            high,
            coarse,
            detail,
            calm: across.min(down).into(),
            dark: 8 * dark > ROWS * LEN,
            clipped: 8 * (dark + bright) > ROWS * LEN,
            fine,
            directions,
        })
    }

    /// Whether it may hold noise at all.
    pub fn is_busy(&self) -> bool {
        self.calm > 0.0
    }

    /// Whether its spectrum is level, as that of 93% of the blocks of white noise is.
    pub fn is_level(&self) -> bool {
        self.low < 2.0 * self.high && self.high < 2.0 * self.low
    }
}

/// How many `values` pass `test`. Unlike `filter`, it vectorises.
#[inline(always)]
fn count(values: &[f32], test: impl Fn(f32) -> bool) -> usize {
    values.iter().map(|&value| u32::from(test(value))).sum::<u32>() as usize
}

/// The sum of the `rows`, each times its `factor`.
#[inline(always)]
fn combine<const ROWS: usize, const LEN: usize>(
    rows: &[[f32; LEN]; ROWS],
    factor: impl Fn(usize) -> f32,
) -> [f32; LEN] {
    let mut sum = [0.0; LEN];
    for (index, row) in rows.iter().enumerate() {
        let factor = factor(index);
        sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += factor * value);
    }
    sum
}

/// The least variance of any column. It is exactly 0 if one is constant.
#[inline(always)]
fn calmest(rows: &[[f32; SIDE]; SIDE]) -> f32 {
    let mut centre = [0.0; SIDE];
    let mut squares = [0.0; SIDE];
    for row in rows {
        (0..SIDE).for_each(|x| centre[x] += (row[x] - rows[0][x]) / SIDE as f32);
    }
    for row in rows {
        (0..SIDE).for_each(|x| squares[x] += (row[x] - rows[0][x] - centre[x]).powi(2));
    }
    squares.into_iter().fold(f32::MAX, f32::min) / (SIDE - 1) as f32
}

/// At most about `count` blocks of `values`, which may be clipped at `ends`.
pub(crate) fn cut_blocks(values: ArrayView5<'_, f32>, ends: [f32; 2], count: usize) -> Vec<Block> {
    let area = values.len() as f64 / count as f64;
    let step = |step: f64| (step.ceil() as usize).max(2);
    if values.dim().2 >= SIDE {
        cut::<SIDE, SIDE>(values, ends, [step(area.sqrt()); 2])
    } else {
        cut::<1, RUN>(values, ends, [1, step(area)])
    }
}

fn cut<const ROWS: usize, const LEN: usize>(
    values: ArrayView5<'_, f32>,
    ends: [f32; 2],
    [down, across]: [usize; 2],
) -> Vec<Block> {
    let ((patches, depth, height, width, channels), len) = (values.dim(), LEN as f32);
    let cosine = |i: usize, k: usize| {
        (PI * (i as f32 + 0.5) * k as f32 / len).cos()
            * (if k == 0 { 1.0 } else { 2.0 } / len).sqrt()
    };
    let cosines = from_fn(|i| from_fn(|k| cosine(i, k)));
    let shares = BANDS.map(|bands| {
        let count = ndarray::indices((ROWS, LEN))
            .into_iter()
            .filter(|(u, v)| bands.contains(&(u + v)))
            .count();
        from_fn(|u| from_fn(|v| f32::from(bands.contains(&(u + v))) / count as f32))
    });
    let tops = (0..(height + 1).saturating_sub(ROWS)).step_by(down);
    let lefts = (0..(width + 1).saturating_sub(LEN)).step_by(across);
    let mut blocks = Vec::with_capacity(patches * depth * channels * tops.len() * lefts.len());
    for (patch, z, channel) in ndarray::indices((patches, depth, channels)) {
        let plane = values.slice(s![patch, z, .., .., channel]);
        let plane = plane.as_standard_layout();
        let plane = plane.as_slice().unwrap_or_default();
        vectorised(
            #[inline(always)]
            || {
                for y in tops.clone() {
                    for x in lefts.clone() {
                        let mut block = [[0.0; LEN]; ROWS];
                        for (index, row) in block.iter_mut().enumerate() {
                            row.copy_from_slice(&plane[(y + index) * width + x..][..LEN]);
                        }
                        blocks.extend(Block::new(block, &cosines, &shares, ends));
                    }
                }
            },
        );
    }
    blocks
}

/// Σ ffᵀ over the high bands f of `blocks`.
fn products(blocks: &[&Block]) -> [[f64; DIRECTIONS]; DIRECTIONS] {
    /// Rows are padded to whole vectors, and this many blocks are added up in f32.
    const PADDED: usize = 32;
    const FEW: usize = 32;
    let mut sums = [[0.0; DIRECTIONS]; DIRECTIONS];
    vectorised(
        #[inline(always)]
        || {
            for few in blocks.chunks(FEW) {
                let mut bands = [[0f32; PADDED]; FEW];
                bands
                    .iter_mut()
                    .zip(few)
                    .for_each(|(band, block)| band[..DIRECTIONS].copy_from_slice(&block.fine));
                for (i, row) in sums.iter_mut().enumerate() {
                    let partial = combine(&bands, |block| bands[block][i]);
                    row.iter_mut().zip(partial).for_each(|(sum, part)| *sum += f64::from(part));
                }
            }
        },
    );
    sums
}

/// Some blocks.
#[derive(Clone)]
pub(crate) struct Selection<'a>(pub Vec<&'a Block>);

impl<'a> Selection<'a> {
    pub fn all(blocks: &'a [Block]) -> Self {
        Self(blocks.iter().collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn only(&self, keep: &dyn Fn(&Block) -> bool) -> Self {
        Self(self.0.iter().copied().filter(|block| keep(block)).collect())
    }

    pub fn first(&self, count: usize) -> Self {
        Self(self.0[..count.min(self.len())].to_vec())
    }

    pub fn each(&self, figure: fn(&Block) -> f64) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |block| figure(block))
    }

    pub fn sorted(&self, figure: fn(&Block) -> f64) -> Self {
        Self(ranking(self.each(figure)).into_iter().map(|index| self.0[index]).collect())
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
        self.0.first().map_or(0, |block| block.directions)
    }

    /// The power in the quietest quarter of the directions of the high band.
    pub fn quiet(&self) -> f64 {
        let size = self.directions();
        let sums = products(&self.0);
        let covariance = Array2::from_shape_fn((size, size), |(i, j)| {
            sums[i.max(j)][i.min(j)] / self.len() as f64
        });
        let least = mean(eigenvalues(covariance).into_iter().take(size / 4)).max(0.0);
        // n samples of white noise spread the eigenvalues (Marchenko and Pastur), which lowers that
        // quarter by a factor that was fitted on noise. Blocks of unlike power count as fewer.
        let power = mean(self.each(|block| block.high));
        let alike = power * power / (mean(self.each(|block| block.high.powi(2))) + TINY);
        let spread =
            (size as f64 / (alike * self.len() as f64).max(self.len().clamp(1, 64) as f64)).sqrt();
        power.min(least * (1.35 * spread + 1.5 * spread.powi(3)).exp())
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
        (variance * whiteness.clamp(0.25, 1.0), ramp(whiteness, 0.5, 0.8))
    }
}
