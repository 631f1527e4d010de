//! Loops over vectors, compiled for the processor at hand and cut into the same chunks whatever
//! the number of threads.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{SimdFloatElement, f32x8, f64x8, i32x8};
use rustfft::FftNum;

use crate::platform::simd::with_simd;
use crate::platform::threads::Threads;

/// The entries that are worked on at a time, which stay in the nearest cache.
pub(crate) const CHUNK: usize = 1 << 11;
/// The entries that a thread takes at a time. Fewer would not repay waking it.
pub(crate) const TASK: usize = 1 << 16;
const LANES: usize = 16;

/// Eight sums, of which the last is a maximum.
pub(crate) type Tally = [f64; 8];

/// `f32` or `f64`.
pub(crate) trait Real: FftNum + SimdFloatElement {
    /// Eight of them in vector registers, for kernels that a compiler does not vectorise reliably.
    type Eight<S: Simd>: SimdFloat<S, Element = Self, Array = [Self; 8]>;

    /// The whole parts of `values`, which are from 0 to 2³¹.
    fn wholes<S: Simd>(simd: S, values: Self::Eight<S>) -> i32x8<S>;
    fn of(value: f64) -> Self;
    fn wide(self) -> f64;
    fn root(self) -> Self;
    /// self·factor + addend, rounded once. It is slow unless the processor has the instruction.
    fn fused(self, factor: Self, addend: Self) -> Self;
    /// For a number from ½ to 2²²: a whole number and a share from 0 to 1 that add up to it. Unlike
    /// `floor` and a cast, it vectorises on every processor.
    fn split(self) -> (u32, Self);
    /// 1 if it is, and otherwise 0.
    fn above_zero(self) -> Self;
    fn at_least(self, floor: Self) -> Self;
    fn at_most(self, ceiling: Self) -> Self;
}

macro_rules! reals {
    ($($type:ty: $eight:ident, $wholes:expr;)*) => {$(
        impl Real for $type {
            type Eight<S: Simd> = $eight<S>;

            #[inline(always)]
            fn wholes<S: Simd>(simd: S, values: $eight<S>) -> i32x8<S> {
                $wholes(simd, values)
            }

            fn of(value: f64) -> Self {
                value as Self
            }

            fn wide(self) -> f64 {
                self.into()
            }

            fn root(self) -> Self {
                self.sqrt()
            }

            #[inline(always)]
            fn fused(self, factor: Self, addend: Self) -> Self {
                self.mul_add(factor, addend)
            }

            #[inline(always)]
            fn split(self) -> (u32, Self) {
                // Adding this rounds to a whole number, which the low bits then hold.
                const SHIFT: $type = 1.0 / <$type>::EPSILON;
                let rounded = (self - 0.5) + SHIFT;
                ((rounded.to_bits() & 0x3f_ffff) as u32, self - (rounded - SHIFT))
            }

            fn above_zero(self) -> Self {
                if self > 0.0 { 1.0 } else { 0.0 }
            }

            // Unlike `max` and `min`, these are one instruction, and pass NaN on.
            fn at_least(self, floor: Self) -> Self {
                if floor > self { floor } else { self }
            }

            fn at_most(self, ceiling: Self) -> Self {
                if ceiling < self { ceiling } else { self }
            }
        }
    )*};
}
reals! {
    f32: f32x8, wholes_of_f32;
    f64: f64x8, wholes_of_f64;
}

#[inline(always)]
fn wholes_of_f32<S: Simd>(_: S, values: f32x8<S>) -> i32x8<S> {
    values.to_int()
}

#[inline(always)]
fn wholes_of_f64<S: Simd>(simd: S, values: f64x8<S>) -> i32x8<S> {
    i32x8::load_array(simd, values.to_array().map(|value| value as i32))
}

pub(crate) fn widen<T: Real>(values: &[T]) -> Vec<f64> {
    values.iter().map(|value| value.wide()).collect()
}

pub(crate) fn narrow<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::of(value)).collect()
}

/// Runs `work`, which must be inlined, with the widest vector instructions that there are.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    with_simd!(_ => work())
}

/// to[i] ← entry(to[i], arrays[·][i])
#[inline(always)]
pub(crate) fn map<T: Real, const N: usize>(
    to: &mut [T],
    arrays: [&[T]; N],
    entry: impl Fn(T, [T; N]) -> T,
) {
    vectorised(
        #[inline(always)]
        move || {
            let arrays = arrays.map(|array| &array[..to.len()]);
            for (i, to) in to.iter_mut().enumerate() {
                *to = entry(*to, std::array::from_fn(|k| arrays[k][i]));
            }
        },
    );
}

/// The sums of `terms` over arrays of equal length, in the first `K` entries of a tally.
#[inline(always)]
pub(crate) fn sums<T: Real, const N: usize, const K: usize>(
    arrays: [&[T]; N],
    terms: impl Fn([T; N]) -> [T; K],
) -> Tally {
    vectorised(
        #[inline(always)]
        move || {
            let (whole, rest) = (
                arrays.map(|a| a.as_chunks::<LANES>().0),
                arrays.map(|a| a.as_chunks::<LANES>().1),
            );
            let mut lanes = [[T::zero(); LANES]; K];
            let mut add = |lane: usize, values: [T; N]| {
                let terms = terms(values);
                (0..K).for_each(|k| lanes[k][lane] += terms[k]);
            };
            for (block, _) in whole[0].iter().enumerate() {
                let blocks: [[T; LANES]; N] = std::array::from_fn(|k| whole[k][block]);
                (0..LANES).for_each(|lane| add(lane, std::array::from_fn(|k| blocks[k][lane])));
            }
            (0..rest[0].len()).for_each(|lane| add(lane, std::array::from_fn(|k| rest[k][lane])));
            std::array::from_fn(|k| {
                lanes.get(k).map_or(0.0, |lanes| lanes.iter().map(|sum| sum.wide()).sum())
            })
        },
    )
}

/// Adds tallies, but keeps the larger last entry.
pub(crate) fn merge(a: Tally, b: Tally) -> Tally {
    std::array::from_fn(|k| if k == 7 { a[k].max(b[k]) } else { a[k] + b[k] })
}

/// `span` in pieces of at most `len`.
pub(crate) fn pieces(
    span: Range<usize>,
    len: usize,
) -> impl ExactSizeIterator<Item = Range<usize>> + Send {
    span.clone().step_by(len).map(move |start| start..span.end.min(start + len))
}

/// Calls `work` with each chunk of `to` and its start. An entry costs about `cost` operations.
pub(crate) fn each_chunk<T: Real>(
    threads: &Threads,
    to: &mut [T],
    cost: usize,
    work: impl Fn(usize, &mut [T]) + Sync,
) {
    let task = (TASK / cost.max(1)).max(1);
    threads.for_each(to.chunks_mut(task).enumerate(), |(index, to)| {
        (index * task..)
            .step_by(CHUNK)
            .zip(to.chunks_mut(CHUNK))
            .for_each(|(start, to)| work(start, to));
    });
}

/// Merges the tallies of the chunks of `0..len`, in order.
pub(crate) fn sum_chunks(
    threads: &Threads,
    len: usize,
    tally: impl Fn(Range<usize>) -> Tally + Sync,
) -> Tally {
    let tasks = threads
        .map(pieces(0..len, TASK), |task| pieces(task, CHUNK).map(&tally).fold([0.0; 8], merge));
    tasks.into_iter().fold([0.0; 8], merge)
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
