//! The stages of linear operators.

use std::ops::Range;
use std::sync::Arc;

use super::transform;
use super::vectors::{Real, each_chunk, map, narrow, sums, widen};
use crate::error::{Result, ensure};
use crate::model::operator::linear::{Lines, Stage};
use crate::model::operator::sparse::Sparse;
use crate::platform::threads::Threads;

/// A stage with its numbers in the machine's precision.
pub(super) struct CpuStage<T: Real> {
    stage: Stage,
    /// A matrix's entries, or the real and then the imaginary parts of complex factors.
    values: Vec<T>,
    plan: Option<Arc<dyn rustfft::Fft<T>>>,
}

impl<T: Real> CpuStage<T> {
    pub fn new(stage: &Stage) -> Result<Self> {
        ensure!(
            !matches!(stage, Stage::Wgsl { .. }),
            "an operator written in WGSL needs a GPU; use one, or write it in Rust"
        );
        let mut kernel = Self { stage: stage.clone(), values: Vec::new(), plan: None };
        match stage {
            Stage::Sparse { matrix, .. } => kernel.values = narrow(&matrix.values),
            Stage::Modulate { factors, conjugate, .. } => {
                let imaginary =
                    factors.iter().map(|factor| if *conjugate { -factor.im } else { factor.im });
                kernel.values =
                    factors.iter().map(|factor| factor.re).chain(imaginary).map(T::of).collect();
            }
            Stage::Fourier { lines, inverse } => {
                kernel.plan = Some(transform::plan(lines.len, *inverse))
            }
            _ => {}
        }
        Ok(kernel)
    }

    pub fn apply(&self, threads: &Threads, to: &mut [T], from: &[T]) {
        let values = &self.values[..];
        match &self.stage {
            Stage::Sparse { matrix, inner, .. } => {
                let cost = 2 + 2 * values.len() / matrix.shape()[0].max(1);
                each_chunk(threads, to, cost, |start, to| match inner {
                    1 => gather_rows(matrix, values, start, to, from),
                    _ => blend_rows(matrix, values, *inner, start, to, from),
                });
            }
            Stage::Gradient { axes, adjoint: false } => {
                for (to, &(lines, reach)) in to.chunks_mut(from.len()).zip(axes) {
                    each_chunk(threads, to, 1, |start, to| {
                        difference(lines, T::of(reach), start, to, from)
                    });
                }
            }
            Stage::Gradient { axes, adjoint: true } => {
                let len = to.len();
                each_chunk(threads, to, 1, |start, to| {
                    to.fill(T::zero());
                    for (from, &(lines, reach)) in from.chunks(len).zip(axes) {
                        add_adjoint_difference(lines, T::of(reach), start, to, from);
                    }
                });
            }
            Stage::Stencil { taps, .. } => {
                each_chunk(threads, to, taps.len().div_ceil(4), |start, to| {
                    stencil(taps, start, to, from)
                });
            }
            Stage::Modulate { lines, .. } => modulate(threads, *lines, values, to, from),
            Stage::Fourier { lines, .. } => {
                self.plan
                    .iter()
                    .for_each(|plan| transform::fourier(threads, &**plan, *lines, to, from));
            }
            Stage::Hadamard { .. } => transform::hadamard(threads, to, from),
            Stage::Rust { products: [product, _], .. } => {
                let mut output = vec![0.0; to.len()];
                product.0(&widen(from), &mut output);
                to.copy_from_slice(&narrow(&output));
            }
            Stage::Wgsl { .. } => {}
        }
    }
}

/// Cuts `to`, which begins at `start`, at the multiples of `period`. Gives each piece with the
/// quotient and the remainder of its start.
fn periods<T>(
    start: usize,
    mut to: &mut [T],
    period: usize,
) -> impl Iterator<Item = (usize, usize, &mut [T])> {
    let (mut quotient, mut remainder) = (start / period, start % period);
    std::iter::from_fn(move || {
        let piece = to
            .split_off_mut(..to.len().min(period - remainder))
            .filter(|piece| !piece.is_empty())?;
        quotient += 1;
        Some((quotient - 1, std::mem::take(&mut remainder), piece))
    })
}

