//! h(x) = μ f x, with the channels of a pixel on the simplex.

use fearless_simd::prelude::*;

use super::data_term::{DataTerm, TermInput};
use super::term::Term;
use crate::device::shader::wgsl;
use crate::imaging::backend::cpu::lanes::Vector;
use crate::imaging::model::energy::Energy;
use crate::solver::profile::Strategy;

pub(crate) static SIMPLEX: Term = Term {
    strategy: Strategy::REGIONS,
    ..Term::of::<Simplex>("simplex", wgsl!("imaging/terms/simplex"))
};

/// `shared` is the projection's threshold in the prox, and the pixel's least slope in the gap.
struct Simplex;

impl DataTerm for Simplex {
    const COUPLED: bool = true;
    const EXTENDS: bool = false;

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
