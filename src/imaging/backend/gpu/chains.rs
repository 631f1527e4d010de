//! Binds the passes of operators to the vectors that they read and write.

use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::shader::{SLOT, WORKGROUP};
use crate::error::Result;
use crate::operators::map::passes_of;
use crate::operators::operator::Operator;
use crate::operators::pass::{GpuPass, Piece};
use crate::operators::route::{hops, scratch_lens};

/// The passes of an operator and of its adjoint.
pub(crate) struct Plan {
    pub forward: Vec<GpuPass>,
    pub adjoint: Vec<GpuPass>,
}

impl Plan {
    pub fn new(gpu: &Gpu, operator: &Operator) -> Result<Self> {
        Ok(Self {
            forward: passes_of(gpu, &operator.factors)?,
            adjoint: passes_of(gpu, &operator.adjoint().factors)?,
        })
    }
}

/// The two vectors between passes.
pub(crate) struct Scratch([wgpu::Buffer; 2]);

impl Scratch {
    /// With room for each of `plans`.
    pub fn new<'a>(gpu: &Gpu, plans: impl Iterator<Item = &'a Plan>) -> Result<Self> {
        let chains = plans.flat_map(|plan| [&plan.forward, &plan.adjoint]);
        let lens = scratch_lens(chains.map(|passes| passes.iter().map(|pass| pass.rows).collect()));
        let [even, odd] = lens.map(|len| gpu.buffer("a vector", 4 * len as u64));
        Ok(Self([even?, odd?]))
    }

    /// With several `passes`, `to` may be `from`.
    pub fn chain(
        &self,
        gpu: &Gpu,
        passes: &[GpuPass],
        to: &wgpu::Buffer,
        from: &wgpu::Buffer,
    ) -> Result<Vec<Dispatch>> {
        let mut dispatches = Vec::new();
        for (pass, hop) in passes.iter().zip(hops(passes.len())) {
            let input = hop.input.map_or(from, |slot| &self.0[slot]);
            let output = hop.output.map_or(to, |slot| &self.0[slot]);
            let traffic = 8 * (pass.rows / (1 + pass.rest.len())) as u64;
            for Piece { kernel, arguments, tables, is_long } in pass.pieces() {
                let uniform = gpu.buffer("arguments", SLOT.into())?;
                gpu.write(&uniform, 0, &[arguments])?;
                let buffers: Vec<_> =
                    [&uniform, output, input].into_iter().chain(&tables).collect();
                let mut dispatch =
                    gpu.bind(&kernel, &buffers, arguments.invocations.div_ceil(WORKGROUP))?;
                dispatch.begins_submission = is_long;
                dispatches.push(dispatch.moving(traffic));
            }
        }
        Ok(dispatches)
    }
}
