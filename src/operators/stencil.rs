//! Weighted sums of shifted copies, of which the simplest are the identity and its multiples.

use std::any::Any;
use std::sync::Arc;

use super::lines::vector_len;
use super::map::{CpuProduct, Factor, LinearMap};
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, pass_shader};
use super::vectors::{Real, each_chunk, map};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::{Result, ensure};

/// Σ weight · x[i + offset], with zeros beyond the ends.
#[derive(Clone, Debug)]
pub(super) struct Stencil {
    pub len: usize,
    pub taps: Vec<(isize, f64)>,
}

impl Operator {
    /// The identity on vectors of `len` entries.
    pub fn identity(len: usize) -> Result<Self> {
        Ok(Self::of(Stencil { len: vector_len(&[len], 1)?, taps: vec![(0, 1.0)] }))
    }

    /// This operator times `factor`.
    pub fn scaled(mut self, factor: f64) -> Result<Self> {
        ensure!(factor.is_finite(), "the factor must be finite, not {factor}");
        // A last stencil takes the factor in, which spares a pass.
        let last = self
            .factors
            .last()
            .and_then(|last| (&**last as &dyn Any).downcast_ref::<Stencil>())
            .cloned();
        self.factors.pop_if(|_| last.is_some());
        let mut stencil =
            last.unwrap_or_else(|| Stencil { len: self.rows(), taps: vec![(0, 1.0)] });
        stencil.taps.iter_mut().for_each(|(_, weight)| *weight *= factor);
        self.factors.push(Arc::new(stencil));
        Ok(self)
    }
}

impl LinearMap for Stencil {
    fn shape(&self) -> [usize; 2] {
        [self.len; 2]
    }

    fn adjoint(&self) -> Factor {
        let taps = self.taps.iter().map(|&(offset, weight)| (-offset, weight)).collect();
        Arc::new(Self { taps, ..*self })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let taps = self.taps.clone();
        Ok(Box::new(move |threads, to, from| {
            each_chunk(threads, to, taps.len().div_ceil(4), |start, to| {
                add_taps(&taps, start, to, from)
            });
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let tap = |&(offset, weight): &(isize, f64)| [offset as u32, (weight as f32).to_bits()];
        let taps: Vec<_> = self.taps.iter().map(tap).collect();
        Ok(vec![GpuPass {
            kernel: gpu.kernel(&shader())?,
            arguments: PassArguments::new(self.len, [taps.len(); 4], 1.0),
            tables: vec![gpu.buffer_of("a kernel", &taps)?],
            rows: self.len,
        }])
    }
}

pub(super) fn shader() -> Shader {
    pass_shader("stencil", &[wgsl!("operators/stencil")], 1)
}

fn add_taps<T: Real>(taps: &[(isize, f64)], start: usize, to: &mut [T], from: &[T]) {
    to.fill(T::zero());
    for &(offset, weight) in taps {
        let (first, weight) = (start as isize + offset, T::of(weight));
        let inside = |index: isize| (index - first).clamp(0, to.len() as isize) as usize;
        let span = inside(0)..inside(from.len() as isize);
        let source = &from[first.clamp(0, from.len() as isize) as usize..];
        map(&mut to[span], [source], move |sum, [x]| sum + weight * x);
    }
}
