//! The dual half of a step on one row.

use fearless_simd::prelude::*;

use super::lanes::*;
use super::stage::{CHANGE, Carry, MEASURED, NEXT, Stage};
use crate::model::grid::{Grouping, Sums, Y_COLUMN};

/// What the primal half left for this row, and for those one layer and one row after it. At the
/// edge of the grid they are the row itself, which makes the difference zero.
#[derive(Clone, Copy)]
pub(super) struct Carries<'a, const M: usize> {
    pub own: &'a [Carry<M>],
    pub layer: &'a [Carry<M>],
    pub row: &'a [Carry<M>],
}

/// Forward differences of one plane in cell `j`, in the order of the dual planes.
#[inline(always)]
fn gradient<S: Simd, const M: usize>(
    simd: S,
    stage: &Stage<'_>,
    carries: Carries<'_, M>,
    plane: usize,
    j: usize,
) -> [Vector<S>; 3] {
    let [layer_reach, row_reach, column_reach] = stage.grid.reach;
    let own = load(simd, &carries.own[j][plane]);
    let (right, reach) = match carries.own.get(j + stage.grid.channels) {
        Some(right) => (load(simd, &right[plane]), splat(simd, column_reach)),
        None => (own, load(simd, &stage.last_reach)),
    };
    [
        (own.slide::<1>(right) - own) * reach,
        (load(simd, &carries.layer[j][plane]) - own) * layer_reach,
        (load(simd, &carries.row[j][plane]) - own) * row_reach,
    ]
}

/// y + σ∇x̄ in cell `j`.
#[inline(always)]
fn ascend<S: Simd, const P: usize, const M: usize>(
    simd: S,
    stage: &Stage<'_>,
    cell: &Cell<P>,
    carries: Carries<'_, M>,
    j: usize,
) -> [Vector<S>; 3] {
    let mut y = gradient(simd, stage, carries, NEXT, j);
    let change = gradient(simd, stage, carries, CHANGE % M, j);
    for axis in 0..P - Y_COLUMN {
        if M == MEASURED {
            y[axis] = change[axis].mul_add(stage.extrapolation, y[axis]);
        }
        y[axis] = y[axis].mul_add(stage.sigma, load(simd, &cell[Y_COLUMN + axis]));
    }
    y
}

/// y ← y + ρ(project(y + σ∇x̄) − y), where `group` consecutive cells share a norm.
#[inline(always)]
pub(super) fn advance<S: Simd, const P: usize, const M: usize>(
    simd: S,
    stage: &Stage<'_>,
    group: usize,
    cells: &mut [Cell<P>],
    carries: Carries<'_, M>,
    sums: &mut Sums,
) {
    let stage = &{ *stage };
    let len = cells.len();
    let Carries { own, layer, row } = carries;
    let carries = Carries { own: &own[..len], layer: &layer[..len], row: &row[..len] };
    let isotropic = stage.model.grouping != Grouping::None;
    let zero = splat(simd, 0.0);
    let (mut chunk, mut channel) = (0, 0);
    for run in (0..len).step_by(RUN * group) {
        let mut tally = Tally::new(simd);
        let mut first = run;
        while first < len.min(run + RUN * group) {
            let mut squares = zero;
            for (j, cell) in (first..).zip(&cells[first..first + group]) {
                for &y in &ascend(simd, stage, cell, carries, j)[..P - Y_COLUMN] {
                    squares = y.mul_add(y, squares);
                }
            }
            let shrink = splat(simd, 1.0) / squares.max(1.0).sqrt();

            let counted = if M == MEASURED { load(simd, &stage.counted[chunk]) } else { zero };
            let (mut length, mut aligned) = (zero, zero);
            for (j, cell) in (first..).zip(&mut cells[first..first + group]) {
                let ascended = ascend(simd, stage, cell, carries, j);
                let slope = gradient(simd, stage, carries, NEXT, j);
                let change = gradient(simd, stage, carries, CHANGE % M, j);
                for axis in 0..P - Y_COLUMN {
                    let (y, v) = (load(simd, &cell[Y_COLUMN + axis]), ascended[axis]);
                    let next = if isotropic { v * shrink } else { clamp(v, [-1.0, 1.0]) };
                    let dy = next - y;
                    dy.mul_add(stage.relaxation - 1.0, next)
                        .store_array(&mut cell[Y_COLUMN + axis]);
                    if M == MEASURED {
                        let (scaled, g) = (dy * (1.0 / stage.sigma), slope[axis]);
                        let d = change[axis].mul_add(-stage.extrapolation, scaled);
                        tally.add(DUAL, d.abs(), counted);
                        tally.add(COUPLING, dy * change[axis], counted);
                        tally.add(MOVEMENT, dy * scaled, counted);
                        length = if isotropic { g.mul_add(g, length) } else { length + g.abs() };
                        aligned = y.mul_add(g, aligned);
                    }
                }
            }
            if M == MEASURED {
                let length = if isotropic { length.sqrt() } else { length };
                let gap = aligned.mul_add(-stage.model.dual_scale, length).max(0.0);
                let usual = length.simd_le(stage.model.bulk_gradient).select(counted, zero);
                tally.add(GAP, gap, counted);
                tally.add(OBJECTIVE, length, counted);
                tally.add(BULK_GAP, gap, usual);
                tally.add(BULK_OBJECTIVE, length, usual);
                channel += group;
                if channel == stage.grid.channels {
                    (chunk, channel) = (chunk + 1, 0);
                }
            }
            first += group;
        }
        if M == MEASURED {
            tally.carry_into(sums);
        }
    }
}
