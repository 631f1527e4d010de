//! The primal half of a step, and the primal residual, on one row.

use fearless_simd::prelude::*;

use super::fidelity::{DataTerm, Sample};
use super::lanes::*;
use super::stage::{CHANGE, Carry, MEASURED, NEXT, PENDING, Stage};
use crate::model::grid::{DATA, LANES, MISSING, Sums, X, Y_COLUMN, Y_LAYER, Y_ROW};

/// The rows one layer and one row before the current one; zeros at the edge of the grid.
#[derive(Clone, Copy)]
pub(super) struct Before<'a, const P: usize> {
    pub layer: &'a [Cell<P>],
    pub row: &'a [Cell<P>],
}

/// ∇ᵀy, which is minus the divergence, in cell `j`.
#[inline(always)]
fn adjoint_gradient<S: Simd, const P: usize>(
    simd: S,
    stage: &Stage<'_>,
    cells: &[Cell<P>],
    before: Before<'_, P>,
    j: usize,
) -> Vector<S> {
    let [layer_reach, row_reach, column_reach] = stage.grid.reach;
    let own = load(simd, &cells[j][Y_COLUMN]);
    let left = cells.get(j.wrapping_sub(stage.grid.channels));
    let left = load(simd, left.map_or(&[0.0; LANES], |cell| &cell[Y_COLUMN]));
    let mut w = (left.slide::<{ LANES - 1 }>(own) - own) * column_reach;
    let layer = load(simd, &before.layer[j][Y_LAYER]) - load(simd, &cells[j][Y_LAYER]);
    w = layer.mul_add(layer_reach, w);
    if P > Y_ROW {
        let row = load(simd, &before.row[j][P - 1]) - load(simd, &cells[j][P - 1]);
        w = row.mul_add(row_reach, w);
    }
    w
}

/// For the pixels of one chunk: the threshold that projects their channels on the simplex, by
/// Michelot's method, and their least slope. `spare` is overwritten.
#[inline(always)]
fn simplex<S: Simd, const P: usize, const M: usize>(
    simd: S,
    stage: &Stage<'_>,
    cells: &[Cell<P>],
    before: Before<'_, P>,
    first: usize,
    spare: &mut [Carry<M>],
) -> [Vector<S>; 2] {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let (mut least, mut largest) = (splat(simd, MISSING), splat(simd, -MISSING));
    for (j, spare) in (first..).zip(spare.iter_mut()) {
        let w = adjoint_gradient(simd, stage, cells, before, j);
        let slope = load(simd, &cells[j][DATA]).mul_add(stage.model.mu, w);
        let v = slope.mul_add(-stage.tau, load(simd, &cells[j][X]));
        v.store_array(&mut spare[0]);
        (least, largest) = (least.min(slope), largest.max(v));
    }
    let mut threshold = largest - 1.0;
    for _ in 0..spare.len() {
        let (mut sum, mut count) = (zero, zero);
        for spare in spare.iter() {
            let v = load(simd, &spare[0]);
            let active = v.simd_ge(threshold);
            (sum, count) = (sum + active.select(v, zero), count + active.select(one, zero));
        }
        let next = (sum - 1.0) / count;
        if !next.simd_gt(threshold).any_true() {
            break;
        }
        threshold = next.max(threshold);
    }
    [threshold, least]
}

/// x ← x + ρ(prox(x − τ∇ᵀy) − x)
#[inline(always)]
pub(super) fn advance<S: Simd, H: DataTerm, const P: usize, const M: usize>(
    simd: S,
    stage: &Stage<'_>,
    cells: &mut [Cell<P>],
    before: Before<'_, P>,
    carry: &mut [Carry<M>],
    sums: &mut Sums,
) {
    let stage = &{ *stage };
    let (model, channels, len) = (&stage.model, stage.grid.channels, cells.len());
    let before = Before { layer: &before.layer[..len], row: &before.row[..len] };
    let carry = &mut carry[..len];
    let zero = splat(simd, 0.0);
    let (mut chunk, mut channel, mut shared) = (0, 0, [zero; 2]);
    for run in (0..len).step_by(RUN) {
        let mut tally = Tally::new(simd);
        for j in run..len.min(run + RUN) {
            if H::COUPLED && channel == 0 {
                shared = simplex(simd, stage, cells, before, j, &mut carry[j..j + channels]);
            }
            let w = adjoint_gradient(simd, stage, cells, before, j);
            let (x, f) = (load(simd, &cells[j][X]), load(simd, &cells[j][DATA]));
            let next = H::prox(model, stage.tau, Sample { x, f, w, shared: shared[0] });
            let change = next - x;
            change.mul_add(stage.relaxation - 1.0, next).store_array(&mut cells[j][X]);

            if M == MEASURED {
                let scaled = change * (1.0 / stage.tau);
                next.store_array(&mut carry[j][NEXT]);
                change.store_array(&mut carry[j][CHANGE % M]);
                w.mul_add(1.0 / stage.relaxation, scaled).store_array(&mut carry[j][PENDING % M]);

                let counted = load(simd, &stage.counted[chunk]);
                let at = Sample { x: next, f, w: w * model.dual_scale, shared: shared[1] };
                let (gap, value) = (H::gap(model, model.range, at), H::value(model, at));
                tally.add(MOVEMENT, change * scaled, counted);
                tally.add(GAP, gap, counted);
                tally.add(OBJECTIVE, value, counted);
                if H::OUTLIERS {
                    let usual = clamp(f, model.bulk).simd_eq(f) | f.simd_ge(MISSING);
                    let counted = usual.select(counted, zero);
                    tally.add(BULK_GAP, H::gap(model, model.bulk, at).max(0.0), counted);
                    tally.add(BULK_OBJECTIVE, value, counted);
                } else {
                    tally.add(BULK_GAP, gap, counted);
                    tally.add(BULK_OBJECTIVE, value, counted);
                }
            } else {
                change.mul_add(stage.extrapolation, next).store_array(&mut carry[j][0]);
            }
            (chunk, channel) =
                if channel + 1 == channels { (chunk + 1, 0) } else { (chunk, channel + 1) };
        }
        if M == MEASURED {
            tally.carry_into(sums);
        }
    }
}

/// Adds up |Δx/τ − ∇ᵀΔy|, once the dual half has updated this row and those before it.
#[inline(always)]
pub(super) fn residual<S: Simd, const P: usize>(
    simd: S,
    stage: &Stage<'_>,
    cells: &[Cell<P>],
    before: Before<'_, P>,
    carry: &[Carry<MEASURED>],
    sums: &mut Sums,
) {
    let channels = stage.grid.channels;
    for (run, counted) in stage.counted.chunks(RUN).enumerate() {
        let mut tally = Tally::new(simd);
        for (chunk, counted) in (run * RUN..).zip(counted) {
            for (j, carry) in (chunk * channels..).zip(&carry[chunk * channels..][..channels]) {
                let w = adjoint_gradient(simd, stage, cells, before, j);
                let p = w.mul_add(-1.0 / stage.relaxation, load(simd, &carry[PENDING]));
                tally.add(PRIMAL, p.abs(), load(simd, counted));
            }
        }
        tally.carry_into(sums);
    }
}
