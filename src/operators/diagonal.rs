//! A factor on each entry.

use std::sync::Arc;

use super::map::{CpuProduct, Factor, LinearMap};
use super::pass::{GpuPass, PassArguments, pass_shader};
use super::vectors::{Real, each_chunk};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;
use crate::platform::threads::Threads;

#[derive(Clone, Debug)]
pub(crate) struct Diagonal(pub Arc<Vec<f32>>);

impl Diagonal {
    pub fn values(&self) -> &[f32] {
        &self.0
    }

    /// Applies it in place.
    pub fn multiply<T: Real>(&self, threads: &Threads, values: &mut [T]) {
        each_chunk(threads, values, 1, |start, values| {
            for (value, &factor) in values.iter_mut().zip(&self.0[start..]) {
                *value *= T::of(factor.into());
            }
        });
    }
}

impl LinearMap for Diagonal {
    fn shape(&self) -> [usize; 2] {
        [self.0.len(); 2]
    }

    fn adjoint(&self) -> Factor {
        Arc::new(self.clone())
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let map = self.clone();
        Ok(Box::new(move |threads, to, from| {
            to.copy_from_slice(from);
            map.multiply(threads, to);
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let len = self.0.len();
        let tables = vec![gpu.buffer_of("factors", &self.0)?];
        Ok(vec![GpuPass::new(
            gpu.kernel(&shader())?,
            PassArguments::new(len, [0; 4], 1.0),
            tables,
            len,
        )])
    }
}

pub(crate) fn shader() -> Shader {
    pass_shader("diagonal", &[wgsl!("operators/diagonal")], 1)
}
