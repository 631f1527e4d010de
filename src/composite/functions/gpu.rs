//! What functions share on a GPU: the kernels of their prox and of their moments.

use super::description::{Code, Description};
use super::function::Function;
use super::prox::Prox;
use crate::composite::queue::{Launch, Queue, SumTarget, TREE};
use crate::device::context::Gpu;
use crate::device::mirror::mirror;
use crate::device::reduce::TALLY_BYTES;
use crate::device::shader::{Binding::*, Kernel, Shader, wgsl};
use crate::error::{Error, Result};
use crate::operators::pass::finite_f32;
use crate::operators::user_code::check_wgsl;

mirror! {
    pub(crate) struct ProxArguments as "Call" {
        factors: [f32; 2],
        t: f32,
        moreau: f32,
        scale: f32,
        size: f32,
        groups: u32,
        members: u32,
        strides: [u32; 4],
    }
}

/// The shaders of the prox and of the moments.
pub(crate) fn function_shaders(description: &Description<'_>) -> Result<[Shader; 2]> {
    let weighted = format!("const WEIGHTED = {};", description.weighted);
    let (head, prox, moments) = match description.code {
        Code::BuiltIn(prox) => (&weighted, prox, wgsl!("composite/functions/moments")),
        Code::Wgsl(code) => (
            &code.source,
            wgsl!("composite/functions/custom_prox"),
            wgsl!("composite/functions/custom_value"),
        ),
        Code::Rust(_) => {
            let cause =
                "a function written in Rust needs the CPU; use it, or write the function in WGSL";
            return Err(Error::Invalid(cause.into()));
        }
    };
    let (operand, bindings) =
        (wgsl!("composite/functions/operand"), [Slot, Write, Read, Read, Read, Read, Read, Read]);
    Ok([
        Shader::new("prox", &[head, operand, prox, wgsl!("composite/functions/prox")], &bindings),
        Shader::new(
            "reduce",
            &[head, operand, moments, TREE, wgsl!("composite/functions/reduce")],
            &bindings,
        ),
    ]
    .map(Shader::foreign))
}

pub(crate) struct GpuFunction {
    prox: Kernel,
    reduce: Kernel,
    /// The reductions that the prox needs first.
    rounds: usize,
    call: ProxArguments,
    parameters: [wgpu::Buffer; 3],
    reduced: wgpu::Buffer,
}

impl GpuFunction {
    pub fn new(gpu: &Gpu, Function { form, centre, members }: &Function) -> Result<Self> {
        let description = form.describe();
        let (shaders, Description { size, rounds, .. }) =
            (function_shaders(&description)?, &description);
        let [low, high] =
            description.parameters.map(|values| values.map_or(&[0.0][..], |values| &values.0));
        let mut parameters = [&centre.0, low, high];
        if let Code::Wgsl(code) = description.code {
            shaders.iter().try_for_each(|shader| check_wgsl(shader, &code.source))?;
            parameters[0] = &code.data;
        }
        let strides = std::array::from_fn(|k| {
            parameters.get(k).is_some_and(|values| values.len() > 1).into()
        });
        let upload = |k: usize| gpu.buffer_of("a function's data", &finite_f32(parameters[k]));
        Ok(Self {
            prox: gpu.kernel(&shaders[0])?,
            reduce: gpu.kernel(&shaders[1])?,
            rounds: *rounds,
            call: ProxArguments {
                size: *size as f32,
                members: *members as u32,
                strides,
                ..ProxArguments::default()
            },
            parameters: [upload(0)?, upload(1)?, upload(2)?],
            reduced: gpu.buffer("reduce", TALLY_BYTES)?,
        })
    }

    fn buffers<'a>(
        &'a self,
        to: &'a wgpu::Buffer,
        [first, second]: [&'a wgpu::Buffer; 2],
    ) -> [&'a wgpu::Buffer; 7] {
        let [centres, lows, highs] = &self.parameters;
        [to, first, second, centres, lows, highs, &self.reduced]
    }

    fn reduce(
        &self,
        queue: &mut Queue,
        call: &ProxArguments,
        operand: [&wgpu::Buffer; 2],
        target: SumTarget<'_>,
    ) -> Result<usize> {
        let partials = queue.partials();
        queue.sum(
            Launch::new(
                &self.reduce,
                call,
                &self.buffers(&partials, operand),
                call.groups as usize,
            ),
            target,
        )
    }

    pub fn prox(
        &self,
        queue: &mut Queue,
        (to, len): (&wgpu::Buffer, usize),
        [(a, first), (b, second)]: [(f64, &wgpu::Buffer); 2],
        prox: Prox,
    ) -> Result<()> {
        let ([t, moreau, scale], groups) =
            (prox.coefficients().map(|value| value as f32), len as u32 / self.call.members);
        let call =
            ProxArguments { factors: [a as f32, b as f32], t, moreau, scale, groups, ..self.call };
        for _ in 0..self.rounds {
            self.reduce(queue, &call, [first, second], SumTarget::Device(&self.reduced))?;
        }
        queue.map(Launch::new(
            &self.prox,
            &call,
            &self.buffers(to, [first, second]),
            groups as usize,
        ))
    }

    pub fn moments(&self, queue: &mut Queue, of: &wgpu::Buffer, len: usize) -> Result<usize> {
        let call = ProxArguments {
            factors: [1.0, 0.0],
            groups: len as u32 / self.call.members,
            ..self.call
        };
        self.reduce(queue, &call, [of, of], SumTarget::Host)
    }
}