/// A sparse product along the last axis.
fn gather_rows<T: Real>(matrix: &Sparse, values: &[T], start: usize, to: &mut [T], from: &[T]) {
    let [rows, columns] = matrix.shape();
    for (line, first, to) in periods(start, to, rows) {
        let from = &from[line * columns..][..columns];
        for (to, ends) in to.iter_mut().zip(matrix.starts[first..].windows(2)) {
            let span = ends[0] as usize..ends[1] as usize;
            let (indices, values) = (&matrix.indices[span.clone()], &values[span]);
            *to = match *indices {
                // A long run of columns, as in a dense matrix, needs no gathering.
                [low, .., high]
                    if indices.len() >= 64 && (high - low) as usize + 1 == indices.len() =>
                {
                    T::of(sums([values, &from[low as usize..=high as usize]], |[a, x]| [a * x])[0])
                }
                _ => indices
                    .iter()
                    .zip(values)
                    .fold(T::zero(), |sum, (&index, &value)| sum + value * from[index as usize]),
            };
        }
    }
}

/// A sparse product along an earlier axis, which adds up runs of `inner` entries.
fn blend_rows<T: Real>(
    matrix: &Sparse,
    values: &[T],
    inner: usize,
    start: usize,
    to: &mut [T],
    from: &[T],
) {
    let [rows, columns] = matrix.shape();
    to.fill(T::zero());
    for (run, offset, to) in periods(start, to, inner) {
        for k in matrix.span(run % rows) {
            let (source, value) = (run / rows * columns + matrix.indices[k] as usize, values[k]);
            map(to, [&from[source * inner + offset..]], move |sum, [x]| sum + value * x);
        }
    }
}

/// The parts of `span` that are not at the last index of their line.
fn interior(lines: Lines, span: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let period = lines.len * lines.inner;
    let bases = (span.start / period * period..span.end).step_by(period);
    bases
        .map(move |base| span.start.max(base)..span.end.min(base + period - lines.inner))
        .filter(|part| !part.is_empty())
}

fn difference<T: Real>(lines: Lines, reach: T, start: usize, to: &mut [T], from: &[T]) {
    to.fill(T::zero());
    for part in interior(lines, start..start + to.len()) {
        let pair = [&from[part.start..], &from[part.start + lines.inner..]];
        map(&mut to[part.start - start..part.end - start], pair, move |_, [here, next]| {
            (next - here) * reach
        });
    }
}

fn add_adjoint_difference<T: Real>(lines: Lines, reach: T, start: usize, to: &mut [T], from: &[T]) {
    for (shift, factor) in [(0, -reach), (lines.inner, reach)] {
        for part in
            interior(lines, start.saturating_sub(shift)..(start + to.len()).saturating_sub(shift))
        {
            let to = &mut to[part.start + shift - start..part.end + shift - start];
            map(to, [&from[part]], move |sum, [y]| sum + factor * y);
        }
    }
}

fn stencil<T: Real>(taps: &[(isize, f64)], start: usize, to: &mut [T], from: &[T]) {
    to.fill(T::zero());
    for &(offset, weight) in taps {
        let (first, weight) = (start as isize + offset, T::of(weight));
        let inside = |index: isize| (index - first).clamp(0, to.len() as isize) as usize;
        let span = inside(0)..inside(from.len() as isize);
        let source = &from[first.clamp(0, from.len() as isize) as usize..];
        map(&mut to[span], [source], move |sum, [x]| sum + weight * x);
    }
}

/// Only the GPU's Fourier transform modulates along an axis other than the last.
fn modulate<T: Real>(threads: &Threads, lines: Lines, factors: &[T], to: &mut [T], from: &[T]) {
    debug_assert_eq!(lines.inner, 1);
    let ((real, imaginary), (cosines, sines)) =
        (from.split_at(lines.size()), factors.split_at(lines.len));
    let parts = [(real, imaginary, -T::one()), (imaginary, real, T::one())];
    for (to, (same, other, sign)) in to.chunks_mut(lines.size()).zip(parts) {
        each_chunk(threads, to, 1, |start, to| {
            for (line, offset, to) in periods(start, to, lines.len) {
                let at = line * lines.len + offset;
                let arrays = [&same[at..], &other[at..], &cosines[offset..], &sines[offset..]];
                map(to, arrays, move |_, [same, other, cosine, sine]| {
                    cosine * same + sign * sine * other
                });
            }
        });
    }
}
