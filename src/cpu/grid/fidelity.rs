//! The data terms h: each one's prox, value and share of the duality gap.

use fearless_simd::prelude::*;

use super::lanes::{Vector, clamp, splat};
use crate::model::grid::{MISSING, Model};

/// Sixteen samples, with w = ∇ᵀy.
#[derive(Clone, Copy)]
pub(super) struct Sample<S: Simd> {
    pub x: Vector<S>,
    pub f: Vector<S>,
    pub w: Vector<S>,
    /// What a data term that couples channels worked out beforehand.
    pub shared: Vector<S>,
}

pub(super) trait DataTerm {
    /// Whether data may lie outside [`Model::bulk`].
    const OUTLIERS: bool = false;
    /// Whether [`Sample::shared`] is needed.
    const COUPLED: bool = false;

    /// prox_τh(x − τw)
    fn prox<S: Simd>(model: &Model, tau: f32, at: Sample<S>) -> Vector<S>;

    /// h(x)
    fn value<S: Simd>(model: &Model, at: Sample<S>) -> Vector<S>;

    /// h(x) + wx − min h(z) + wz, over z in `range`.
    fn gap<S: Simd>(model: &Model, range: [f32; 2], at: Sample<S>) -> Vector<S>;
}

pub(super) struct Quadratic;

impl DataTerm for Quadratic {
    #[inline(always)]
    fn prox<S: Simd>(model: &Model, tau: f32, at: Sample<S>) -> Vector<S> {
        let slope = (at.x - at.f).mul_add(model.mu, at.w);
        slope.mul_add(-tau / (1.0 + tau * model.mu), at.x)
    }

    #[inline(always)]
    fn value<S: Simd>(model: &Model, at: Sample<S>) -> Vector<S> {
        (at.x - at.f) * (at.x - at.f) * (0.5 * model.mu)
    }

    #[inline(always)]
    fn gap<S: Simd>(model: &Model, _: [f32; 2], at: Sample<S>) -> Vector<S> {
        let slope = (at.x - at.f).mul_add(model.mu, at.w);
        slope * slope * (0.5 / model.mu)
    }
}

/// The weight and the datum, which are 0 and x where the datum is missing.
#[inline(always)]
fn present<S: Simd>(model: &Model, at: Sample<S>) -> (Vector<S>, Vector<S>) {
    let (simd, known) = (at.x.simd, at.f.simd_lt(MISSING));
    (known.select(splat(simd, model.mu), splat(simd, 0.0)), known.select(at.f, at.x))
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
    fn prox<S: Simd>(model: &Model, tau: f32, at: Sample<S>) -> Vector<S> {
        let (_, f) = present(model, at);
        let known = Quadratic::prox(model, tau, Sample { f, ..at });
        clamp(at.f.simd_lt(MISSING).select(known, at.w.mul_add(-tau, at.x)), model.bounds)
    }

    #[inline(always)]
    fn value<S: Simd>(model: &Model, at: Sample<S>) -> Vector<S> {
        Quadratic::value(model, Sample { f: present(model, at).1, ..at })
    }

    #[inline(always)]
    fn gap<S: Simd>(model: &Model, range: [f32; 2], at: Sample<S>) -> Vector<S> {
        let (mu, f) = present(model, at);
        let z = least(at.w, mu * MISSING, f - at.w * (1.0 / model.mu), range);
        (at.x - z) * (((at.x - f) + (z - f)) * 0.5).mul_add(mu, at.w)
    }
}

pub(super) struct Absolute;

impl DataTerm for Absolute {
    const OUTLIERS: bool = true;

    /// Shrinkage towards f, written as a median so that it lands on f exactly.
    #[inline(always)]
    fn prox<S: Simd>(model: &Model, tau: f32, at: Sample<S>) -> Vector<S> {
        let (mu, f) = present(model, at);
        let (low, high) = ((at.w + mu).mul_add(-tau, at.x), (at.w - mu).mul_add(-tau, at.x));
        clamp(f.max(low).min(high), model.bounds)
    }

    #[inline(always)]
    fn value<S: Simd>(model: &Model, at: Sample<S>) -> Vector<S> {
        (at.x - present(model, at).1).abs() * model.mu
    }

    #[inline(always)]
    fn gap<S: Simd>(model: &Model, range: [f32; 2], at: Sample<S>) -> Vector<S> {
        let (mu, f) = present(model, at);
        let z = least(at.w, mu, f, range);
        ((at.x - f).abs() - (z - f).abs()).mul_add(mu, at.w * (at.x - z))
    }
}

pub(super) struct Linear;

impl DataTerm for Linear {
    #[inline(always)]
    fn prox<S: Simd>(model: &Model, tau: f32, at: Sample<S>) -> Vector<S> {
        clamp(at.f.mul_add(model.mu, at.w).mul_add(-tau, at.x), [0.0, 1.0])
    }

    #[inline(always)]
    fn value<S: Simd>(model: &Model, at: Sample<S>) -> Vector<S> {
        at.x.mul_sub(at.f, at.f.min(0.0)) * model.mu
    }

    #[inline(always)]
    fn gap<S: Simd>(model: &Model, _: [f32; 2], at: Sample<S>) -> Vector<S> {
        let slope = at.f.mul_add(model.mu, at.w);
        at.x.mul_sub(slope, slope.min(0.0))
    }
}

/// `shared` is the projection's threshold in the prox, and the pixel's least slope in the gap.
pub(super) struct Simplex;

impl DataTerm for Simplex {
    const COUPLED: bool = true;

    #[inline(always)]
    fn prox<S: Simd>(model: &Model, tau: f32, at: Sample<S>) -> Vector<S> {
        (at.f.mul_add(model.mu, at.w).mul_add(-tau, at.x) - at.shared).max(0.0)
    }

    #[inline(always)]
    fn value<S: Simd>(model: &Model, at: Sample<S>) -> Vector<S> {
        at.x * at.f * model.mu
    }

    #[inline(always)]
    fn gap<S: Simd>(model: &Model, _: [f32; 2], at: Sample<S>) -> Vector<S> {
        at.x * (at.f.mul_add(model.mu, at.w) - at.shared)
    }
}
