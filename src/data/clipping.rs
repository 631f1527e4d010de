//! Finds the samples at the ends of the range that are no measurements, though they lie near the others: saturated ones,
//! and the zeros that deskewing or registration leaves.

use super::mapped::Mapped;
use super::source::{Source, sample_count};
use super::survey::{Survey, spread};
use crate::error::Result;
use crate::platform::threads::Threads;

/// The fewest samples that count as clipped.
const FEWEST: u64 = 4;
/// Saturated samples are this many times as common as those of each of as many levels below.
const PILED: usize = 8;
/// The other samples reach this share of the way from their median to saturation. They stay far below a burnt-in mark.
const REACHED: f64 = 0.5;
/// A camera's offset keeps its dark noise, which has at least this many levels, further from zero than the darkest tenth
/// of its samples spread.
const DARK_LEVELS: usize = 8;
const DARK_SHARE: usize = 10;

/// Samples that all have one value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pile {
    pub value: f64,
    pub share: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clipping {
    pub zeros: Option<Pile>,
    pub saturated: Option<Pile>,
}

/// Whether `value` is the largest of a whole number of bits, and of at least this many.
fn is_full_scale(value: f64, fewest_bits: i32) -> bool {
    (fewest_bits..=16).any(|bits| value == 2f64.powi(bits) - 1.0)
}

fn is_piled_up(sorted: &[f64]) -> bool {
    let counts: Vec<usize> =
        sorted.chunk_by(|a, b| a == b).rev().take(PILED + 1).map(<[f64]>::len).collect();
    counts.len() > PILED
        && counts[0] > counts[1..].iter().sum()
        && sorted[sorted.len() - 1].fract() == 0.0
}

/// Whether these `sorted` positive values lie on an offset.
fn has_offset(sorted: &[f64]) -> bool {
    let [darkest, _] = spread(sorted);
    let dark = &sorted[..sorted.partition_point(|&value| value < 2.0 * darkest)];
    dark.len() > sorted.len() / DARK_SHARE && dark.chunk_by(|a, b| a == b).count() >= DARK_LEVELS
}

impl Clipping {
    /// That of `source`. Unless it `is_raw`, as a microscope's is, only a camera with over 8 bits counts as saturated. The
    /// highlights of a photograph are as white as they should be.
    pub fn find(source: &dyn Source, is_raw: bool, threads: &Threads) -> Result<Self> {
        let Some(all) = Survey::of(source, threads)? else { return Ok(Self::default()) };
        let count = sample_count(&source.extents())? as f64;
        let pile = |value: f64, is_clipped: &dyn Fn(&Survey) -> bool| -> Result<Option<Pile>> {
            let others =
                Mapped { array: source, map: &|own| if own == value { f64::NAN } else { own } };
            let rest = Survey::of(&others, threads)?
                .filter(|rest| rest.missing >= all.missing + FEWEST && is_clipped(rest));
            Ok(rest.map(|rest| Pile { value, share: (rest.missing - all.missing) as f64 / count }))
        };
        let [least, most] = all.range;
        let is_reached =
            |rest: &Survey| rest.range[1] - rest.median() > REACHED * (most - rest.median());
        let may_saturate = if is_raw {
            is_full_scale(most, 8) || is_piled_up(&all.kept)
        } else {
            is_full_scale(most, 10)
        };
        Ok(Self {
            zeros: if least == 0.0 && is_raw {
                pile(0.0, &|rest| has_offset(&rest.kept))?
            } else {
                None
            },
            saturated: if may_saturate { pile(most, &is_reached)? } else { None },
        })
    }
}
