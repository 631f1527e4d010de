//! One pass over an array: its range, its missing samples, and an even sample of the others.

use std::ops::Range;

use bytemuck::{Pod, cast_slice_mut};

use super::source::{SampleFormat, Source, sample_count};
use crate::error::Result;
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

pub(super) struct Survey {
    /// The least and greatest finite samples.
    pub range: [f64; 2],
    /// The samples that are NaN or infinite.
    pub missing: u64,
    /// Some of the others. Those of a whole array are in order.
    pub kept: Vec<f64>,
}

/// How many of `len` values make up the tail at each end.
pub(super) fn tail(len: usize) -> usize {
    if len < 9 { 0 } else { (TAIL * (len - 1) as f64).ceil() as usize }
}

/// The range of some `sorted` values without their tails.
pub(super) fn spread(sorted: &[f64]) -> [f64; 2] {
    let tail = tail(sorted.len());
    [sorted[tail], sorted[sorted.len() - 1 - tail]]
}

impl Survey {
    /// `None` if every sample is missing.
    pub fn of(source: &dyn Source, threads: &Threads) -> Result<Option<Self>> {
        let count = sample_count(&source.extents())?;
        // A stride that shared a factor with the width or the channels would see only some of them.
        let coprime = |stride: &u64| (2..=*stride).take(1000).all(|d| stride % d + count % d > 0);
        let stride = (count.div_ceil(KEPT)..).find(coprime).unwrap_or(1);
        let task = TASK.max(count.div_ceil(1 << 12));
        let tasks = (0..count.div_ceil(task) as usize).map(|index| index as u64 * task);
        let mut all = Self { range: f64::EMPTY, missing: 0, kept: Vec::new() };
        for own in threads.map(tasks, |start| scan(source, start..count.min(start + task), stride))
        {
            let Self { range, missing, kept } = own?;
            all.range = [all.range[0].min(range[0]), all.range[1].max(range[1])];
            all.missing += missing;
            all.kept.extend(kept);
        }
        if all.kept.is_empty() {
            all.kept.extend(all.range);
        }
        all.kept.sort_unstable_by(f64::total_cmp);
        Ok((all.missing < count).then_some(all))
    }

    pub fn median(&self) -> f64 {
        self.kept[(self.kept.len() - 1) / 2]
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
fn scan(source: &dyn Source, span: Range<u64>, stride: u64) -> Result<Survey> {
    fn native<T: Scanned>(source: &dyn Source, span: Range<u64>, stride: u64) -> Result<Survey> {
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
) -> Result<Survey> {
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
    Ok(Survey { range, missing, kept })
}
