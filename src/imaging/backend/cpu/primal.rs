//! The primal half of a step, on one cell.

use fearless_simd::prelude::*;

use super::cell::Cell;
use super::lanes::*;
use super::step::{KernelStep, MEASURED};
use crate::imaging::grid::MISSING;
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::terms::data_term::{DataTerm, LocalWeight, TermInput};

/// For the pixels of one chunk, given x, f and ∇ᵀy in each channel: the threshold that projects
/// them on the simplex, by Michelot's method, and their least slope. `spare` is overwritten.
#[inline(always)]
pub(crate) fn simplex<'a, S: Simd>(
    simd: S,
    step: &KernelStep<'_>,
    channels: impl Iterator<Item = (&'a Lanes, &'a Lanes, Vector<S>)>,
    spare: &mut [Vector<S>],
) -> [Vector<S>; 2] {
    let zero = splat(simd, 0.0);
    let one = splat(simd, 1.0);
    let mut least = splat(simd, MISSING);
    let mut largest = splat(simd, -MISSING);
    for (v, (x, f, w)) in spare.iter_mut().zip(channels) {
        let slope = load(simd, f).mul_add(step.energy.mu, w);
        *v = slope.mul_add(-step.tau, load(simd, x));
        (least, largest) = (least.min(slope), largest.max(*v));
    }
    let mut threshold = largest - 1.0;
    for _ in 0..spare.len() {
        let mut sum = zero;
        let mut count = zero;
        for &v in spare.iter() {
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

/// x ← x + ρ(prox(x − τw) − x), with w = ∇ᵀy. Returns the planes of the cell's carry.
#[inline(always)]
pub(crate) fn descend<S: Simd, H: DataTerm, C: Cell, const M: usize>(
    step: &KernelStep<'_>,
    cell: &mut C,
    w: Vector<S>,
    shared: [Vector<S>; 2],
    local: LocalWeight<S>,
    tally: &mut LaneSums<S>,
    counted: Vector<S>,
) -> [Vector<S>; MEASURED] {
    let simd = w.simd;
    let energy = &step.energy;
    let x = load(simd, &cell[Plane::X]);
    let f = load(simd, &cell[Plane::Data]);
    let next = H::prox(energy, step.tau, TermInput { x, f, w, shared: shared[0], local });
    let change = next - x;
    change.mul_add(step.relaxation - 1.0, next).store_array(&mut cell[Plane::X]);
    if M != MEASURED {
        return [change.mul_add(step.extrapolation, next); MEASURED];
    }

    let scaled = change * step.per_tau;
    let at = TermInput { x: next, f, w: w * energy.dual_scale, shared: shared[1], local };
    let value = H::value(energy, at);
    tally.add(MOVEMENT, change * scaled, counted);
    tally.add(GAP, H::gap(energy, energy.range, at), counted);
    tally.add(OBJECTIVE, value, counted);
    if H::IS_ADJOINT {
        // The force on x, as far as no bound takes it up. Unlike Δx/τ, it is not lost in rounding.
        let [low, high] = energy.bounds;
        let rate = step.per_tau;
        let least = (x - high) * rate;
        let most = (x - low) * rate;
        tally.add(PRIMAL, (f + w).max(least).min(most).abs(), counted);
        tally.add(PRIMAL_TERMS, f.abs() + w.abs(), counted);
    }
    if H::HAS_OUTLIERS {
        let usual = clamp(f, energy.inliers).simd_eq(f) | f.simd_ge(MISSING);
        let counted = usual.select(counted, splat(simd, 0.0));
        tally.add(INLIER_GAP, H::gap(energy, energy.inliers, at).max(0.0), counted);
        tally.add(INLIER_OBJECTIVE, value, counted);
    }
    [next, change, w.mul_add(step.per_relaxation, scaled)]
}
