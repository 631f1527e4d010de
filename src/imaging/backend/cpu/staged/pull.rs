//! The first stage: w = ∇ᵀy + Hᵀz, the pull of the regulariser on x.

use bytemuck::cast_slice_mut;
use fearless_simd::prelude::*;

use super::hessian::{Around, adjoint_hessian};
use super::rows::{cell, row, with_cell};
use crate::imaging::backend::cpu::cell::Cell;
use crate::imaging::backend::cpu::differences::{adjoint_gradient, dual_of};
use crate::imaging::backend::cpu::lanes::{Lanes, splat};
use crate::imaging::backend::cpu::step::{AHEAD, Carry, KernelStep, NEXT};
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::{Grid, LANES};
use crate::platform::simd::{prefetch, with_simd};
use crate::platform::threads::Threads;

/// Writes w for layer `index`, the middle one of three `layers`, to the first plane of `carry`.
pub(super) fn pull<const M: usize>(
    step: &KernelStep<'_>,
    index: usize,
    layers: [&[f32]; 3],
    carry: &mut [Carry<M>],
) {
    with_cell!(step.grid, C => with_simd!(simd => rows::<_, C, M>(simd, step, index, layers, carry)));
}

#[inline(always)]
fn rows<S: Simd, C: Cell, const M: usize>(
    simd: S,
    step: &KernelStep<'_>,
    at: usize,
    [above, layer, below]: [&[f32]; 3],
    carry: &mut [Carry<M>],
) {
    // A copy is known not to alias the carry, so it stays in registers.
    let step = &{ *step };
    let grid = &step.grid;
    let planes = step.grid.planes.len();
    let zero = splat(simd, 0.0);
    for (index, carry) in carry.chunks_mut(grid.chunks() * grid.channels).enumerate() {
        let behind = index.wrapping_sub(1);
        let around = Around {
            here: row(grid, layer, index),
            layers: [row(grid, above, index), row(grid, below, index)],
            rows: [row(grid, layer, behind), row(grid, layer, index + 1)],
            corner: row(grid, above, behind),
        };
        let newest = if C::BENDS > 0 { around.layers[1] } else { around.here };
        // Active chunks are likelier to go on in later layers than along the row.
        let ahead =
            if step.active.is_some() { 2 * grid.layer_len() / LANES } else { AHEAD * planes };
        for channel in 0..grid.channels {
            // After a gap between active chunks these are stale, but the sample that they reach is pinned.
            let mut left = zero;
            let mut flux = zero;
            for &chunk in step.chunks(at, index)[0] {
                let j = chunk as usize * grid.channels + channel;
                let start = j * planes;
                prefetch(simd, newest.as_ptr().wrapping_add(start + ahead).cast::<C>());
                let y = dual_of(simd, cell::<C>(around.here, start));
                let before = [
                    std::mem::replace(&mut left, y[0]),
                    dual_of(simd, cell::<C>(around.layers[0], start))[1],
                    dual_of(simd, cell::<C>(around.rows[0], start))[2],
                ];
                let mut w = adjoint_gradient::<S, C>(step, y, before);
                if C::BENDS > 0 {
                    let places = [start, grid.channels * planes];
                    w += adjoint_hessian::<S, C>(&step.stencils.bends, &around, places, &mut flux);
                }
                w.store_array(&mut carry[j][NEXT]);
            }
        }
    }
}

/// Adds `factor` times Hᵀz, with the share W in it, to the `image` of `[channel][layer][row][column]`.
pub(crate) fn add_bending(threads: &Threads, cells: &Cells, factor: f32, image: &mut [f32]) {
    let grid = cells.grid;
    if !grid.planes.has(Plane::BendColumn) {
        return;
    }
    let every = &Vec::from_iter(0..grid.chunks() as u32);
    let step = KernelStep {
        grid: Grid { inverse_spacing: [0.0; 3], ..grid },
        every,
        ..KernelStep::idle(grid)
    };
    let [layers, rows, columns] = grid.extent;
    let len = grid.layer_len();
    let layer =
        |index: usize| if index < layers { &cells.values[index * len..][..len] } else { &[] };
    let mut channels: Vec<_> = image
        .chunks_mut(grid.pixels())
        .take(grid.channels)
        .map(|own| own.chunks_mut(rows * columns))
        .collect();
    let tasks = (0..layers)
        .map(|index| (index, channels.iter_mut().flat_map(Iterator::next).collect::<Vec<_>>()));
    threads.for_each_with(tasks, |pulls: &mut Vec<Lanes>, (index, channels)| {
        pulls.resize(len / LANES / grid.planes.len(), [0.0; LANES]);
        pull::<1>(
            &step,
            index,
            [index.wrapping_sub(1), index, index + 1].map(layer),
            cast_slice_mut(pulls),
        );
        for (channel, image) in channels.into_iter().enumerate() {
            let chunks = image.chunks_mut(columns).flat_map(|row| row.chunks_mut(LANES));
            for (chunk, pulls) in chunks.zip(pulls[channel..].iter().step_by(grid.channels)) {
                chunk.iter_mut().zip(pulls).for_each(|(sum, pull)| *sum += factor * pull);
            }
        }
    });
}
