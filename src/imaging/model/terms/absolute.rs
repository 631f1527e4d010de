//! h(x) = μ |x − f| where f is present, with x in bounds.

use fearless_simd::prelude::*;

use super::data_term::{DataTerm, TermInput, least, present};
use super::term::Term;
use crate::device::shader::wgsl;
use crate::imaging::backend::cpu::lanes::{Vector, clamp};
use crate::imaging::model::energy::Energy;

pub(crate) static ABSOLUTE: Term =
    Term::of::<Absolute>("absolute", wgsl!("imaging/terms/absolute"));

struct Absolute;

impl DataTerm for Absolute {
    const HAS_OUTLIERS: bool = true;
    const TAKES_WEIGHTS: bool = true;

    /// Shrinkage towards f, written as a median so that it lands on f exactly.
    #[inline(always)]
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S> {
        let (mu, f) = present(at);
        let low = (at.w + mu).mul_add(-tau, at.x);
        let high = (at.w - mu).mul_add(-tau, at.x);
        clamp(f.max(low).min(high), energy.bounds)
    }

    #[inline(always)]
    fn value<S: Simd>(_: &Energy, at: TermInput<S>) -> Vector<S> {
        (at.x - present(at).1).abs() * at.local.mu
    }

    #[inline(always)]
    fn gap<S: Simd>(energy: &Energy, range: [f32; 2], at: TermInput<S>) -> Vector<S> {
        let (mu, f) = present(at);
        let z = least(energy, at, [mu, f], range);
        ((at.x - f).abs() - (z - f).abs()).mul_add(mu, at.w * (at.x - z))
    }
}
