//! h(x) = μ (f x − min(f, 0)), with x in [0, 1].

use fearless_simd::prelude::*;

use super::data_term::{DataTerm, TermInput};
use super::term::Term;
use crate::device::shader::wgsl;
use crate::imaging::backend::cpu::lanes::{Vector, clamp};
use crate::imaging::model::energy::Energy;
use crate::solver::profile::Strategy;

pub(crate) static LINEAR: Term = Term {
    strategy: Strategy::REGIONS,
    ..Term::of::<Linear>("linear", wgsl!("imaging/terms/linear"))
};

struct Linear;

impl DataTerm for Linear {
    const ONE_CHANNEL: bool = true;
    const EXTENDS: bool = false;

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
