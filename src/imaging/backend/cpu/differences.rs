//! The forward gradient and its adjoint, on cells.

use fearless_simd::prelude::*;

use super::cell::Cell;
use super::lanes::{Vector, load, splat};
use super::step::{Carry, KernelStep};
use crate::imaging::grid::LANES;
use crate::imaging::grid::planes::Plane;

/// One vector per axis, in the order of the dual planes.
pub(crate) type PerAxis<S> = [Vector<S>; 3];

/// The dual planes of `cell`. In a picture the third is not used.
#[inline(always)]
pub(crate) fn dual_of<S: Simd, C: Cell>(simd: S, cell: &C) -> PerAxis<S> {
    [
        load(simd, &cell[Plane::DualColumn]),
        load(simd, &cell[Plane::DualLayer]),
        load(simd, &cell[Plane::DUALS[C::AXES - 1]]),
    ]
}

/// Each dual component one chunk, layer or row before cell `j`. Rows beyond the grid are empty.
///
/// The caller keeps `left` from the chunk before. Reading it again would stall behind the store to
/// the next layer whenever layers are a power of two apart.
#[inline(always)]
pub(crate) fn dual_before<S: Simd, C: Cell>(
    left: Vector<S>,
    [layer, row]: [&[C]; 2],
    j: usize,
) -> PerAxis<S> {
    let layer = layer.get(j).map_or(&[0.0; LANES], |cell| &cell[Plane::DualLayer]);
    let row = row.get(j).map_or(&[0.0; LANES], |cell| &cell[Plane::DUALS[C::AXES - 1]]);
    [left, load(left.simd, layer), load(left.simd, row)]
}

/// ∇ᵀy, which is minus the divergence.
#[inline(always)]
pub(crate) fn adjoint_gradient<S: Simd, C: Cell>(
    step: &KernelStep<'_>,
    y: PerAxis<S>,
    before: PerAxis<S>,
) -> Vector<S> {
    let [layer_factor, row_factor, column_factor] = step.grid.inverse_spacing;
    let across = (before[0].slide::<{ LANES - 1 }>(y[0]) - y[0]) * column_factor;
    let plane = (before[1] - y[1]).mul_add(layer_factor, across);
    if C::AXES > 2 { (before[2] - y[2]).mul_add(row_factor, plane) } else { plane }
}

/// Forward differences of one plane of `carry[j]`, whose value in the next layer is `ahead`.
/// `next_row` is empty at the edge of the grid.
#[inline(always)]
pub(crate) fn gradient<S: Simd, const M: usize>(
    step: &KernelStep<'_>,
    [carry, next_row]: [&[Carry<M>]; 2],
    ahead: Vector<S>,
    j: usize,
    plane: usize,
) -> PerAxis<S> {
    let simd = ahead.simd;
    let [layer_factor, row_factor, column_factor] = step.grid.inverse_spacing;
    let own = load(simd, &carry[j][plane]);
    let (right, factors) = match carry.get(j + step.grid.channels) {
        Some(right) => (load(simd, &right[plane]), splat(simd, column_factor)),
        None => (own, load(simd, &step.last_factors)),
    };
    let beside = load(simd, &next_row.get(j).unwrap_or(&carry[j])[plane]);
    [
        (own.slide::<1>(right) - own) * factors,
        (ahead - own) * layer_factor,
        (beside - own) * row_factor,
    ]
}
