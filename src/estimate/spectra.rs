//! Cuts patches into blocks and takes their cosine transforms, with a block in each lane of a vector.

use std::array::from_fn;
use std::f32::consts::PI;
use std::ops::Range;

use fearless_simd::prelude::*;
use ndarray::{ArrayView5, s};

use super::blocks::{Block, DIRECTIONS};
use crate::imaging::backend::cpu::lanes::{Lanes, Vector, load, splat};
use crate::imaging::grid::LANES;
use crate::numerics::{mean, part_of};
use crate::platform::simd::with_simd;
use crate::platform::threads::Threads;

const SIDE: usize = 8;
/// A block is a run of this many samples where the patches have fewer than `SIDE` rows.
const RUN: usize = 16;
/// The bands of a block's `low`, `high`, `coarse` and `detail`.
const BANDS: [Range<usize>; 4] = [2..8, 8..RUN, 2..5, 4..RUN];

/// At most about `count` blocks of `values`, which may be clipped at `ends`.
pub(crate) fn cut_blocks(
    values: ArrayView5<'_, f32>,
    ends: [f32; 2],
    count: usize,
    threads: &Threads,
) -> Vec<Block> {
    let area = values.len() as f64 / count as f64;
    let step = |step: f64| (step.ceil() as usize).max(2);
    if values.dim().2 >= SIDE {
        cut::<SIDE, SIDE>(values, ends, [step(area.sqrt()); 2], threads)
    } else {
        cut::<1, RUN>(values, ends, [1, step(area)], threads)
    }
}

fn cut<const ROWS: usize, const LEN: usize>(
    values: ArrayView5<'_, f32>,
    ends: [f32; 2],
    [down, across]: [usize; 2],
    threads: &Threads,
) -> Vec<Block> {
    let (patches, depth, height, width, channels) = values.dim();
    let tops = (0..(height + 1).saturating_sub(ROWS)).step_by(down);
    let lefts = (0..(width + 1).saturating_sub(LEN)).step_by(across);
    let planes = ndarray::indices((patches, depth, channels)).into_iter();
    let rows = Vec::from_iter(planes.flat_map(|plane| tops.clone().map(move |top| (plane, top))));
    let cut_part = |part: usize| {
        let rows = part_of(&rows, part, threads.count());
        let mut blocks = Vec::with_capacity(rows.len() * lefts.len());
        let mut group = BlockGroup::<ROWS, LEN>::new(ends);
        for rows in rows.chunk_by(|a, b| a.0 == b.0) {
            let ((patch, z, channel), first) = rows[0];
            let band =
                values.slice(s![patch, z, first..rows[rows.len() - 1].1 + ROWS, .., channel]);
            let band = band.as_standard_layout();
            let band = band.as_slice().unwrap_or_default();
            let has_holes = band.iter().fold(false, |any, value| any | value.is_nan());
            for (_, top) in rows {
                for x in lefts.clone() {
                    let mut block = [[0.0; LEN]; ROWS];
                    for (y, row) in (top - first..).zip(&mut block) {
                        row.copy_from_slice(&band[y * width + x..][..LEN]);
                    }
                    if !has_holes || fill_holes(block.as_flattened_mut()) {
                        group.push(&block, &mut blocks);
                    }
                }
            }
        }
        group.flush(&mut blocks);
        blocks
    };
    let parts = threads.map(0..threads.count(), cut_part).into_iter();
    parts
        .reduce(|mut all, mut part| {
            all.append(&mut part);
            all
        })
        .unwrap_or_default()
}

/// Gives missing samples the mean of the others, and returns whether they are at most a sixteenth.
fn fill_holes(block: &mut [f32]) -> bool {
    let missing = block.iter().filter(|value| value.is_nan()).count();
    if missing > 0 {
        let level = mean(block.iter().filter(|value| !value.is_nan()).map(|&value| value.into()));
        block.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = level as f32);
    }
    missing <= block.len() / 16
}

/// Blocks that wait for their transform.
struct BlockGroup<const ROWS: usize, const LEN: usize> {
    samples: [[Lanes; LEN]; ROWS],
    len: usize,
    /// By frequency, and then by sample.
    cosines: [[f32; LEN]; LEN],
    /// The coefficients in each of the [`BANDS`].
    counts: [f32; 4],
    ends: [f32; 2],
}

/// What the transform of a group shows, for the block in each lane.
struct Figures<const ROWS: usize, const LEN: usize> {
    spectrum: [[Lanes; LEN]; ROWS],
    powers: [Lanes; 4],
    calm: Lanes,
    /// The samples at each end of the range.
    clipped: [Lanes; 2],
}

impl<const ROWS: usize, const LEN: usize> BlockGroup<ROWS, LEN> {
    fn new(ends: [f32; 2]) -> Self {
        let len = LEN as f32;
        let cosine = |k: usize, i: usize| {
            (PI * (i as f32 + 0.5) * k as f32 / len).cos()
                * (if k == 0 { 1.0 } else { 2.0 } / len).sqrt()
        };
        let count = |bands: Range<usize>| {
            ndarray::indices((ROWS, LEN))
                .into_iter()
                .filter(|(u, v)| bands.contains(&(u + v)))
                .count() as f32
        };
        let cosines = from_fn(|k| from_fn(|i| cosine(k, i)));
        Self {
            samples: [[[0.0; LANES]; LEN]; ROWS],
            len: 0,
            cosines,
            counts: BANDS.map(count),
            ends,
        }
    }

