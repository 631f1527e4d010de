//! Turns the stages of linear operators into passes.

use std::sync::Arc;

use num_complex::Complex64;

use super::queue::{Launch, Queue};
use super::{custom, fourier, narrow};
use crate::device::context::Gpu;
use crate::device::mirror::mirror;
use crate::device::shader::{Binding::*, Kernel, Shader, wgsl};
use crate::error::{Error, Result};
use crate::model::operator::linear::{self, Lines};
use crate::model::operator::sparse::Sparse;

/// The most entries of a sparse row that one invocation adds up.
const PIECE: usize = 32;
/// The rounds of the Hadamard transform in one pass.
const ROUNDS: u32 = 4;

mirror! {
    pub(super) struct Stage as "Stage" {
        sizes: [u32; 4],
        strides: [u32; 4],
        factors: [f32; 4],
        invocations: u32,
    }
}

/// The shader of a stage.
#[derive(Clone, Copy, Debug)]
pub(super) enum Code<'a> {
    Sparse,
    Gradient { adjoint: bool },
    Stencil,
    Modulate,
    Fourier { radix: usize },
    Hadamard { radix: usize },
    Custom { source: &'a str, adjoint: bool },
}

impl Code<'_> {
    pub fn shader(self) -> Shader {
        let constants = match self {
            Self::Gradient { adjoint } | Self::Custom { adjoint, .. } => {
                format!("const ADJOINT = {adjoint};")
            }
            Self::Fourier { radix } | Self::Hadamard { radix } => {
                format!("const RADIX = {radix}u;")
            }
            _ => String::new(),
        };
        let complex = wgsl!("operator/linear/complex");
        let (label, parts, tables): (_, &[&str], _) = match self {
            Self::Sparse => ("sparse", &[wgsl!("operator/linear/sparse")], 2),
            Self::Gradient { .. } => ("gradient", &[wgsl!("operator/linear/gradient")], 0),
            Self::Stencil => ("stencil", &[wgsl!("operator/linear/stencil")], 1),
            Self::Modulate => ("modulate", &[complex, wgsl!("operator/linear/modulate")], 1),
            Self::Fourier { .. } => ("fourier", &[complex, wgsl!("operator/linear/fourier")], 1),
            Self::Hadamard { .. } => ("hadamard", &[wgsl!("operator/linear/hadamard")], 0),
            Self::Custom { source, .. } => {
                ("custom operator", &[source, wgsl!("operator/linear/custom")], 1)
            }
        };
        let parts = [parts, &[&constants, wgsl!("operator/linear/stage")]].concat();
        Shader::new(label, &parts, &[Slot, Write, Read, Read, Read][..3 + tables])
    }
}

pub(super) struct GpuPass {
    kernel: Kernel,
    arguments: Stage,
    tables: Vec<wgpu::Buffer>,
    /// The length of its output.
    pub rows: usize,
}

impl GpuPass {
    pub fn apply(&self, queue: &mut Queue, to: &wgpu::Buffer, from: &wgpu::Buffer) -> Result<()> {
        let buffers: Vec<_> = [to, from].into_iter().chain(&self.tables).collect();
        queue.map(Launch::new(
            &self.kernel,
            &self.arguments,
            &buffers,
            self.arguments.invocations as usize,
        ))
    }
}

impl Stage {
    fn new(invocations: usize, sizes: [usize; 4], factor: f64) -> Self {
        let (sizes, factors) = (sizes.map(|size| size as u32), [factor as f32; 4]);
        Self { sizes, strides: [0; 4], factors, invocations: invocations as u32 }
    }
}

