//! The prox and the moments of each function.

use super::queue::{Launch, Queue, Target};
use super::{TREE, custom, narrow};
use crate::device::context::Gpu;
use crate::device::mirror::mirror;
use crate::device::reduce::TALLY_BYTES;
use crate::device::shader::{Binding::*, Kernel, Shader, wgsl};
use crate::error::{Error, Result};
use crate::model::operator::function::{Form, Function};
use crate::model::operator::machine::Prox;

/// Newton steps towards a max-norm's clipping level per prox. They start from the last level.
const ROUNDS: usize = 6;

mirror! {
    pub(super) struct Call as "Call" {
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

/// The shaders of the prox and of the survey.
pub(super) fn shaders(form: &Form) -> [Shader; 2] {
    let names = "const INTERVAL = 0; const QUADRATIC = 1; const NORM = 2; const MAX_NORM = 3; const BALL = 4;";
    let built_in = |name: &str| {
        (
            format!("{names} const FORM = {name};"),
            [wgsl!("operator/function/forms"), wgsl!("operator/function/moments")],
        )
    };
    let (head, [prox, survey]) = match form {
        Form::Interval(_) => built_in("INTERVAL"),
        Form::Quadratic(_) => built_in("QUADRATIC"),
        Form::Norm(_) => built_in("NORM"),
        Form::MaxNorm(_) => built_in("MAX_NORM"),
        Form::Ball(_) | Form::Rust(..) => built_in("BALL"),
        Form::Wgsl(code) => (
            code.source.clone(),
            [wgsl!("operator/function/custom_prox"), wgsl!("operator/function/custom_value")],
        ),
    };
    let (operand, bindings) =
        (wgsl!("operator/function/operand"), [Slot, Write, Read, Read, Read, Read, Read, Read]);
    [
        Shader::new("prox", &[&head, operand, prox, wgsl!("operator/function/prox")], &bindings),
        Shader::new(
            "survey",
            &[&head, operand, survey, TREE, wgsl!("operator/function/survey")],
            &bindings,
        ),
    ]
}

pub(super) struct GpuFunction {
    prox: Kernel,
    survey: Kernel,
    /// The surveys that the prox needs first.
    rounds: usize,
    call: Call,
    parameters: [wgpu::Buffer; 3],
    surveyed: wgpu::Buffer,
}

impl GpuFunction {
    pub fn new(gpu: &Gpu, Function { form, centre, members }: &Function) -> Result<Self> {
        let (shaders, unused) = (shaders(form), &[0.0][..]);
        let (parameters, size, rounds): ([&[f64]; 3], _, _) = match form {
            Form::Interval([lower, upper]) => ([&centre.0, &lower.0, &upper.0], 0.0, 0),
            Form::Quadratic(weight) => ([&centre.0, &weight.0, unused], 0.0, 0),
            Form::Norm(weight) => ([&centre.0, unused, unused], *weight, 0),
            Form::MaxNorm(weight) => ([&centre.0, unused, unused], *weight, ROUNDS),
            Form::Ball(radius) => ([&centre.0, unused, unused], *radius, 1),
            Form::Wgsl(code) => {
                shaders.iter().try_for_each(|shader| custom::check(shader, &code.source))?;
                ([&code.data, unused, unused], 0.0, 0)
            }
            Form::Rust(..) => {
                return Err(Error::Invalid("a function written in Rust needs the CPU; use it, or write the function in WGSL".into()));
            }
        };
        let strides = std::array::from_fn(|k| {
            parameters.get(k).is_some_and(|values| values.len() > 1).into()
        });
        let upload = |k: usize| gpu.buffer_of("a function's data", &narrow(parameters[k]));
        Ok(Self {
            prox: gpu.kernel(&shaders[0])?,
            survey: gpu.kernel(&shaders[1])?,
            rounds,
            call: Call { size: size as f32, members: *members as u32, strides, ..Call::default() },
            parameters: [upload(0)?, upload(1)?, upload(2)?],
            surveyed: gpu.buffer("survey", TALLY_BYTES)?,
        })
    }

    fn buffers<'a>(
        &'a self,
        to: &'a wgpu::Buffer,
        [first, second]: [&'a wgpu::Buffer; 2],
    ) -> [&'a wgpu::Buffer; 7] {
        let [centres, lows, highs] = &self.parameters;
        [to, first, second, centres, lows, highs, &self.surveyed]
    }

    fn survey(
        &self,
        queue: &mut Queue,
        call: &Call,
        operand: [&wgpu::Buffer; 2],
        target: Target<'_>,
    ) -> Result<usize> {
        let partials = queue.partials();
        queue.sum(
            Launch::new(
                &self.survey,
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
        let call = Call { factors: [a as f32, b as f32], t, moreau, scale, groups, ..self.call };
        for _ in 0..self.rounds {
            self.survey(queue, &call, [first, second], Target::Device(&self.surveyed))?;
        }
        queue.map(Launch::new(
            &self.prox,
            &call,
            &self.buffers(to, [first, second]),
            groups as usize,
        ))
    }

    pub fn moments(&self, queue: &mut Queue, of: &wgpu::Buffer, len: usize) -> Result<usize> {
        let call =
            Call { factors: [1.0, 0.0], groups: len as u32 / self.call.members, ..self.call };
        self.survey(queue, &call, [of, of], Target::Host)
    }
}
