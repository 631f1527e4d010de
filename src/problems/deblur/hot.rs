//! Finds single samples that are sharper than the blur allows: hot and dead pixels, and cosmic rays.
//! Undoing the blur would turn each into rings far brighter than the image.

use std::collections::BTreeSet;

use ndarray::{ArrayViewD, Axis};

use crate::data::sample_weights::SampleWeights;
use crate::data::source::sample_count;
use crate::error::Result;
use crate::operators::convolution::kernels::Kernels;
use crate::pipeline::part::Part;
use crate::platform::threads::Threads;
use crate::solver::named::Named;

/// A hot pixel stands this share of the image's spread beyond all its neighbours,
const STANDS_OUT: f64 = 0.25;
/// and this many times the usual difference between neighbours around it in its row.
const ABOVE_NOISE: f64 = 10.0;
/// If more than this share of the samples look hot, they are noise, as with very few photons.
const RARE: f64 = 1e-3;
/// The samples that are read at a time.
const PIECE: usize = 1 << 16;

/// What deblurring does with single samples that are too sharp to have passed through the blur.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HotPixels {
    /// They have no data term, like samples that are NaN.
    Skip,
    /// They count like any other, and may ring.
    Keep,
}

impl Named for HotPixels {
    const OPTION: &str = "hot_pixels";
    const ALL: &[Self] = &[Self::Skip, Self::Keep];

    fn name(self) -> &'static str {
        match self {
            Self::Skip => "skip",
            Self::Keep => "keep",
        }
    }
}

/// The hot pixels that a solve has met, by their spatial indices.
pub(crate) struct HotPixelLog {
    choice: HotPixels,
    pixels: BTreeSet<Vec<usize>>,
}

impl HotPixelLog {
    pub fn new(choice: HotPixels) -> Self {
        Self { choice, pixels: BTreeSet::new() }
    }

    /// Takes some more, and tells whether to leave them out.
    pub fn skips(&mut self, pixels: impl IntoIterator<Item = Vec<usize>>) -> bool {
        self.pixels.extend(pixels);
        self.choice == HotPixels::Skip
    }

    pub fn has_skipped(&self) -> bool {
        self.choice == HotPixels::Skip && !self.pixels.is_empty()
    }

    pub fn warning(&self) -> Option<String> {
        let first = self.pixels.first()?;
        let count = self.pixels.len();
        let names = ["slice", "row", "column"];
        let place: Vec<String> = (names[3usize.saturating_sub(first.len())..].iter().zip(first))
            .map(|(name, index)| format!("{name} {index}"))
            .collect();
        let others = if count > 1 { format!(", like {} more,", count - 1) } else { String::new() };
        let remedy = match self.choice {
            HotPixels::Skip => {
                "it is left out as a hot pixel; if it is real, add `hot_pixels=\"keep\"`"
            }
            HotPixels::Keep => {
                "it will ring; if it is a hot pixel, add `hot_pixels=\"skip\"` to leave it out"
            }
        };
        let place = place.join(", ");
        Some(format!("the pixel at {place}{others} is sharper than the blur allows, so {remedy}"))
    }
}

/// The least share of its own light that a point gives its brightest neighbour, at the kernel's peak.
fn softness(kernel: ArrayViewD<'_, f64>) -> f64 {
    let Some((at, &peak)) = kernel.indexed_iter().max_by(|a, b| a.1.total_cmp(b.1)) else {
        return 0.0;
    };
    let beside = (0..kernel.ndim())
        .flat_map(|axis| [(axis, at[axis] + 1), (axis, at[axis].wrapping_sub(1))]);
    let taps =
        beside.filter(|&(axis, index)| index < kernel.len_of(Axis(axis))).map(|(axis, index)| {
            let mut next = at.clone();
            next[axis] = index;
            kernel[next]
        });
    if peak > 0.0 { taps.fold(0.0, f64::max) / peak } else { 0.0 }
}