/// Appends the passes of `stage`.
pub(super) fn load(gpu: &Gpu, stage: &linear::Stage, passes: &mut Vec<GpuPass>) -> Result<()> {
    let rows = stage.shape()[0];
    let mut push = |code: Code<'_>, arguments: Stage, tables: Vec<wgpu::Buffer>| {
        passes.push(GpuPass { kernel: gpu.kernel(&code.shader())?, arguments, tables, rows });
        Ok(())
    };
    let complex = |values: &mut dyn Iterator<Item = Complex64>| {
        gpu.buffer_of(
            "complex factors",
            &values.map(|z| [z.re as f32, z.im as f32]).collect::<Vec<_>>(),
        )
    };
    match *stage {
        linear::Stage::Sparse { ref matrix, outer, inner } => {
            if let Some(factors) = split_long_rows(matrix) {
                let stages = factors.map(|matrix| linear::Stage::Sparse {
                    matrix: Arc::new(matrix),
                    outer,
                    inner,
                });
                return stages.iter().try_for_each(|stage| load(gpu, stage, passes));
            }
            let entries = matrix
                .indices
                .iter()
                .zip(narrow(&matrix.values))
                .map(|(&column, value)| [column, value.to_bits()]);
            let tables = vec![
                gpu.buffer_of("a matrix", &matrix.starts)?,
                gpu.buffer_of("a matrix", &entries.collect::<Vec<_>>())?,
            ];
            push(
                Code::Sparse,
                Stage::new(rows, [matrix.shape()[0], matrix.columns, inner, 0], 1.0),
                tables,
            )
        }
        linear::Stage::Gradient { ref axes, adjoint } => {
            let mut arguments = Stage::new(axes[0].0.size(), [axes.len(); 4], 1.0);
            for (axis, &(Lines { len, inner, .. }, reach)) in axes.iter().enumerate() {
                (arguments.sizes[axis], arguments.strides[axis]) = (len as u32, inner as u32);
                arguments.factors[axis] = reach as f32;
            }
            push(Code::Gradient { adjoint }, arguments, Vec::new())
        }
        linear::Stage::Stencil { ref taps, .. } => {
            let taps: Vec<_> = taps
                .iter()
                .map(|&(offset, weight)| [offset as u32, (weight as f32).to_bits()])
                .collect();
            push(
                Code::Stencil,
                Stage::new(rows, [taps.len(); 4], 1.0),
                vec![gpu.buffer_of("a kernel", &taps)?],
            )
        }
        linear::Stage::Modulate { lines, ref factors, conjugate } => {
            let table =
                complex(&mut factors.iter().map(|&z| if conjugate { z.conj() } else { z }))?;
            push(
                Code::Modulate,
                Stage::new(lines.size(), [lines.len, lines.inner, lines.size(), 0], 1.0),
                vec![table],
            )
        }
        linear::Stage::Fourier { lines, inverse } => {
            let Some(radices) = fourier::radices(lines.len) else {
                return fourier::bluestein(lines, inverse)
                    .iter()
                    .try_for_each(|stage| load(gpu, stage, passes));
            };
            let (roots, mut done) = (complex(&mut fourier::roots(lines.len, inverse))?, 1);
            radices.into_iter().try_for_each(|radix| {
                let sizes = [lines.len, lines.inner, lines.size(), done];
                done *= radix;
                push(
                    Code::Fourier { radix },
                    Stage::new(lines.size() / radix, sizes, (radix as f64).sqrt().recip()),
                    vec![roots.clone()],
                )
            })
        }
        linear::Stage::Hadamard { len } => {
            (0..len.ilog2()).step_by(ROUNDS as usize).try_for_each(|done| {
                let radix = 1 << ROUNDS.min(len.ilog2() - done);
                push(
                    Code::Hadamard { radix },
                    Stage::new(len / radix, [0; 4], (radix as f64).sqrt().recip()),
                    Vec::new(),
                )
            })
        }
        linear::Stage::Wgsl { ref code, adjoint, .. } => {
            let custom = Code::Custom { source: &code.source, adjoint };
            custom::check(&custom.shader(), &code.source)?;
            push(
                custom,
                Stage::new(rows, [0; 4], 1.0),
                vec![gpu.buffer_of("data", &narrow(&code.data))?],
            )
        }
        linear::Stage::Rust { .. } => Err(Error::Invalid(
            "an operator written in Rust needs the CPU; use it, or write the operator in WGSL"
                .into(),
        )),
    }
}

/// If any row is long: the matrix of its rows' pieces, and the one that sums each row's pieces.
/// The second may be split again, so the work stays balanced whatever the lengths.
fn split_long_rows(matrix: &Sparse) -> Option<[Sparse; 2]> {
    let spans = || (0..matrix.shape()[0]).map(|row| matrix.span(row));
    spans().find(|span| span.len() > PIECE)?;
    let starts = spans().flat_map(|span| span.step_by(PIECE)).chain([matrix.values.len()]);
    let pieces = Sparse { starts: starts.map(|start| start as u32).collect(), ..matrix.clone() };
    let mut first = 0;
    let sums = spans().map(|span| {
        let own = first..first + span.len().div_ceil(PIECE);
        first = own.end;
        own.map(|piece| (piece, 1.0))
    });
    let sums = Sparse::from_rows(pieces.shape()[0], sums);
    Some([pieces, sums])
}
