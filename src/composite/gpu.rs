//! The general engine on a GPU. Instructions become dispatches, and only tallies come back.

use super::functions::function::Function;
use super::functions::gpu::GpuFunction;
use super::functions::prox::Prox;
use super::machine::{Array, Machine, Operand, PassId, Registers};
use super::queue::{Launch, Queue, SumTarget, TREE};
use crate::device::context::Gpu;
use crate::device::mirror::mirror;
use crate::device::shader::{Binding::*, Kernel, Shader, wgsl};
use crate::error::Result;
use crate::operators::map::Factor;
use crate::operators::pass::{GpuPass, Piece, finite_f32};
use crate::operators::vectors::Tally;

mirror! {
    pub(crate) struct Combination as "Combination" {
        factors: [f32; 2],
        keep: f32,
        shift: f32,
        len: u32,
        padding: u32,
    }
}

mirror! {
    pub(crate) struct Finished as "Finished" {
        inverse: f32,
        len: u32,
    }
}

pub(crate) fn machine_shaders() -> [Shader; 2] {
    [
        Shader::new("combine", &[wgsl!("composite/combine")], &[Slot, Write, Read, Read]),
        Shader::new(
            "residuals",
            &[TREE, wgsl!("composite/residuals")],
            &[Slot, Read, Read, Read, Read, Read, Write],
        ),
    ]
}

pub(crate) struct GpuMachine {
    gpu: Gpu,
    arrays: Vec<wgpu::Buffer>,
    passes: Vec<GpuPass>,
    functions: Vec<GpuFunction>,
    combine: Kernel,
    residuals: Kernel,
    queue: Queue,
}

impl GpuMachine {
    /// A machine that holds up to `tallies` between readbacks.
    pub fn new(gpu: &Gpu, tallies: usize) -> Result<Self> {
        let [combine, residuals] = machine_shaders();
        Ok(Self {
            gpu: gpu.clone(),
            arrays: Vec::new(),
            passes: Vec::new(),
            functions: Vec::new(),
            combine: gpu.kernel(&combine)?,
            residuals: gpu.kernel(&residuals)?,
            queue: Queue::new(gpu, tallies)?,
        })
    }
}

impl GpuMachine {
    /// to ← keep·to + a·(first − shift·to) + b·(second − shift·to)
    fn mix(
        &mut self,
        to: Array,
        [keep, shift]: [f64; 2],
        [(a, first), (b, second)]: Operand,
    ) -> Result<()> {
        let (factors, len) = ([a as f32, b as f32], to.len as u32);
        let arguments =
            Combination { factors, keep: keep as f32, shift: shift as f32, len, padding: 0 };
        let buffers = [to, first, second].map(|array| &self.arrays[array.id]);
        self.queue.map(Launch::new(&self.combine, &arguments, &buffers, to.len.div_ceil(4)))
    }
}

impl Machine for GpuMachine {
    fn allocate(&mut self, len: usize) -> Result<Array> {
        self.arrays.push(self.gpu.buffer("a vector", 4 * len as u64)?);
        Ok(Array { id: self.arrays.len() - 1, len })
    }

    fn upload(&mut self, to: Array, values: &[f64]) -> Result<()> {
        self.queue.flush()?;
        self.gpu.write(&self.arrays[to.id], 0, &finite_f32(values))
    }

    fn download(&mut self, from: Array) -> Result<Vec<f64>> {
        let mut values = vec![0f32; from.len];
        self.queue.download(&self.arrays[from.id], &mut values)?;
        Ok(values.into_iter().map(f64::from).collect())
    }

    fn load_factor(&mut self, factor: &Factor) -> Result<Vec<PassId>> {
        let first = self.passes.len();
        self.passes.extend(factor.on_gpu(&self.gpu)?);
        Ok((first..)
            .zip(&self.passes[first..])
            .map(|(id, pass)| PassId { id, rows: pass.rows })
            .collect())
    }

    fn load_function(&mut self, function: &Function) -> Result<usize> {
        self.functions.push(GpuFunction::new(&self.gpu, function)?);
        Ok(self.functions.len() - 1)
    }

    fn combine(&mut self, to: Array, keep: f64, operand: Operand) -> Result<()> {
        self.mix(to, [keep, 0.0], operand)
    }

    fn approach(&mut self, to: Array, operand: Operand) -> Result<()> {
        self.mix(to, [1.0; 2], operand)
    }

    fn apply(&mut self, pass: PassId, to: Array, from: Array) -> Result<()> {
        for Piece { kernel, arguments, tables, is_long } in self.passes[pass.id].pieces() {
            if is_long {
                self.queue.flush()?;
            }
            let buffers: Vec<_> =
                [&self.arrays[to.id], &self.arrays[from.id]].into_iter().chain(&tables).collect();
            self.queue.map(Launch::new(
                &kernel,
                &arguments,
                &buffers,
                arguments.invocations as usize,
            ))?;
        }
        Ok(())
    }

    fn prox(&mut self, function: usize, to: Array, operand: Operand, prox: Prox) -> Result<()> {
        let operand = operand.map(|(factor, array)| (factor, &self.arrays[array.id]));
        self.functions[function].prox(&mut self.queue, (&self.arrays[to.id], to.len), operand, prox)
    }

    fn tally_moments(&mut self, function: usize, of: Array) -> Result<usize> {
        self.functions[function].moments(&mut self.queue, &self.arrays[of.id], of.len)
    }

    fn tally_residuals(&mut self, of: &Registers, signed_step: f64) -> Result<usize> {
        let arguments = Finished { inverse: (1.0 / signed_step) as f32, len: of.point.len as u32 };
        let arrays = [of.point, of.next, of.slope, of.image, of.anchor.unwrap_or(of.next)];
        let partials = self.queue.partials();
        let buffers: Vec<_> =
            arrays.iter().map(|array| &self.arrays[array.id]).chain([&partials]).collect();
        self.queue
            .sum(Launch::new(&self.residuals, &arguments, &buffers, of.point.len), SumTarget::Host)
    }

    fn tallies(&mut self) -> Result<Vec<Tally>> {
        self.queue.tallies()
    }
}
