//! The second stage: the primal half of a step.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::rows::cell_mut;
use crate::imaging::cpu::cell::ImageCell;
use crate::imaging::cpu::lanes::*;
use crate::imaging::cpu::primal::descend;
use crate::imaging::cpu::step::{CHANGE, Carry, KernelStep, MEASURED, NEXT};
use crate::imaging::grid::LANES;
use crate::imaging::sums::GridSums;
use crate::imaging::terms::data_term::{DataTerm, Leeway};
use crate::platform::simd::with_simd;

/// Updates x in a `layer` whose `carry` holds w, and leaves there what the dual half needs. Returns the
/// sums of the rows that are `counted`.
///
/// The primal residual is |Δx|/τ. That is the residual of x⁺ and the y before the step, the pair that
/// the gap is of, and it needs no neighbour's new y.
pub(super) fn descend_layer<H: DataTerm, const M: usize>(
    step: &KernelStep<'_>,
    (layer, counted): (&mut [f32], &Range<usize>),
    carry: &mut [Carry<M>],
) -> GridSums {
    // Only a term that heeds outliers can be given weights.
    if H::OUTLIERS && step.grid.extensions.weighted {
        with_simd!(simd => rows::<_, H, M, true>(simd, step, (layer, counted), carry))
    } else {
        with_simd!(simd => rows::<_, H, M, false>(simd, step, (layer, counted), carry))
    }
}

#[inline(always)]
fn rows<S: Simd, H: DataTerm, const M: usize, const WEIGHTED: bool>(
    simd: S,
    step: &KernelStep<'_>,
    (layer, counted_rows): (&mut [f32], &Range<usize>),
    carry: &mut [Carry<M>],
) -> GridSums {
    let step = &{ *step };
    let (planes, len, mut sums) = (step.grid.planes.len(), step.counted.len(), GridSums::default());
    let mu = splat(simd, step.energy.mu);
    let (mut cells, mut carry) = (layer.as_chunks_mut::<LANES>().0, carry);
    for index in 0..step.grid.extent[1] {
        for first in (0..len).step_by(RUN) {
            let mut tally = LaneSums::new(simd);
            for counted in &step.counted[first..len.min(first + RUN)] {
                let (Some(cell), Some(carry)) =
                    (cells.split_off_mut(..planes), carry.split_off_first_mut())
                else {
                    break;
                };
                let (counted, w) = (load(simd, counted), load(simd, &carry[NEXT]));
                let mu = if WEIGHTED { mu * load(simd, &cell[planes - 1]) } else { mu };
                let leeway = Leeway { mu, slackens: true };
                let carried = descend::<S, H, ImageCell, M>(
                    step,
                    cell_mut(cell),
                    w,
                    ([w; 2], leeway),
                    (&mut tally, counted),
                );
                if M == MEASURED && !H::PULLED {
                    tally.add(PRIMAL, carried[CHANGE].abs() * step.per_tau, counted);
                }
                for plane in 0..M.min(CHANGE + 1) {
                    carried[plane].store_array(&mut carry[plane]);
                }
            }
            if M == MEASURED && counted_rows.contains(&index) {
                sums += tally.total(H::OUTLIERS || H::PULLED);
            }
        }
    }
    sums
}
