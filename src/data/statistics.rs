//! One pass over the input, for the units that the solver works in.

use std::ops::Range;

use bytemuck::{Pod, cast_slice_mut};

use super::source::{SampleFormat, Source, sample_count};
use crate::error::{Error, Result, ensure};
use crate::platform::simd::with_simd;
use crate::platform::threads::Threads;

/// Samples read at a time.
const PIECE: u64 = 1 << 14;
/// Samples compared with the range at once.
const BLOCK: usize = 1024;
/// Samples per task.
const TASK: u64 = 1 << 20;
/// Quantiles come from about this many evenly spaced samples.
const KEPT: u64 = 1 << 13;
/// The share of samples at each end that the spread ignores.
const TAIL: f64 = 0.005;
/// An outlier lies this many spreads beyond the ends of the spread.
const MARGIN: f64 = 4.0;
/// So in the solver's units, anything larger than this is one.
pub(crate) const USUAL: f64 = (MARGIN + 0.5) * 255.0;

#[derive(Clone, Debug)]
pub(crate) struct Statistics {
    /// The least and greatest finite samples.
    pub range: [f64; 2],
    /// The same, as far as they are not outliers.
    pub inliers: [f64; 2],
    /// The range without its tails, or `range` if that leaves a single value.
    pub spread: [f64; 2],
    /// The samples that are NaN or infinite.
    pub missing: u64,
    pub median: f64,
}

/// The user's x is `shift + scale·x` of the solver's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub shift: f64,
    pub scale: f64,
}

impl Scale {
    pub const NONE: Self = Self { shift: 0.0, scale: 1.0 };

    pub fn to_solver(self, value: f64) -> f64 {
        (value - self.shift) * (1.0 / self.scale)
    }

    pub fn to_user(self, value: f64) -> f64 {
        self.shift + self.scale * value
    }

    /// The most that f32 can move a value on its way into the solver's units and out again, if it is
    /// at most `largest` there. Each of four roundings is within half an epsilon.
    pub fn worst_rounding(self, largest: f64) -> f64 {
        f64::from(f32::EPSILON) / 2.0 * (self.shift.abs() + 4.0 * self.scale * largest)
    }
}

struct Partial {
    range: [f64; 2],
    missing: u64,
    kept: Vec<f64>,
}

impl Statistics {
    pub fn gather(source: &dyn Source, threads: &Threads) -> Result<Self> {
        let cause = "every sample is missing (NaN, infinite or masked); at least one must be known";
        Self::of_known(source, threads)?.ok_or_else(|| Error::Invalid(cause.into()))
    }

    /// `None` if every sample is missing.
    pub fn of_known(source: &dyn Source, threads: &Threads) -> Result<Option<Self>> {
        let count = sample_count(&source.extents())?;
        // A stride that shared a factor with the width or the channels would see only some of them.
        let coprime = |stride: &u64| (2..=*stride).take(1000).all(|d| stride % d + count % d > 0);
        let stride = (count.div_ceil(KEPT)..).find(coprime).unwrap_or(1);
        let task = TASK.max(count.div_ceil(1 << 12));
        let tasks = (0..count.div_ceil(task) as usize).map(|index| index as u64 * task);
        let partials =
            threads.map(tasks, |start| scan(source, start..count.min(start + task), stride));

        let (mut range, mut missing, mut kept) = ([f64::MAX, f64::MIN], 0, Vec::new());
        for partial in partials {
            let partial = partial?;
            range = [range[0].min(partial.range[0]), range[1].max(partial.range[1])];
            missing += partial.missing;
            kept.extend(partial.kept);
        }
        if missing == count {
            return Ok(None);
        }
        if kept.is_empty() {
            kept.extend(range);
        }
        let last = kept.len() - 1;
        let tail = if last < 8 { 0 } else { (TAIL * last as f64).ceil() as usize };
        let mut rank = |rank: usize| *kept.select_nth_unstable_by(rank, f64::total_cmp).1;
        let (low, median, high) = (rank(tail), rank(last / 2), rank(last - tail));
        let spread = if low < high { [low, high] } else { range };
        let margin = MARGIN * (spread[1] - spread[0]);
        ensure!(margin.is_finite(), "the samples span more than 1e307; scale them down");
        let inliers = [range[0].max(spread[0] - margin), range[1].min(spread[1] + margin)];
        Ok(Some(Self { range, inliers, spread, missing, median }))
    }