/// Their positions in the part's source, in order.
pub(crate) fn find(part: &Part<'_>, kernels: &Kernels, threads: &Threads) -> Result<Vec<u64>> {
    let softness = kernels.each().map(softness).fold(1.0, f64::min);
    let Some(last) = part.axes.spatial.last().filter(|_| softness > 0.1) else {
        return Ok(Vec::new());
    };
    let count = sample_count(&part.source.extents())?;
    let step = last.stride as usize;
    let least = STANDS_OUT * (part.statistics.spread[1] - part.statistics.spread[0]);
    let most = 3 + (RARE * count as f64) as usize;
    let search = |piece: usize| {
        let own = (piece * PIECE) as u64..count.min(((piece + 1) * PIECE) as u64);
        let start = own.start.saturating_sub(step as u64);
        let mut values = vec![0.0; (count.min(own.end + step as u64) - start) as usize];
        part.source.read(start, &mut values)?;
        let mut found = Vec::new();
        let mut usual = None;
        for at in own {
            // Nearly every sample fails already beside its neighbours in the row.
            let index = (at - start) as usize;
            let near = |other: usize| {
                values.get(other).is_some_and(|v| (v - values[index]).abs() <= least)
            };
            let at_end =
                || [0, last.len as u64 - 1].contains(&(at / last.stride % last.len as u64));
            let [before, after] = [index.wrapping_sub(step), index + step].map(near);
            if (before && after) || ((before || after) && !at_end()) || !values[index].is_finite() {
                continue;
            }
            let noise = *usual.get_or_insert_with(|| difference(&values, step, least));
            let least = least.max(ABOVE_NOISE * noise) * noisiness(part, at)?;
            if is_hot(part, at, values[index], [least, softness])? {
                found.push(at);
            }
            if found.len() > most {
                break;
            }
        }
        Ok(found)
    };
    let found = threads.map(0..count.div_ceil(PIECE as u64) as usize, search);
    let found = found.into_iter().collect::<Result<Vec<_>>>()?.concat();
    Ok(if found.len() > most { Vec::new() } else { found })
}

/// How many times the usual noise the sample `at` may have, by its sample weight.
fn noisiness(part: &Part<'_>, at: u64) -> Result<f64> {
    let Some(SampleWeights { source, levels }) = part.sample_weights else { return Ok(1.0) };
    let mut own = [0.0];
    source.read(at, &mut own).map(|()| f64::from(levels.relative(own[0]).min(1.0)).powf(-0.5))
}

/// The mean difference between samples `step` apart, each counted up to `most`.
fn difference(values: &[f64], step: usize, most: f64) -> f64 {
    let differences = values.iter().zip(&values[step..]).map(|(a, b)| (a - b).abs());
    differences.filter(|d| d.is_finite()).map(|d| d.min(4.0 * most)).sum::<f64>()
        / values.len() as f64
}

/// A blurred point lifts its nearest neighbours by `softness` times as much as itself above those
/// further off, or above the image's usual level. A hot pixel does not lift them at all.
fn is_hot(part: &Part<'_>, at: u64, value: f64, [least, softness]: [f64; 2]) -> Result<bool> {
    let [mut low, mut high, mut other] = [f64::INFINITY, f64::NEG_INFINITY, 0.0];
    for axis in &part.axes.spatial {
        let index = at / axis.stride % axis.len as u64;
        let sides = [
            (index > 0).then(|| at - axis.stride),
            (index + 1 < axis.len as u64).then(|| at + axis.stride),
        ];
        for position in sides.into_iter().flatten() {
            part.source.read(position, std::slice::from_mut(&mut other))?;
            // A missing neighbour may be a saturated one.
            if !other.is_finite() {
                return Ok(false);
            }
            (low, high) = (low.min(other), high.max(other));
        }
    }
    let beyond = (value - high).max(low - value);
    let level = part.statistics.median;
    let lift = if value > high { high - level.min(low) } else { level.max(high) - low };
    Ok(low <= high && beyond > least && lift < 0.5 * softness * (lift + beyond))
}
