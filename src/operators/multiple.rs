//! The identity and its multiples.

use std::any::Any;
use std::sync::Arc;

use super::lines::vector_len;
use super::map::{CpuProduct, Factor, LinearMap};
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, Piece, pass_shader};
use super::vectors::{Real, each_chunk, map};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::{Result, ensure};

#[derive(Clone, Copy, Debug)]
struct Multiple {
    len: usize,
    factor: f64,
}

impl Operator {
    /// The identity on vectors of `len` entries.
    pub fn identity(len: usize) -> Result<Self> {
        Ok(Self::of(Multiple { len: vector_len(&[len], 1)?, factor: 1.0 }))
    }

    /// This operator times `factor`.
    pub fn scaled(mut self, factor: f64) -> Result<Self> {
        ensure!(factor.is_finite(), "the factor must be finite, not {factor}");
        // A last multiple takes the factor in, which spares a pass.
        let (len, last) = (self.rows(), self.factors.last());
        let earlier = last.and_then(|last| (&**last as &dyn Any).downcast_ref::<Multiple>());
        let earlier = earlier.map(|multiple| multiple.factor);
        self.factors.pop_if(|_| earlier.is_some());
        self.factors.push(Arc::new(Multiple { len, factor: factor * earlier.unwrap_or(1.0) }));
        Ok(self)
    }
}

impl LinearMap for Multiple {
    fn shape(&self) -> [usize; 2] {
        [self.len; 2]
    }

    fn adjoint(&self) -> Factor {
        Arc::new(*self)
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let factor = T::of(self.factor);
        Ok(Box::new(move |threads, to, from| {
            each_chunk(threads, to, 1, |start, to| {
                map(to, [&from[start..]], move |_, [x]| factor * x);
            });
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        Ok(vec![GpuPass {
            kernel: gpu.kernel(&shader())?,
            arguments: PassArguments::new(self.len, [0; 4], self.factor),
            tables: Vec::new(),
            rows: self.len,
            rest: Vec::new(),
        }])
    }
}

/// Makes `passes`, which take `len` entries, pass on the `extra` ones after those as they are.
pub(super) fn carry(gpu: &Gpu, passes: &mut [GpuPass], mut len: usize, extra: usize) -> Result<()> {
    for pass in passes.iter_mut().filter(|_| extra > 0) {
        let arguments = PassArguments::new(extra, [pass.rows, len, 0, 0], 1.0);
        pass.rest.push(Piece {
            kernel: gpu.kernel(&shader())?,
            arguments,
            tables: Vec::new(),
            is_long: false,
        });
        len = pass.rows;
        pass.rows += extra;
    }
    Ok(())
}

pub(crate) fn shader() -> Shader {
    pass_shader("multiple", &[wgsl!("operators/multiple")], 0)
}