    /// `value` in the solver's units, or NaN if it is missing or an outlier.
    #[inline]
    pub fn usual(&self, value: f64) -> f64 {
        if (self.inliers[0]..=self.inliers[1]).contains(&value) {
            self.scale().to_solver(value)
        } else {
            f64::NAN
        }
    }

    pub fn has_outliers(&self) -> bool {
        self.inliers != self.range
    }

    /// The units in which the spread is 255, as the paper's rules expect, and is centred on zero,
    /// where f32 is finest.
    #[inline]
    pub fn scale(&self) -> Scale {
        let [low, high] = self.spread;
        let scale = (high - low) / 255.0;
        Scale { shift: low / 2.0 + high / 2.0, scale: if scale.is_normal() { scale } else { 1.0 } }
    }
}

/// A type that a scan compares samples in.
trait Scanned: Pod + PartialOrd + Into<f64> {
    /// The greatest value and the least: the range of no samples.
    const EMPTY: [Self; 2];

    fn is_known(self) -> bool;
}

macro_rules! scanned {
    ($($type:ty)*) => {$(
        impl Scanned for $type {
            const EMPTY: [Self; 2] = [Self::MAX, Self::MIN];

            #[inline(always)]
            fn is_known(self) -> bool {
                (Self::MIN..=Self::MAX).contains(&self)
            }
        }
    )*};
}
scanned!(u8 u16 i16 f32 f64);

/// Scans `span` in the source's own type, if it has one.
fn scan(source: &dyn Source, span: Range<u64>, stride: u64) -> Result<Partial> {
    fn native<T: Scanned>(source: &dyn Source, span: Range<u64>, stride: u64) -> Result<Partial> {
        scan_as::<T>(
            &|start, values| source.read_native(start, cast_slice_mut(values)),
            span,
            stride,
        )
    }
    match source.native_format() {
        Some(SampleFormat::U8) => native::<u8>(source, span, stride),
        Some(SampleFormat::U16) => native::<u16>(source, span, stride),
        Some(SampleFormat::I16) => native::<i16>(source, span, stride),
        Some(SampleFormat::F32) => native::<f32>(source, span, stride),
        None => scan_as(&|start, values| source.read(start, values), span, stride),
    }
}

fn scan_as<T: Scanned>(
    read: &dyn Fn(u64, &mut [T]) -> Result<()>,
    span: Range<u64>,
    stride: u64,
) -> Result<Partial> {
    let [mut low, mut high] = T::EMPTY;
    let mut missing = 0;
    let mut kept = Vec::new();
    let mut buffer = vec![T::zeroed(); PIECE.min(span.end - span.start) as usize];
    for start in span.clone().step_by(PIECE as usize) {
        let values = &mut buffer[..PIECE.min(span.end - start) as usize];
        read(start, values)?;
        // In almost every block, all that is finite lies inside the range so far.
        for block in values.chunks(BLOCK) {
            let (inside, known) = with_simd!(_ => block.iter().fold((0u16, 0u16), |(inside, known), &value| {
                (inside + u16::from((value >= low) & (value <= high)), known + u16::from(value.is_known()))
            }));
            missing += block.len() as u64 - u64::from(known);
            for &value in
                block.iter().take_while(|_| inside < known).filter(|value| value.is_known())
            {
                low = if value < low { value } else { low };
                high = if value > high { value } else { high };
            }
        }
        let first = (start.next_multiple_of(stride) - start) as usize;
        let sampled = values.iter().skip(first).step_by(stride as usize);
        kept.extend(sampled.filter(|value| value.is_known()).map(|&value| value.into()));
    }
    let range = if low <= high { [low.into(), high.into()] } else { f64::EMPTY };
    Ok(Partial { range, missing, kept })
}
