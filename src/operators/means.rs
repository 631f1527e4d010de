//! Splits each detector pixel's readings into their mean over the views and the rest.
//!
//! For readings t with gains s, the mean is t̄ = Σ s²t / Σ s². The output is s(t − t̄) for every reading, and after all
//! of those, γt̄ for every pixel. So Σ s²(t + r)² is the rest's sum of squares plus (t̄ + r)² Σ s², for any offset r.

use std::sync::Arc;

use super::diagonal::Diagonal;
use super::map::{CpuProduct, Factor, LinearMap};
use super::pass::{GpuPass, PassArguments, tile_shader};
use super::vectors::Real;
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;

/// The columns that a workgroup takes, as in `means.wgsl`.
const WIDTH: usize = 32;

/// It acts on `[row][view][column]`.
#[derive(Clone, Debug)]
pub(crate) struct Means {
    gains: Diagonal,
    views: usize,
    columns: usize,
    gamma: f64,
    adjoint: bool,
}

impl Means {
    pub fn new(gains: Diagonal, views: usize, columns: usize, gamma: f64) -> Self {
        Self { gains, views, columns, gamma, adjoint: false }
    }

    /// For one row: each column's (Σ `term`(s, t) − `less`)/Σ s², or 0 if it has no gain.
    fn means<T: Real>(
        &self,
        gains: &[f32],
        values: &[T],
        mut sums: Vec<T>,
        term: impl Fn(T, T) -> T,
    ) -> Vec<T> {
        let mut totals = vec![T::zero(); self.columns];
        for (gains, values) in gains.chunks(self.columns).zip(values.chunks(self.columns)) {
            for ((sum, total), (&gain, &value)) in
                sums.iter_mut().zip(&mut totals).zip(gains.iter().zip(values))
            {
                let gain = T::of(gain.into());
                *sum += term(gain, value);
                *total += gain * gain;
            }
        }
        let mean = |(sum, total): (T, T)| if total.wide() > 0.0 { sum / total } else { T::zero() };
        sums.into_iter().zip(totals).map(mean).collect()
    }

    /// Writes `entry` of each gain, value and mean of one row.
    fn combine<T: Real>(
        &self,
        to: &mut [T],
        gains: &[f32],
        values: &[T],
        means: &[T],
        entry: impl Fn(T, T, T) -> T,
    ) {
        for (to, (gains, values)) in to
            .chunks_mut(self.columns)
            .zip(gains.chunks(self.columns).zip(values.chunks(self.columns)))
        {
            for ((to, &mean), (&gain, &value)) in
                to.iter_mut().zip(means).zip(gains.iter().zip(values))
            {
                *to = entry(T::of(gain.into()), value, mean);
            }
        }
    }
}

impl LinearMap for Means {
    fn shape(&self) -> [usize; 2] {
        let readings = self.gains.values().len();
        let split = readings + readings / self.views;
        if self.adjoint { [readings, split] } else { [split, readings] }
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { adjoint: !self.adjoint, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let map = self.clone();
        let Self { views, columns, .. } = map;
        let gamma = T::of(map.gamma);
        Ok(Box::new(move |threads, to, from| {
            let gains = map.gains.values();
            let (to, tail) = to.split_at_mut(gains.len());
            let (from, given) = from.split_at(gains.len());
            let len = views * columns;
            let rows = to.chunks_mut(len).zip(gains.chunks(len).zip(from.chunks(len)));
            if map.adjoint {
                threads.for_each(
                    rows.zip(given.chunks(columns)),
                    |((to, (gains, values)), given)| {
                        let less = given.iter().map(|&given| -gamma * given).collect();
                        let means = map.means(gains, values, less, |gain, value| gain * value);
                        map.combine(to, gains, values, &means, |gain, value, mean| {
                            gain * (value - gain * mean)
                        });
                    },
                );
            } else {
                threads.for_each(
                    rows.zip(tail.chunks_mut(columns)),
                    |((to, (gains, values)), tail)| {
                        let means =
                            map.means(gains, values, vec![T::zero(); columns], |gain, value| {
                                gain * gain * value
                            });
                        map.combine(to, gains, values, &means, |gain, value, mean| {
                            gain * (value - mean)
                        });
                        tail.iter_mut().zip(means).for_each(|(to, mean)| *to = gamma * mean);
                    },
                );
            }
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let Self { views, columns, gamma, .. } = *self;
        let rows = self.gains.values().len() / (views * columns);
        let arguments = PassArguments::of_tiles(
            (rows * columns).div_ceil(WIDTH),
            [columns, views, rows * columns, 0],
            gamma,
        );
        let tables = vec![gpu.buffer_of("gains", self.gains.values())?];
        Ok(vec![GpuPass::new(
            gpu.kernel(&shader(self.adjoint))?,
            arguments,
            tables,
            self.shape()[0],
        )])
    }
}

pub(crate) fn shader(adjoint: bool) -> Shader {
    let constant = format!("const ADJOINT = {adjoint};");
    tile_shader("means", &[&constant, wgsl!("operators/means")], 1)
}
