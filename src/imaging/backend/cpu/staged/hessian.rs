//! The Hessian and its adjoint, on cells.
//!
//! Along one axis it is the centred second difference, which is zero at the first and last index. Across
//! two it is the forward difference of the forward difference.

use fearless_simd::prelude::*;

use super::rows::cell;
use crate::imaging::backend::cpu::cell::Cell;
use crate::imaging::backend::cpu::lanes::{Lanes, Vector, load, splat};
use crate::imaging::backend::cpu::step::{Carry, KernelStep};
use crate::imaging::grid::LANES;
use crate::imaging::grid::planes::Plane::{self, *};

/// One vector per component, in the order of [`Plane::BENDS`].
pub(super) type PerBend<S> = [Vector<S>; 6];

/// A row, and those around it.
#[derive(Clone, Copy)]
pub(super) struct Around<'a, T> {
    pub here: &'a [T],
    /// The same row in the layers before and after.
    pub layers: [&'a [T]; 2],
    /// The rows before and after in the same layer.
    pub rows: [&'a [T]; 2],
    /// One layer and one row on for H, and back for its adjoint.
    pub corner: &'a [T],
}

/// The planes of z in `cell`. In a picture the last three are not used.
#[inline(always)]
pub(super) fn bends_of<S: Simd, C: Cell>(simd: S, cell: &C) -> PerBend<S> {
    let mut bends = [splat(simd, 0.0); 6];
    for index in 0..C::BENDS {
        bends[index] = load(simd, &cell[Plane::BENDS[index]]);
    }
    bends
}

/// H of one plane of the carry's cell `j`. A row beyond the grid is the nearest one inside, and
/// `factors` are zero for the centred differences that would reach it.
#[inline(always)]
pub(super) fn hessian<S: Simd, const M: usize>(
    simd: S,
    step: &KernelStep<'_>,
    factors: &[f32; 6],
    Around { here, layers, rows, corner }: &Around<'_, Carry<M>>,
    j: usize,
    plane: usize,
) -> PerBend<S> {
    const ONES: Lanes = [1.0; LANES];
    const NOT_FIRST: Lanes = {
        let mut lanes = ONES;
        lanes[0] = 0.0;
        lanes
    };
    let left = j.checked_sub(step.grid.channels);
    let right = j + step.grid.channels;
    let (right, inner) = if right < here.len() { (right, &ONES) } else { (j, &step.last_inner) };
    let inner = load(simd, inner);
    let centred = inner * load(simd, if left.is_some() { &ONES } else { &NOT_FIRST });

    let [own, below, beside] = [
        load(simd, &here[j][plane]),
        load(simd, &layers[1][j][plane]),
        load(simd, &rows[1][j][plane]),
    ];
    let across = own.slide::<1>(load(simd, &here[right][plane])) - own;
    let across_below = below.slide::<1>(load(simd, &layers[1][right][plane])) - below;
    let across_beside = beside.slide::<1>(load(simd, &rows[1][right][plane])) - beside;
    let before = load(simd, &here[left.unwrap_or(j)][plane]).slide::<{ LANES - 1 }>(own);
    [
        (across - (own - before)) * (centred * factors[0]),
        ((below - own) - (own - load(simd, &layers[0][j][plane]))) * factors[1],
        (across_below - across) * (inner * factors[2]),
        ((beside - own) - (own - load(simd, &rows[0][j][plane]))) * factors[3],
        (across_beside - across) * (inner * factors[4]),
        ((load(simd, &corner[j][plane]) - below) - (beside - own)) * factors[5],
    ]
}

/// Hᵀz in the cell that begins at `start`, whose right neighbour is `onward` planes further. Rows beyond
/// the grid are empty.
///
/// Part of Hᵀz is the difference of a flux along the columns. `left` holds that flux in the chunk
/// before, and gets this one's.
#[inline(always)]
pub(super) fn adjoint_hessian<S: Simd, C: Cell>(
    factors: &[f32; 6],
    Around { here, layers, rows, corner }: &Around<'_, Lanes>,
    [start, onward]: [usize; 2],
    left: &mut Vector<S>,
) -> Vector<S> {
    let simd = left.simd;
    let z = bends_of(simd, cell::<C>(here, start));
    let above = cell::<C>(layers[0], start);
    let below = cell::<C>(layers[1], start);
    let right = z[0].slide::<1>(load(simd, &cell::<C>(here, start + onward)[BendColumn]));
    let mut flux = (load(simd, &above[BendColumnLayer]) - z[2])
        .mul_add(factors[2], (z[0] - right) * factors[0]);
    let mut sum = z[1].mul_add(-2.0, load(simd, &above[BendLayer]) + load(simd, &below[BendLayer]))
        * factors[1];
    if C::AXES > 2 {
        let behind = cell::<C>(rows[0], start);
        let beside = cell::<C>(rows[1], start);
        flux = (load(simd, &behind[BendColumnRow]) - z[4]).mul_add(factors[4], flux);
        let straight =
            z[3].mul_add(-2.0, load(simd, &behind[BendRow]) + load(simd, &beside[BendRow]));
        let earlier =
            load(simd, &behind[BendLayerRow]) - load(simd, &cell::<C>(corner, start)[BendLayerRow]);
        let mixed = (z[5] - load(simd, &above[BendLayerRow])) - earlier;
        sum = mixed.mul_add(factors[5], straight.mul_add(factors[3], sum));
    }
    sum + (std::mem::replace(left, flux).slide::<{ LANES - 1 }>(flux) - flux)
}
