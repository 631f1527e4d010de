//! Pointwise products with complex numbers.

use std::sync::Arc;

use num_complex::Complex64;

use super::lines::{Lines, periods};
use super::map::{CpuProduct, Factor, LinearMap};
use super::pass::{GpuPass, PassArguments, complex_table, pass_shader};
use super::vectors::{Real, each_chunk, map};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;
use crate::platform::threads::Threads;

/// Multiplies complex lines by `factors`, or by their conjugates.
#[derive(Clone, Debug)]
pub(super) struct Modulation {
    pub lines: Lines,
    pub factors: Arc<[Complex64]>,
    pub conjugate: bool,
}

impl Modulation {
    fn values(&self) -> impl Iterator<Item = Complex64> {
        self.factors.iter().map(|&z| if self.conjugate { z.conj() } else { z })
    }
}

impl LinearMap for Modulation {
    fn shape(&self) -> [usize; 2] {
        [2 * self.lines.size(); 2]
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { conjugate: !self.conjugate, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let parts = self.values().map(|z| z.re).chain(self.values().map(|z| z.im));
        let (lines, parts): (_, Vec<T>) = (self.lines, parts.map(T::of).collect());
        Ok(Box::new(move |threads, to, from| modulate(threads, lines, &parts, to, from)))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let lines = self.lines;
        Ok(vec![GpuPass {
            kernel: gpu.kernel(&shader())?,
            arguments: PassArguments::new(
                lines.size(),
                [lines.len, lines.inner, lines.size(), 0],
                1.0,
            ),
            tables: vec![complex_table(gpu, self.values())?],
            rows: self.shape()[0],
            rest: Vec::new(),
        }])
    }

    fn table_len(&self) -> u64 {
        2 * self.factors.len() as u64
    }
}

pub(crate) fn shader() -> Shader {
    pass_shader("modulate", &[wgsl!("operators/complex"), wgsl!("operators/modulate")], 1)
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
