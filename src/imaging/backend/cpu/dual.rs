//! The dual half of a step, on the cells that share a norm.

use fearless_simd::prelude::*;

use super::lanes::*;
use super::step::{KernelStep, MEASURED};
use crate::imaging::model::regulariser::Grouping;

/// A cell's y + σ∇x̄ and its ∇Δx, which wait until its whole group has ascended. Here and below, H and
/// its dual may stand in the place of ∇ and y. There is room for `N` components.
#[derive(Clone, Copy)]
pub(crate) struct Ascent<S: Simd, const N: usize = 3> {
    pub y: [Vector<S>; N],
    pub change: [Vector<S>; N],
}

impl<S: Simd, const N: usize> Ascent<S, N> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { y: [splat(simd, 0.0); N], change: [splat(simd, 0.0); N] }
    }
}

/// Sums over the axes and cells of a group.
pub(crate) struct Group<S: Simd> {
    isotropic: bool,
    /// |y + σ∇x̄|²
    squares: Vector<S>,
    /// |∇x⁺|, squared if isotropic, and ⟨y, ∇x⁺⟩.
    length: Vector<S>,
    aligned: Vector<S>,
}

impl<S: Simd> Group<S> {
    #[inline(always)]
    pub fn new(simd: S, step: &KernelStep<'_>) -> Self {
        // Adding to −0 changes nothing, so the first addition compiles away.
        let nothing = splat(simd, -0.0);
        let isotropic = step.energy.grouping != Grouping::None;
        Self { isotropic, squares: nothing, length: nothing, aligned: nothing }
    }

    /// Adds a cell, given the `count` components of its y and of the gradients of its `NEXT` and
    /// `CHANGE` planes.
    #[inline(always)]
    pub fn ascend<const N: usize, const M: usize>(
        &mut self,
        step: &KernelStep<'_>,
        count: usize,
        [y, slope, change]: [[Vector<S>; N]; 3],
        ascent: &mut Ascent<S, N>,
    ) {
        for axis in 0..count {
            let y = y[axis];
            let g = slope[axis];
            if M == MEASURED {
                ascent.change[axis] = change[axis];
            }
            let climbed =
                if M == MEASURED { change[axis].mul_add(step.extrapolation, g) } else { g };
            ascent.y[axis] = climbed.mul_add(step.sigma, y);
            self.squares = ascent.y[axis].mul_add(ascent.y[axis], self.squares);
            self.length =
                if self.isotropic { g.mul_add(g, self.length) } else { self.length + g.abs() };
            self.aligned = y.mul_add(g, self.aligned);
        }
    }

    /// The factor that projects the group on the unit ball, if the norm is isotropic.
    #[inline(always)]
    pub fn shrink(&self) -> Option<Vector<S>> {
        if self.isotropic {
            Some(splat(self.squares.simd, 1.0) / self.squares.max(1.0).sqrt())
        } else {
            None
        }
    }

    /// Adds the total variation's share of the gap and the objective.
    #[inline(always)]
    pub fn measure(
        &self,
        step: &KernelStep<'_>,
        outliers: bool,
        tally: &mut LaneSums<S>,
        counted: Vector<S>,
    ) {
        let length = if self.isotropic { self.length.sqrt() } else { self.length };
        let gap = self.aligned.mul_add(-step.energy.dual_scale, length).max(0.0);
        tally.add(GAP, gap, counted);
        tally.add(OBJECTIVE, length, counted);
        if outliers {
            let usual = length
                .simd_le(step.energy.inlier_gradient)
                .select(counted, splat(counted.simd, 0.0));
            tally.add(INLIER_GAP, gap, usual);
            tally.add(INLIER_OBJECTIVE, length, usual);
        }
    }
}

/// y ← y + ρ(project(y + σ∇x̄) − y) in these `planes`, which it returns. The residual is multiplied by
/// `block_scale`.
#[inline(always)]
pub(crate) fn project<S: Simd, const N: usize, const M: usize>(
    step: &KernelStep<'_>,
    planes: &mut [Lanes],
    block_scale: f32,
    ascent: &Ascent<S, N>,
    shrink: Option<Vector<S>>,
    tally: &mut LaneSums<S>,
    counted: Vector<S>,
) -> [Vector<S>; N] {
    let mut relaxed = ascent.y;
    let [mut dual, mut coupling, mut movement] = [splat(counted.simd, -0.0); 3];
    for axis in 0..planes.len() {
        let y = load(counted.simd, &planes[axis]);
        let v = ascent.y[axis];
        let change = ascent.change[axis];
        let next = if let Some(shrink) = shrink { v * shrink } else { clamp(v, [-1.0, 1.0]) };
        let dy = next - y;
        // The branch takes a plain step's y off the end of a long chain of dependent instructions.
        relaxed[axis] =
            if step.relaxation == 1.0 { next } else { dy.mul_add(step.relaxation - 1.0, next) };
        relaxed[axis].store_array(&mut planes[axis]);
        let scaled = dy * step.per_sigma;
        dual += change.mul_add(-step.extrapolation, scaled).abs();
        (coupling, movement) = (dy.mul_add(change, coupling), dy.mul_add(scaled, movement));
    }
    if M == MEASURED {
        tally.add(DUAL, dual * block_scale, counted);
        tally.add(COUPLING, coupling, counted);
        tally.add(MOVEMENT, movement, counted);
    }
    relaxed
}
