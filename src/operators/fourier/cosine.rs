//! The discrete cosine transform on the CPU, by Makhoul's reordering for a real FFT.

use std::f64::consts::PI;

use ndarray::{ArrayViewMut, Axis};
use num_complex::Complex32;

use super::half::HalfRows;
use crate::operators::lines::Lines;
use crate::operators::vectors::TASK;
use crate::platform::threads::Threads;

/// The lines that are gathered together, to use whole cache lines.
const BATCH: usize = 32;

/// Xₖ = Σ xⱼ cos(πk(j + ½)/n) along one axis of an array, and its inverse.
pub(crate) struct Cosine {
    lines: Lines,
    rows: HalfRows<f32>,
    /// e^(−iπk/2n)
    twiddles: Vec<Complex32>,
}

#[derive(Default)]
struct Buffers {
    reordered: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Cosine {
    pub fn new(lines: Lines) -> Self {
        let twiddle = |k: usize| {
            let (sine, cosine) = (-PI * k as f64 / (2 * lines.len) as f64).sin_cos();
            Complex32::new(cosine as f32, sine as f32)
        };
        let twiddles = (0..=lines.len / 2).map(twiddle).collect();
        Self { lines, rows: HalfRows::new(lines.len), twiddles }
    }

    pub fn apply(&self, threads: &Threads, values: &mut [f32], inverse: bool) {
        let Lines { outer, len, inner } = self.lines;
        let (one, alone) = (if inverse { Self::inverse } else { Self::forward }, Threads::new(1));
        let threads = if values.len() < TASK / 2 { &alone } else { threads };
        if inner == 1 {
            return threads.for_each_with(values.chunks_mut(BATCH * len), |buffers, lines| {
                lines.chunks_mut(len).for_each(|line| one(self, line, buffers));
            });
        }
        let mut values = ArrayViewMut::from_shape([outer * len, inner], values)
            .expect("the array has this length");
        // Lines a power of two apart would share their sets of the cache.
        let (batches, pitch) = (values.axis_chunks_iter_mut(Axis(1), BATCH), len + 4);
        threads.for_each_with(batches, |(lines, buffers): &mut (Vec<f32>, Buffers), mut batch| {
            lines.resize(batch.ncols() * pitch, 0.0);
            for mut slab in batch.axis_chunks_iter_mut(Axis(0), len) {
                for (at, row) in slab.rows().into_iter().enumerate() {
                    let pairs =
                        lines.chunks_exact_mut(pitch).zip(row.to_slice().unwrap_or_default());
                    pairs.for_each(|(line, &value)| line[at] = value);
                }
                lines.chunks_mut(pitch).for_each(|line| one(self, &mut line[..len], buffers));
                for (at, row) in slab.rows_mut().into_iter().enumerate() {
                    let pairs = lines.chunks_exact(pitch).zip(row.into_slice().unwrap_or_default());
                    pairs.for_each(|(line, value)| *value = line[at]);
                }
            }
        });
    }

    fn forward(&self, line: &mut [f32], Buffers { reordered, spectrum, scratch }: &mut Buffers) {
        let len = line.len();
        reordered.resize(len, line[len - 1]);
        spectrum.resize(self.twiddles.len(), Complex32::ZERO);
        // The even entries forwards, then the odd ones backwards.
        reordered[len / 2] = line[len - 1];
        for (j, &[even, odd]) in line.as_chunks().0.iter().enumerate() {
            (reordered[j], reordered[len - 1 - j]) = (even, odd);
        }
        self.rows.forward(reordered, spectrum, scratch);
        line[0] = spectrum[0].re;
        for k in 1..spectrum.len() {
            let turned = spectrum[k] * self.twiddles[k];
            (line[len - k], line[k]) = (-turned.im, turned.re);
        }
    }

    fn inverse(&self, line: &mut [f32], Buffers { reordered, spectrum, scratch }: &mut Buffers) {
        let (len, scale) = (line.len(), 1.0 / line.len() as f32);
        reordered.resize(len, 0.0);
        spectrum.resize(self.twiddles.len(), Complex32::ZERO);
        spectrum[0] = (scale * line[0]).into();
        for k in 1..spectrum.len() {
            spectrum[k] = scale * Complex32::new(line[k], -line[len - k]) * self.twiddles[k].conj();
        }
        self.rows.inverse(spectrum, reordered, scratch);
        line[len - 1] = reordered[len / 2];
        for (j, pair) in line.as_chunks_mut().0.iter_mut().enumerate() {
            *pair = [reordered[j], reordered[len - 1 - j]];
        }
    }
}
