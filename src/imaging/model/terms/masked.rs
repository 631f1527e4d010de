//! h(x) = μ/2 (x − f)² where f is present, with x in bounds.

use fearless_simd::prelude::*;

use super::data_term::{DataTerm, TermInput, least, present};
use super::quadratic::{QUADRATIC, Quadratic};
use super::term::Term;
use crate::device::shader::wgsl;
use crate::imaging::backend::cpu::lanes::{Vector, clamp};
use crate::imaging::grid::MISSING;
use crate::imaging::model::energy::Energy;

pub(crate) static MASKED: Term = Term {
    quadratic: true,
    plain: Some(&QUADRATIC),
    ..Term::of::<Masked>("masked", wgsl!("imaging/terms/masked"))
};

struct Masked;

impl DataTerm for Masked {
    const HAS_OUTLIERS: bool = true;
    const TAKES_WEIGHTS: bool = true;

    #[inline(always)]
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S> {
        let (_, f) = present(at);
        let known = Quadratic::prox(energy, tau, TermInput { f, ..at });
        clamp(at.f.simd_lt(MISSING).select(known, at.w.mul_add(-tau, at.x)), energy.bounds)
    }

    #[inline(always)]
    fn value<S: Simd>(energy: &Energy, at: TermInput<S>) -> Vector<S> {
        Quadratic::value(energy, TermInput { f: present(at).1, ..at })
    }

    #[inline(always)]
    fn gap<S: Simd>(energy: &Energy, range: [f32; 2], at: TermInput<S>) -> Vector<S> {
        let (mu, f) = present(at);
        let z = least(energy, at, [mu * MISSING, f - at.w * (1.0 / at.local.mu)], range);
        (at.x - z) * (((at.x - f) + (z - f)) * 0.5).mul_add(mu, at.w)
    }
}
