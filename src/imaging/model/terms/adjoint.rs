//! h(x) = g x, with x in bounds. The datum g = Kᵀq is the pull of a data term D(Kx), which an
//! operator's own pass keeps up to date and measures.

use fearless_simd::prelude::*;

use super::data_term::{DataTerm, TermInput};
use super::term::Term;
use crate::device::shader::wgsl;
use crate::imaging::backend::cpu::lanes::{Vector, clamp, splat};
use crate::imaging::model::energy::Energy;

pub(crate) static ADJOINT_TERM: Term = Term {
    late_residual: true,
    ..Term::of::<AdjointTerm>("adjoint", wgsl!("imaging/terms/adjoint"))
};

struct AdjointTerm;

impl DataTerm for AdjointTerm {
    const IS_ADJOINT: bool = true;

    #[inline(always)]
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S> {
        clamp((at.f + at.w).mul_add(-tau, at.x), energy.bounds)
    }

    #[inline(always)]
    fn value<S: Simd>(_: &Energy, at: TermInput<S>) -> Vector<S> {
        splat(at.x.simd, 0.0)
    }

    #[inline(always)]
    fn gap<S: Simd>(_: &Energy, _: [f32; 2], at: TermInput<S>) -> Vector<S> {
        splat(at.x.simd, 0.0)
    }
}
