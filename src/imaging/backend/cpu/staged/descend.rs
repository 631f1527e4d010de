//! The second stage: the primal half of a step.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::rows::cell_mut;
use crate::imaging::backend::cpu::cell::ImageCell;
use crate::imaging::backend::cpu::lanes::*;
use crate::imaging::backend::cpu::primal::descend;
use crate::imaging::backend::cpu::step::{CHANGE, Carry, KernelStep, MEASURED, NEXT};
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::LANES;
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::terms::data_term::{DataTerm, LocalWeight};
use crate::platform::simd::with_simd;

/// Updates x in a `layer`, which is its index, its cells and the rows that count. `carry` holds w, and
/// gets what the dual half needs. Returns the sums.
///
/// The primal residual is |Δx|/τ. That is the residual of x⁺ and the y before the step, the pair that
/// the gap is of, and it needs no neighbour's new y.
pub(super) fn descend_layer<H: DataTerm, const M: usize>(
    step: &KernelStep<'_>,
    at: usize,
    layer: &mut [f32],
    counted_rows: &Range<usize>,
    carry: &mut [Carry<M>],
) -> GridSums {
    if H::TAKES_WEIGHTS && step.grid.extensions.weighted {
        with_simd!(simd => rows::<_, H, M, true>(simd, step, at, layer, counted_rows, carry))
    } else {
        with_simd!(simd => rows::<_, H, M, false>(simd, step, at, layer, counted_rows, carry))
    }
}

#[inline(always)]
fn rows<S: Simd, H: DataTerm, const M: usize, const WEIGHTED: bool>(
    simd: S,
    step: &KernelStep<'_>,
    at: usize,
    layer: &mut [f32],
    counted_rows: &Range<usize>,
    carry: &mut [Carry<M>],
) -> GridSums {
    let step = &{ *step };
    let planes = step.grid.planes.len();
    let len = step.counted.len();
    let mut sums = GridSums::default();
    let mu = splat(simd, step.energy.mu);
    let channels = step.grid.channels;
    let rows = layer.as_chunks_mut::<LANES>().0.chunks_mut(len * planes).zip(carry.chunks_mut(len));
    for (index, (cells, carry)) in rows.enumerate() {
        let [active, read] = step.chunks(at, index);
        for (channel, run) in
            (0..channels).flat_map(|channel| active.chunks(RUN).map(move |run| (channel, run)))
        {
            let mut tally = LaneSums::new(simd);
            for &chunk in run {
                let j = chunk as usize * channels + channel;
                let cell = &mut cells[j * planes..][..planes];
                let carry = &mut carry[j];
                let counted = load(simd, &step.counted[j]);
                let w = load(simd, &carry[NEXT]);
                let mu = if WEIGHTED { mu * load(simd, &cell[planes - 1]) } else { mu };
                let local = LocalWeight { mu, slackens: true };
                let carried = descend::<S, H, ImageCell, M>(
                    step,
                    cell_mut(cell),
                    w,
                    [w; 2],
                    local,
                    &mut tally,
                    counted,
                );
                if M == MEASURED && !H::IS_ADJOINT {
                    tally.add(PRIMAL, carried[CHANGE].abs() * step.per_tau, counted);
                }
                for plane in 0..M.min(CHANGE + 1) {
                    carried[plane].store_array(&mut carry[plane]);
                }
            }
            if M == MEASURED && counted_rows.contains(&index) {
                sums += tally.total(H::HAS_OUTLIERS || H::IS_ADJOINT);
            }
        }
        for channel in 0..channels {
            for j in read.iter().map(|&chunk| chunk as usize * channels + channel) {
                carry[j][CHANGE % M] = [0.0; LANES];
                carry[j][NEXT] = cell_mut::<ImageCell>(&mut cells[j * planes..])[Plane::X];
            }
        }
    }
    sums
}
