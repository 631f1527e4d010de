//! h(x) = μ/2 (x − f)², on complete data without bounds or outliers.

use fearless_simd::prelude::*;

use super::data_term::{DataTerm, TermInput};
use super::term::Term;
use crate::device::shader::wgsl;
use crate::imaging::backend::cpu::lanes::Vector;
use crate::imaging::model::energy::Energy;

pub(crate) static QUADRATIC: Term = Term {
    quadratic: true,
    late_residual: true,
    ..Term::of::<Quadratic>("quadratic", wgsl!("imaging/terms/quadratic"))
};

pub(super) struct Quadratic;

impl DataTerm for Quadratic {
    #[inline(always)]
    fn prox<S: Simd>(_: &Energy, tau: f32, at: TermInput<S>) -> Vector<S> {
        let slope = (at.x - at.f).mul_add(at.local.mu, at.w);
        slope.mul_add(-tau / (1.0 + tau * at.local.mu), at.x)
    }

    #[inline(always)]
    fn value<S: Simd>(_: &Energy, at: TermInput<S>) -> Vector<S> {
        (at.x - at.f) * (at.x - at.f) * (0.5 * at.local.mu)
    }

    #[inline(always)]
    fn gap<S: Simd>(_: &Energy, _: [f32; 2], at: TermInput<S>) -> Vector<S> {
        let slope = (at.x - at.f).mul_add(at.local.mu, at.w);
        slope * slope * (0.5 / at.local.mu)
    }
}
