//! Forward differences.

use std::ops::Range;
use std::sync::Arc;

use super::lines::{Lines, vector_len};
use super::map::{CpuProduct, Factor, LinearMap};
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, pass_shader};
use super::vectors::{Real, each_chunk, map};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::{Result, ensure, positive};

/// Along one to three axes, each with one over its spacing.
#[derive(Clone, Debug)]
struct Gradient {
    axes: Vec<(Lines, f64)>,
    adjoint: bool,
}

impl Operator {
    /// Forward differences over `spacing` along the last one to three axes of `shape`, zero at the
    /// last index. Any earlier axes are channels. The output has one array of `shape` per axis.
    pub fn gradient(shape: &[usize], spacing: &[f64]) -> Result<Self> {
        ensure!(
            (1..=shape.len().min(3)).contains(&spacing.len()),
            "give a spacing for each of the last one to three axes of the shape {shape:?}"
        );
        vector_len(shape, spacing.len())?;
        let axes = (shape.len() - spacing.len()..).zip(spacing);
        let axes = axes.map(|(axis, &step)| {
            Ok((Lines::along(shape, axis), 1.0 / positive("the spacing", step)?))
        });
        Ok(Self::of(Gradient { axes: axes.collect::<Result<_>>()?, adjoint: false }))
    }
}

impl LinearMap for Gradient {
    fn shape(&self) -> [usize; 2] {
        let (len, count) = (self.axes[0].0.size(), self.axes.len());
        if self.adjoint { [len, count * len] } else { [count * len, len] }
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { adjoint: !self.adjoint, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let axes = self.axes.clone();
        if self.adjoint {
            return Ok(Box::new(move |threads, to, from| {
                let len = to.len();
                each_chunk(threads, to, 1, |start, to| {
                    to.fill(T::zero());
                    for (from, &(lines, inverse_spacing)) in from.chunks(len).zip(&axes) {
                        add_adjoint_difference(lines, T::of(inverse_spacing), start, to, from);
                    }
                });
            }));
        }
        Ok(Box::new(move |threads, to, from| {
            for (to, &(lines, inverse_spacing)) in to.chunks_mut(from.len()).zip(&axes) {
                each_chunk(threads, to, 1, |start, to| {
                    difference(lines, T::of(inverse_spacing), start, to, from)
                });
            }
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let mut arguments = PassArguments::new(self.axes[0].0.size(), [self.axes.len(); 4], 1.0);
        for (axis, &(Lines { len, inner, .. }, inverse_spacing)) in self.axes.iter().enumerate() {
            (arguments.sizes[axis], arguments.strides[axis]) = (len as u32, inner as u32);
            arguments.factors[axis] = inverse_spacing as f32;
        }
        let kernel = gpu.kernel(&shader(self.adjoint))?;
        Ok(vec![GpuPass {
            kernel,
            arguments,
            tables: Vec::new(),
            rows: self.shape()[0],
            rest: Vec::new(),
        }])
    }
}

pub(crate) fn shader(adjoint: bool) -> Shader {
    pass_shader(
        "gradient",
        &[wgsl!("operators/gradient"), &format!("const ADJOINT = {adjoint};")],
        0,
    )
}

/// The parts of `span` that are not at the last index of their line.
fn interior(lines: Lines, span: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let period = lines.len * lines.inner;
    let bases = (span.start / period * period..span.end).step_by(period);
    bases
        .map(move |base| span.start.max(base)..span.end.min(base + period - lines.inner))
        .filter(|part| !part.is_empty())
}

fn difference<T: Real>(lines: Lines, inverse_spacing: T, start: usize, to: &mut [T], from: &[T]) {
    to.fill(T::zero());
    for part in interior(lines, start..start + to.len()) {
        let pair = [&from[part.start..], &from[part.start + lines.inner..]];
        map(&mut to[part.start - start..part.end - start], pair, move |_, [here, next]| {
            (next - here) * inverse_spacing
        });
    }
}

fn add_adjoint_difference<T: Real>(
    lines: Lines,
    inverse_spacing: T,
    start: usize,
    to: &mut [T],
    from: &[T],
) {
    for (shift, factor) in [(0, -inverse_spacing), (lines.inner, inverse_spacing)] {
        for part in
            interior(lines, start.saturating_sub(shift)..(start + to.len()).saturating_sub(shift))
        {
            let to = &mut to[part.start + shift - start..part.end + shift - start];
            map(to, [&from[part]], move |sum, [y]| sum + factor * y);
        }
    }
}
