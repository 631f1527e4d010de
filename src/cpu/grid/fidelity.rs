//! The data terms h: each one's prox, value and share of the duality gap.

use fearless_simd::prelude::*;

use super::lanes::{Vector, clamp, splat};
use crate::model::grid::{Energy, MISSING};

/// Sixteen samples, with w = ∇ᵀy.
#[derive(Clone, Copy)]
pub(super) struct TermInput<S: Simd> {
    pub x: Vector<S>,
    pub f: Vector<S>,
    pub w: Vector<S>,
    /// What a data term that couples channels worked out beforehand.
    pub shared: Vector<S>,
}

pub(super) trait DataTerm {
    /// Whether data may lie outside [`Energy::bulk`].
    const OUTLIERS: bool = false;
    /// Whether [`TermInput::shared`] is needed.
    const COUPLED: bool = false;

    /// prox_τh(x − τw)
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S>;

    /// h(x)
    fn value<S: Simd>(energy: &Energy, at: TermInput<S>) -> Vector<S>;

    /// h(x) + wx − min h(z) + wz, over z in `range`.
    fn gap<S: Simd>(energy: &Energy, range: [f32; 2], at: TermInput<S>) -> Vector<S>;
}

pub(super) struct Quadratic;

impl DataTerm for Quadratic {
    #[inline(always)]
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S> {
        let slope = (at.x - at.f).mul_add(energy.mu, at.w);
        slope.mul_add(-tau / (1.0 + tau * energy.mu), at.x)
    }

    #[inline(always)]
    fn value<S: Simd>(energy: &Energy, at: TermInput<S>) -> Vector<S> {
        (at.x - at.f) * (at.x - at.f) * (0.5 * energy.mu)
    }

    #[inline(always)]
    fn gap<S: Simd>(energy: &Energy, _: [f32; 2], at: TermInput<S>) -> Vector<S> {
        let slope = (at.x - at.f).mul_add(energy.mu, at.w);
        slope * slope * (0.5 / energy.mu)
    }
}

/// The weight and the datum, which are 0 and x where the datum is missing.
#[inline(always)]
fn present<S: Simd>(energy: &Energy, at: TermInput<S>) -> (Vector<S>, Vector<S>) {
    let (simd, known) = (at.x.simd, at.f.simd_lt(MISSING));
    (known.select(splat(simd, energy.mu), splat(simd, 0.0)), known.select(at.f, at.x))
}

/// The minimiser over `range` of a function that w outweighs where |w| > `slope`, and that is
/// otherwise least at `inner`.
#[inline(always)]
fn least<S: Simd>(w: Vector<S>, slope: Vector<S>, inner: Vector<S>, range: [f32; 2]) -> Vector<S> {
    let end = w.simd_gt(0.0).select(splat(w.simd, range[0]), splat(w.simd, range[1]));
    w.abs().simd_gt(slope).select(end, clamp(inner, range))
}

pub(super) struct Masked;

impl DataTerm for Masked {
    const OUTLIERS: bool = true;

    #[inline(always)]
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S> {
        let (_, f) = present(energy, at);
        let known = Quadratic::prox(energy, tau, TermInput { f, ..at });
        clamp(at.f.simd_lt(MISSING).select(known, at.w.mul_add(-tau, at.x)), energy.bounds)
    }

    #[inline(always)]
    fn value<S: Simd>(energy: &Energy, at: TermInput<S>) -> Vector<S> {
        Quadratic::value(energy, TermInput { f: present(energy, at).1, ..at })
    }

    #[inline(always)]
    fn gap<S: Simd>(energy: &Energy, range: [f32; 2], at: TermInput<S>) -> Vector<S> {
        let (mu, f) = present(energy, at);
        let z = least(at.w, mu * MISSING, f - at.w * (1.0 / energy.mu), range);
        (at.x - z) * (((at.x - f) + (z - f)) * 0.5).mul_add(mu, at.w)
    }
}

pub(super) struct Absolute;

impl DataTerm for Absolute {
    const OUTLIERS: bool = true;

    /// Shrinkage towards f, written as a median so that it lands on f exactly.
    #[inline(always)]
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S> {
        let (mu, f) = present(energy, at);
        let (low, high) = ((at.w + mu).mul_add(-tau, at.x), (at.w - mu).mul_add(-tau, at.x));
        clamp(f.max(low).min(high), energy.bounds)
    }

    #[inline(always)]
    fn value<S: Simd>(energy: &Energy, at: TermInput<S>) -> Vector<S> {
        (at.x - present(energy, at).1).abs() * energy.mu
    }

    #[inline(always)]
    fn gap<S: Simd>(energy: &Energy, range: [f32; 2], at: TermInput<S>) -> Vector<S> {
        let (mu, f) = present(energy, at);
        let z = least(at.w, mu, f, range);
        ((at.x - f).abs() - (z - f).abs()).mul_add(mu, at.w * (at.x - z))
    }
}

pub(super) struct Linear;

impl DataTerm for Linear {
    #[inline(always)]
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S> {
        clamp(at.f.mul_add(energy.mu, at.w).mul_add(-tau, at.x), [0.0, 1.0])
    }

    #[inline(always)]
    fn value<S: Simd>(energy: &Energy, at: TermInput<S>) -> Vector<S> {
        at.x.mul_sub(at.f, at.f.min(0.0)) * energy.mu
    }

    #[inline(always)]
    fn gap<S: Simd>(energy: &Energy, _: [f32; 2], at: TermInput<S>) -> Vector<S> {
        let slope = at.f.mul_add(energy.mu, at.w);
        at.x.mul_sub(slope, slope.min(0.0))
    }
}

/// `shared` is the projection's threshold in the prox, and the pixel's least slope in the gap.
pub(super) struct Simplex;

impl DataTerm for Simplex {
    const COUPLED: bool = true;

    #[inline(always)]
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S> {
        (at.f.mul_add(energy.mu, at.w).mul_add(-tau, at.x) - at.shared).max(0.0)
    }

    #[inline(always)]
    fn value<S: Simd>(energy: &Energy, at: TermInput<S>) -> Vector<S> {
        at.x * at.f * energy.mu
    }

    #[inline(always)]
    fn gap<S: Simd>(energy: &Energy, _: [f32; 2], at: TermInput<S>) -> Vector<S> {
        at.x * (at.f.mul_add(energy.mu, at.w) - at.shared)
    }
}