    fn push(&mut self, block: &[[f32; LEN]; ROWS], blocks: &mut Vec<Block>) {
        let lane = self.len % LANES;
        for (lanes, &value) in self.samples.as_flattened_mut().iter_mut().zip(block.as_flattened())
        {
            lanes[lane] = value;
        }
        self.len += 1;
        if self.len == LANES {
            self.flush(blocks);
        }
    }

    fn flush(&mut self, blocks: &mut Vec<Block>) {
        let mut figures = Figures {
            spectrum: [[[0.0; LANES]; LEN]; ROWS],
            powers: [[0.0; LANES]; 4],
            calm: [0.0; LANES],
            clipped: [[0.0; LANES]; 2],
        };
        with_simd!(simd => self.transform(simd, &mut figures));
        let Figures { spectrum, powers, calm, clipped } = &figures;
        let area = (ROWS * LEN) as f32;
        for lane in 0..std::mem::take(&mut self.len) {
            let mut fine = [0.0; DIRECTIONS];
            let mut directions = 0;
            for (u, row) in spectrum.iter().enumerate() {
                for coefficient in &row[SIDE - u..] {
                    fine[directions] = coefficient[lane];
                    directions += 1;
                }
            }
            let [low, high, coarse, detail] =
                from_fn(|band| (powers[band][lane] / self.counts[band]).into());
            let mean = f64::from(self.samples[0][0][lane])
                + f64::from(spectrum[0][0][lane]) / f64::from(area).sqrt();
            blocks.push(Block {
                mean,
                headroom: (mean - f64::from(self.ends[0])).min(f64::from(self.ends[1]) - mean),
                low,
                high,
                coarse,
                detail,
                calm: calm[lane].into(),
                dark: 8.0 * clipped[0][lane] > area,
                clipped: 8.0 * (clipped[0][lane] + clipped[1][lane]) > area,
                fine,
                directions: directions as u8,
            });
        }
    }

    /// Products and sums are rounded apart, so that the figures are the same on every processor.
    #[inline(always)]
    fn transform<S: Simd>(&self, simd: S, figures: &mut Figures<ROWS, LEN>) {
        let zero = splat(simd, 0.0);
        // Less the corner, so that a constant gives exactly 0.
        let corner = load(simd, &self.samples[0][0]);
        let mut along = [[zero; LEN]; ROWS];
        for (along, row) in along.iter_mut().zip(&self.samples) {
            for (x, sample) in row.iter().enumerate() {
                let sample = load(simd, sample) - corner;
                for (sum, cosines) in along.iter_mut().zip(&self.cosines) {
                    *sum += sample * cosines[x];
                }
            }
        }
        let mut by_band = [zero; RUN];
        for (u, row) in figures.spectrum.iter_mut().enumerate() {
            let mut sums = if ROWS > 1 { [zero; LEN] } else { along[0] };
            for (along, &cosine) in along.iter().zip(&self.cosines[u]).filter(|_| ROWS > 1) {
                for v in 0..LEN {
                    sums[v] += along[v] * cosine;
                }
            }
            for (v, coefficient) in sums.into_iter().enumerate() {
                coefficient.store_array(&mut row[v]);
                by_band[u + v] += coefficient * coefficient;
            }
        }
        for (power, bands) in figures.powers.iter_mut().zip(BANDS) {
            let mut sum = zero;
            for &band in &by_band[bands] {
                sum += band;
            }
            sum.store_array(power);
        }

        let all = self.samples.as_flattened();
        for (clipped, end) in figures.clipped.iter_mut().zip(self.ends) {
            let mut count = zero;
            for sample in all {
                count += load(simd, sample).simd_eq(end).select(splat(simd, 1.0), zero);
            }
            count.store_array(clipped);
        }
        let mut calm = splat(simd, f32::MAX);
        for line in 0..all.len() / SIDE {
            calm = calm.min(variance(simd, &all[SIDE * line..], 1));
            if ROWS > 1 {
                calm = calm.min(variance(simd, &all[line..], SIDE));
            }
        }
        calm.store_array(&mut figures.calm);
    }
}

/// The variance of the first `SIDE` of those `samples` that are `step` apart. It is exactly 0 if they are equal.
#[inline(always)]
fn variance<S: Simd>(simd: S, samples: &[Lanes], step: usize) -> Vector<S> {
    let mut values = [splat(simd, 0.0); SIDE];
    let [mut sum, mut squares] = [splat(simd, 0.0); 2];
    for (index, value) in values.iter_mut().enumerate() {
        *value = load(simd, &samples[index * step]) - load(simd, &samples[0]);
        sum += *value;
    }
    for value in values {
        let departure = value - sum * (1.0 / SIDE as f32);
        squares += departure * departure;
    }
    squares * (1.0 / (SIDE - 1) as f32)
}
