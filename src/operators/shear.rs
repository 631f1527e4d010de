//! Shifts each row of a detector by its own distance, with Keys's cubic interpolation.

use std::sync::Arc;

use super::map::{CpuProduct, Factor, LinearMap};
use super::pass::{GpuPass, PassArguments, pass_shader};
use super::vectors::Real;
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;

/// Entry j of a line is the sum of `weights` times the input from j + `offset` on.
#[derive(Clone, Copy, Debug)]
struct Filter {
    weights: [f64; 4],
    offset: isize,
}

/// It acts on `[row][view][column]`.
#[derive(Clone, Debug)]
pub(crate) struct Shear {
    filters: Arc<[Filter]>,
    views: usize,
    /// The columns of its output and of its input.
    lens: [usize; 2],
}

impl Shear {
    /// Column j of each row reads at j plus its entry of `shifts`.
    pub fn new(shifts: impl Iterator<Item = f64>, views: usize, lens: [usize; 2]) -> Self {
        let filter = |shift: f64| {
            let t = shift - shift.floor();
            let s = 1.0 - t;
            let near = |t: f64| 1.0 + t * t * (1.5 * t - 2.5);
            Filter {
                weights: [-0.5 * t * s * s, near(t), near(s), -0.5 * s * t * t],
                offset: shift.floor() as isize - 1,
            }
        };
        Self { filters: shifts.map(filter).collect(), views, lens }
    }
}

impl LinearMap for Shear {
    fn shape(&self) -> [usize; 2] {
        self.lens.map(|len| self.filters.len() * self.views * len)
    }

    fn adjoint(&self) -> Factor {
        let reversed = |&Filter { weights: [a, b, c, d], offset }: &Filter| Filter {
            weights: [d, c, b, a],
            offset: -offset - 3,
        };
        let filters = self.filters.iter().map(reversed).collect();
        Arc::new(Self { filters, views: self.views, lens: [self.lens[1], self.lens[0]] })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let Self { filters, views, lens: [len, given] } = self.clone();
        Ok(Box::new(move |threads, to, from| {
            let rows = to.chunks_mut(views * len).zip(from.chunks(views * given)).zip(&*filters);
            threads.for_each(rows, |((to, from), filter)| {
                to.fill(T::zero());
                for (to, from) in to.chunks_mut(len).zip(from.chunks(given)) {
                    for (offset, weight) in (filter.offset..).zip(filter.weights.map(T::of)) {
                        let sums = to.iter_mut().skip((-offset).max(0) as usize);
                        for (sum, &value) in sums.zip(from.iter().skip(offset.max(0) as usize)) {
                            *sum += weight * value;
                        }
                    }
                }
            });
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        // The shader's `Filter`.
        let entry = |&Filter { weights, offset }: &Filter| {
            [weights.map(|weight| weight as f32), [offset as f32; 4]]
        };
        let tables =
            vec![gpu.buffer_of("filters", &Vec::from_iter(self.filters.iter().map(entry)))?];
        let rows = self.shape()[0];
        let arguments = PassArguments::new(rows, [self.lens[0], self.lens[1], self.views, 0], 1.0);
        Ok(vec![GpuPass::new(gpu.kernel(&shader())?, arguments, tables, rows)])
    }
}

pub(crate) fn shader() -> Shader {
    pass_shader("shear", &[wgsl!("operators/shear")], 1)
}
