//! The fast Fourier and Walsh–Hadamard transforms.

use std::sync::Arc;

use ndarray::{ArrayView, ArrayViewMut, Axis, Zip, s};
use num_complex::Complex;
use rustfft::{Fft, FftDirection, FftPlanner};

use super::vectors::{Real, TASK, map, vectorised};
use crate::model::operator::linear::Lines;
use crate::platform::threads::Threads;

/// The lines that are gathered and transformed together, to use whole cache lines.
const BATCH: usize = 16;
/// Hadamard's short strides are taken within blocks of this length,
const BLOCK: usize = 1 << 12;
/// and the longer ones in tiles of this width.
const TILE: usize = 1 << 8;

pub(super) fn plan<T: Real>(len: usize, inverse: bool) -> Arc<dyn Fft<T>> {
    FftPlanner::new()
        .plan_fft(len, if inverse { FftDirection::Inverse } else { FftDirection::Forward })
}

pub(super) fn fourier<T: Real>(
    threads: &Threads,
    plan: &dyn Fft<T>,
    lines: Lines,
    to: &mut [T],
    from: &[T],
) {
    let Lines { outer, len, inner } = lines;
    // As [part, slab, position, line], with batches cut from the last axis.
    let (shape, order) =
        ([2, outer, len, inner], if inner > 1 { [0, 1, 2, 3] } else { [0, 3, 2, 1] });
    let from =
        ArrayView::from_shape(shape, from).expect("the stage has this length").permuted_axes(order);
    let mut to = ArrayViewMut::from_shape(shape, to)
        .expect("the stage has this length")
        .permuted_axes(order);
    let (scale, alone) = (T::of(1.0 / (len as f64).sqrt()), Threads::new(1));
    let threads = if lines.size() < TASK / 4 { &alone } else { threads };
    let batches =
        to.axis_chunks_iter_mut(Axis(3), BATCH).zip(from.axis_chunks_iter(Axis(3), BATCH));
    threads.for_each_with(
        batches,
        |[buffer, scratch]: &mut [Vec<Complex<T>>; 2], (mut to, from)| {
            let (_, slabs, _, count) = from.dim();
            buffer.resize(count * len, Complex::new(T::zero(), T::zero()));
            scratch.resize(plan.get_inplace_scratch_len(), Complex::new(T::zero(), T::zero()));
            for slab in 0..slabs {
                let gathered = ArrayViewMut::from_shape((count, len), &mut buffer[..])
                    .expect("it was just sized");
                Zip::from(gathered.reversed_axes())
                    .and(from.slice(s![0, slab, .., ..]))
                    .and(from.slice(s![1, slab, .., ..]))
                    .for_each(|value, &re, &im| *value = Complex::new(re * scale, im * scale));
                plan.process_with_scratch(buffer, scratch);
                let (real, imaginary) =
                    to.multi_slice_mut((s![0, slab, .., ..], s![1, slab, .., ..]));
                let transformed =
                    ArrayView::from_shape((count, len), &buffer[..]).expect("it was just sized");
                Zip::from(transformed.t())
                    .and(real)
                    .and(imaginary)
                    .for_each(|value, re, im| (*re, *im) = (value.re, value.im));
            }
        },
    );
}

#[inline(always)]
fn butterflies<T: Real>(low: &mut [T], high: &mut [T]) {
    low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
}

/// The unscaled transform of one block. Each round pairs neighbours and sends sums to the first
/// half and differences to the second, so that every round is the same contiguous loop.
#[inline(always)]
fn transform_block<'a, T: Real>(block: &'a mut [T], spare: &'a mut [T]) {
    let (rounds, half) = (block.len().ilog2(), block.len() / 2);
    let (mut from, mut to) = (block, spare);
    for _ in 0..rounds {
        let (sums, differences) = to.split_at_mut(half);
        for ((sum, difference), &[a, b]) in sums.iter_mut().zip(differences).zip(from.as_chunks().0)
        {
            (*sum, *difference) = (a + b, a - b);
        }
        std::mem::swap(&mut from, &mut to);
    }
    if rounds % 2 == 1 {
        to.copy_from_slice(from);
    }
}

pub(super) fn hadamard<T: Real>(threads: &Threads, to: &mut [T], from: &[T]) {
    let (len, scale) = (to.len(), T::of(1.0 / (to.len() as f64).sqrt()));
    threads.for_each(to.chunks_mut(TASK).zip(from.chunks(TASK)), |(to, from)| {
        let mut spare = vec![T::zero(); len.min(BLOCK)];
        for (block, from) in to.chunks_mut(BLOCK).zip(from.chunks(BLOCK)) {
            map(block, [from], move |_, [x]| scale * x);
            vectorised(
                #[inline(always)]
                || transform_block(block, &mut spare),
            );
        }
        across(&mut to.chunks_mut(BLOCK).collect::<Vec<_>>());
    });
    if len > TASK {
        let mut rows: Vec<_> = to.chunks_mut(TASK).map(|row| row.chunks_mut(BLOCK)).collect();
        let columns =
            (0..TASK / BLOCK).map(move |_| rows.iter_mut().flat_map(Iterator::next).collect());
        threads.for_each(columns, |mut blocks: Vec<&mut [T]>| across(&mut blocks));
    }
}

/// The unscaled transform across `blocks`, at each position in them.
fn across<T: Real>(blocks: &mut [&mut [T]]) {
    vectorised(
        #[inline(always)]
        || {
            for start in (0..BLOCK).step_by(TILE) {
                for half in (0..blocks.len().ilog2()).map(|round| 1 << round) {
                    for pair in blocks.chunks_mut(2 * half) {
                        let (low, high) = pair.split_at_mut(half);
                        for (low, high) in low.iter_mut().zip(high) {
                            butterflies(
                                &mut low[start..start + TILE],
                                &mut high[start..start + TILE],
                            );
                        }
                    }
                }
            }
        },
    );
}
