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

const SIDE: usize = 8;
/// A block is a run of this many samples where the patches have fewer than `SIDE` rows.
const RUN: usize = 16;
/// The most coefficients in a high band.
const DIRECTIONS: usize = 28;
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
    fn new<const ROWS: usize, const LEN: usize>(
        mut values: [[f32; LEN]; ROWS],
        cosines: &[[f32; LEN]; LEN],
        ends: [f32; 2],
    ) -> Option<Self> {
        let all = values.as_flattened_mut();
        let missing = all.iter().filter(|value| value.is_nan()).count();
        if missing > all.len() / 16 {
            return None;
        } else if missing > 0 {
            let level = mean(all.iter().filter(|value| !value.is_nan()).map(|&value| value.into()));
            all.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = level as f32);
        }
        let [dark, bright] = ends.map(|end| all.iter().filter(|&&value| value == end).count());

        // Less the corner, so that a constant gives exactly 0.
        let corner = values[0][0];
        let along = values.map(|row| combine(cosines, |x| row[x] - corner));
        let spectrum: [[f32; LEN]; ROWS] =
            if ROWS > 1 { from_fn(|u| combine(&along, |y| cosines[y][u])) } else { along };
        let (mut sums, mut fine, mut directions) = ([(0f32, 0f32); RUN], [0.0; DIRECTIONS], 0);
        for (u, row) in spectrum.iter().enumerate() {
            for (sum, c) in sums[u..].iter_mut().zip(row) {
                *sum = (sum.0 + c * c, sum.1 + 1.0);
            }
            let high = &row[SIDE - u..];
            fine[directions..][..high.len()].copy_from_slice(high);
            directions += high.len();
        }
        let power = |bands: Range<usize>| {
            let (sum, count) = sums[bands].iter().fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
            f64::from(sum / count)
        };

        let lines = values.as_flattened().as_chunks::<SIDE>().0;
        let across = calmest(from_fn(|x| from_fn(|line| lines[line % lines.len()][x])));
        let down = lines.try_into().map_or(f32::MAX, calmest);
        Some(Self {
            mean: f64::from(corner) + f64::from(spectrum[0][0]) / ((ROWS * LEN) as f64).sqrt(),
            low: power(2..8),
            high: power(8..RUN),
            coarse: power(2..5),
            detail: power(4..RUN),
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

/// The sum of the `rows`, each times its `factor`.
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
fn calmest(rows: [[f32; SIDE]; SIDE]) -> f32 {
    let rows = rows.map(|row| from_fn::<_, SIDE, _>(|x| row[x] - rows[0][x]));
    let centre = combine(&rows, |_| 1.0 / SIDE as f32);
    let squares = rows.map(|row| from_fn::<_, SIDE, _>(|x| (row[x] - centre[x]).powi(2)));
    combine(&squares, |_| 1.0 / (SIDE - 1) as f32).into_iter().fold(f32::MAX, f32::min)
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
    let (cosines, mut blocks) = (from_fn(|i| from_fn(|k| cosine(i, k))), Vec::new());
    for (patch, z, channel) in ndarray::indices((patches, depth, channels)) {
        let plane: Vec<f32> = values.slice(s![patch, z, .., .., channel]).iter().copied().collect();
        for y in (0..(height + 1).saturating_sub(ROWS)).step_by(down) {
            for x in (0..(width + 1).saturating_sub(LEN)).step_by(across) {
                let mut block = [[0.0; LEN]; ROWS];
                (y..)
                    .zip(&mut block)
                    .for_each(|(y, row)| row.copy_from_slice(&plane[y * width + x..][..LEN]));
                blocks.extend(Block::new(block, &cosines, ends));
            }
        }
    }
    blocks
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
        let mut sums = [[0.0; DIRECTIONS]; DIRECTIONS];
        for block in &self.0 {
            let fine = block.fine.map(f64::from);
            for (i, row) in sums[..size].iter_mut().enumerate() {
                row[..=i].iter_mut().zip(&fine).for_each(|(sum, other)| *sum += fine[i] * other);
            }
        }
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
