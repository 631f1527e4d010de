//! The transform of real rows on the CPU, which keeps the half of the spectrum that is not redundant.

use std::sync::Arc;

use ndarray::{ArrayViewMut, Axis};
use num_complex::Complex;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::operators::vectors::{Real, TASK, vectorised};
use crate::platform::threads::Threads;

/// The rows that are transformed together, so that their spectra are stored in whole cache lines.
const BATCH: usize = 32;

/// Unnormalised. A spectrum is `[part][frequency][row]`, so that the other axes are contiguous in it.
pub(crate) struct HalfRows<T> {
    forward: Arc<dyn RealToComplex<T>>,
    inverse: Arc<dyn ComplexToReal<T>>,
}

/// A thread's line, its batch of spectra and its scratch space.
type Buffers<T> = (Vec<T>, Vec<Complex<T>>, Vec<Complex<T>>);

impl<T: Real> HalfRows<T> {
    pub fn new(len: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self { forward: planner.plan_fft_forward(len), inverse: planner.plan_fft_inverse(len) }
    }

    pub fn frequencies(&self) -> usize {
        self.forward.complex_len()
    }

    /// The distance between the spectra of a batch: an odd number of cache lines, so that they fall
    /// into different sets.
    fn pitch(&self) -> usize {
        self.frequencies().next_multiple_of(16) + 8
    }

    /// Transforms one `line`, which is spoilt.
    pub fn forward(&self, line: &mut [T], to: &mut [Complex<T>], scratch: &mut Vec<Complex<T>>) {
        scratch.resize(self.forward.get_scratch_len(), T::zero().into());
        self.forward.process_with_scratch(line, to, scratch).expect("the lengths are the plan's");
    }

    /// The inverse, times the length. It ignores the imaginary parts that a real line cannot have.
    pub fn inverse(&self, from: &mut [Complex<T>], line: &mut [T], scratch: &mut Vec<Complex<T>>) {
        from[0].im = T::zero();
        if line.len().is_multiple_of(2) {
            from[line.len() / 2].im = T::zero();
        }
        scratch.resize(self.inverse.get_scratch_len(), T::zero().into());
        self.inverse.process_with_scratch(from, line, scratch).expect("the lengths are the plan's");
    }

    fn threads<'a>(spectrum: &[T], threads: &'a Threads, alone: &'a Threads) -> &'a Threads {
        if spectrum.len() < TASK / 2 { alone } else { threads }
    }

    /// Transforms each of the `rows` that `fill` writes to a line.
    pub fn analyse(
        &self,
        threads: &Threads,
        spectrum: &mut [T],
        rows: usize,
        fill: impl Fn(usize, &mut [T]) + Sync,
    ) {
        let (count, alone) = (self.frequencies(), Threads::new(1));
        let threads = Self::threads(spectrum, threads, &alone);
        let mut spectrum = ArrayViewMut::from_shape([2 * count, rows], spectrum)
            .expect("the spectrum has this length");
        let batches = spectrum.axis_chunks_iter_mut(Axis(1), BATCH).enumerate();
        threads.for_each_with(batches, |(line, batch, scratch): &mut Buffers<T>, (index, part)| {
            line.resize(self.forward.len(), T::zero());
            let (len, pitch) = (part.ncols(), self.pitch());
            batch.resize(len * pitch, T::zero().into());
            for (row, to) in (index * BATCH..).zip(batch.chunks_mut(pitch)) {
                fill(row, line);
                self.forward(line, &mut to[..count], scratch);
            }
            let (mut real, mut imaginary) = part.split_at(Axis(0), count);
            for (k, (re, im)) in real.rows_mut().into_iter().zip(imaginary.rows_mut()).enumerate() {
                let parts = re.into_slice().zip(im.into_slice()).expect("rows are contiguous");
                for ((re, im), value) in
                    parts.0.iter_mut().zip(parts.1).zip(batch[k..].iter().step_by(pitch))
                {
                    (*re, *im) = (value.re, value.im);
                }
            }
        });
    }

    /// Transforms back, and has `finish` make each row of `to` from its line.
    pub fn synthesise(
        &self,
        threads: &Threads,
        to: &mut [T],
        spectrum: &[T],
        finish: impl Fn(&mut [T], &mut [T]) + Sync,
    ) {
        let (count, alone) = (self.frequencies(), Threads::new(1));
        let (rows, threads) =
            (spectrum.len() / (2 * count), Self::threads(spectrum, threads, &alone));
        let (len, (real, imaginary)) = (to.len() / rows, spectrum.split_at(count * rows));
        let batches = to.chunks_mut(BATCH * len).enumerate();
        threads.for_each_with(batches, |(line, batch, scratch): &mut Buffers<T>, (index, to)| {
            line.resize(self.forward.len(), T::zero());
            let pitch = self.pitch();
            batch.resize(to.len() / len * pitch, T::zero().into());
            for k in 0..count {
                let at = k * rows + index * BATCH;
                let parts = real[at..].iter().zip(&imaginary[at..]);
                for (value, (&re, &im)) in batch[k..].iter_mut().step_by(pitch).zip(parts) {
                    *value = Complex::new(re, im);
                }
            }
            for (to, from) in to.chunks_mut(len).zip(batch.chunks_mut(pitch)) {
                self.inverse(&mut from[..count], line, scratch);
                finish(to, line);
            }
        });
    }
}

/// Makes `values` the complex numbers with these parts, times `scale`.
pub(crate) fn interleave<T: Real>(values: &mut Vec<Complex<T>>, [re, im]: [&[T]; 2], scale: T) {
    values.resize(re.len(), T::zero().into());
    vectorised(
        #[inline(always)]
        move || {
            for ((value, &re), &im) in values.iter_mut().zip(re).zip(im) {
                *value = Complex::new(scale * re, scale * im);
            }
        },
    );
}

pub(crate) fn separate<T: Real>([re, im]: [&mut [T]; 2], values: &[Complex<T>]) {
    vectorised(
        #[inline(always)]
        move || {
            for ((value, re), im) in values.iter().zip(re).zip(im) {
                (*re, *im) = (value.re, value.im);
            }
        },
    );
}

/// Writes the transpose of `from`, whose rows have `len` entries.
pub(crate) fn transpose<V: Copy>(to: &mut [V], from: &[V], len: usize) {
    const SIDE: usize = 4;
    let rows = from.len() / len;
    let (whole_rows, whole_columns) = (rows - rows % SIDE, len - len % SIDE);
    for row in (0..whole_rows).step_by(SIDE) {
        let strip: [_; SIDE] =
            std::array::from_fn(|i| from[(row + i) * len..][..len].as_chunks::<SIDE>().0);
        for block in 0..len / SIDE {
            let [a, b, c, d] = [strip[0][block], strip[1][block], strip[2][block], strip[3][block]];
            for j in 0..SIDE {
                to[(SIDE * block + j) * rows + row..][..SIDE]
                    .copy_from_slice(&[a[j], b[j], c[j], d[j]]);
            }
        }
    }
    for row in 0..rows {
        for column in if row < whole_rows { whole_columns } else { 0 }..len {
            to[column * rows + row] = from[row * len + column];
        }
    }
}
