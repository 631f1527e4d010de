//! One dispatch of a linear map on a GPU.

use num_complex::Complex64;

use crate::device::context::Gpu;
use crate::device::mirror::mirror;
use crate::device::shader::{Binding::*, Kernel, Shader, WORKGROUP, wgsl};
use crate::error::Result;

/// The invocations in the workgroup of a [`tile_shader`], as in `each_tile.wgsl`.
pub(super) const TEAM: usize = 256;

mirror! {
    pub(crate) struct PassArguments as "Arguments" {
        sizes: [u32; 4],
        strides: [u32; 4],
        factors: [f32; 4],
        invocations: u32,
    }
}

impl PassArguments {
    pub fn new(invocations: usize, sizes: [usize; 4], factor: f64) -> Self {
        let (sizes, factors) = (sizes.map(|size| size as u32), [factor as f32; 4]);
        Self { sizes, strides: [0; 4], factors, invocations: invocations as u32 }
    }

    /// For a [`tile_shader`], which takes one workgroup per tile.
    pub fn of_tiles(tiles: usize, sizes: [usize; 4], factor: f64) -> Self {
        Self::new(tiles * WORKGROUP as usize, sizes, factor)
    }
}

/// A kernel with everything but its output and its input.
pub(crate) struct GpuPass {
    pub kernel: Kernel,
    pub arguments: PassArguments,
    pub tables: Vec<wgpu::Buffer>,
    /// The length of its output.
    pub rows: usize,
    /// Further dispatches from the same input to the same output.
    pub rest: Vec<Piece>,
}

#[derive(Clone)]
pub(crate) struct Piece {
    pub kernel: Kernel,
    pub arguments: PassArguments,
    pub tables: Vec<wgpu::Buffer>,
    /// Whether it and the piece before it may take too long for one submission.
    pub is_long: bool,
}

impl GpuPass {
    pub fn new(
        kernel: Kernel,
        arguments: PassArguments,
        tables: Vec<wgpu::Buffer>,
        rows: usize,
    ) -> Self {
        Self { kernel, arguments, tables, rows, rest: Vec::new() }
    }

    /// The pass that takes one long dispatch for each of `all`.
    pub fn in_pieces(
        kernel: Kernel,
        tables: Vec<wgpu::Buffer>,
        rows: usize,
        all: Vec<PassArguments>,
    ) -> Self {
        let piece = |&arguments| Piece {
            kernel: kernel.clone(),
            arguments,
            tables: tables.clone(),
            is_long: true,
        };
        let rest = all[1..].iter().map(piece).collect();
        Self { kernel, arguments: all[0], tables, rows, rest }
    }

    /// All its dispatches.
    pub fn pieces(&self) -> impl Iterator<Item = Piece> {
        let first = Piece {
            kernel: self.kernel.clone(),
            arguments: self.arguments,
            tables: self.tables.clone(),
            is_long: false,
        };
        [first].into_iter().chain(self.rest.iter().cloned())
    }
}

/// The shader whose `parts` define `run(i)`, and bind this many `tables` after the input.
pub(super) fn pass_shader(label: &'static str, parts: &[&str], tables: usize) -> Shader {
    with_entry(label, [parts, &[wgsl!("operators/each_entry")]], tables)
}

/// The same for `run(group, local)`, whose invocations work together in workgroup memory.
pub(super) fn tile_shader(label: &'static str, parts: &[&str], tables: usize) -> Shader {
    with_entry(label, [parts, &[wgsl!("operators/each_tile")]], tables)
}

fn with_entry(label: &'static str, [parts, entry]: [&[&str]; 2], tables: usize) -> Shader {
    let parts = [parts, &[wgsl!("operators/pass")], entry].concat();
    Shader::new(label, &parts, &[Slot, Write, Read, Read, Read, Read][..3 + tables])
}

/// WGSL may assume that floats are finite, so an absent bound becomes a huge one.
pub(crate) fn finite_f32(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| (value as f32).clamp(f32::MIN, f32::MAX)).collect()
}

pub(super) fn complex_table(
    gpu: &Gpu,
    values: impl Iterator<Item = Complex64>,
) -> Result<wgpu::Buffer> {
    let values: Vec<_> = values.map(|z| [z.re as f32, z.im as f32]).collect();
    gpu.buffer_of("complex factors", &values)
}
