//! What the CPU kernel asks of a data term h: its prox, its value and its share of the duality gap.

use fearless_simd::prelude::*;

use crate::imaging::backend::cpu::lanes::{Vector, splat};
use crate::imaging::grid::MISSING;
use crate::imaging::model::energy::Energy;

/// Sixteen samples, with w = ∇ᵀy.
#[derive(Clone, Copy)]
pub(crate) struct TermInput<S: Simd> {
    pub x: Vector<S>,
    pub f: Vector<S>,
    pub w: Vector<S>,
    /// What a data term that couples channels worked out beforehand.
    pub shared: Vector<S>,
    pub local: LocalWeight<S>,
}

/// What the staged kernel varies, and the plain one compiles away.
#[derive(Clone, Copy)]
pub(crate) struct LocalWeight<S: Simd> {
    /// μ times each sample's weight.
    pub mu: Vector<S>,
    /// Whether the gap heeds [`Energy::slack`] and [`Energy::deadband`].
    pub slackens: bool,
}

impl<S: Simd> LocalWeight<S> {
    #[inline(always)]
    pub fn none(simd: S, energy: &Energy) -> Self {
        Self { mu: splat(simd, energy.mu), slackens: false }
    }
}

pub(crate) trait DataTerm {
    /// Whether data may lie outside [`Energy::inliers`].
    const HAS_OUTLIERS: bool = false;
    /// Whether each sample may have a weight of its own.
    const TAKES_WEIGHTS: bool = false;
    /// Whether [`TermInput::shared`] is needed.
    const COUPLED: bool = false;
    /// Whether the datum is Kᵀq. The primal residual is then that of the point before the step,
    /// because the next Kᵀq is not known yet.
    const IS_ADJOINT: bool = false;
    /// Whether its grids always have one channel, which spares compiling kernels for more.
    const ONE_CHANNEL: bool = false;
    /// Whether its grids may have extensions, which need the staged kernel.
    const EXTENDS: bool = true;

    /// prox_τh(x − τw)
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S>;

    /// h(x)
    fn value<S: Simd>(energy: &Energy, at: TermInput<S>) -> Vector<S>;

    /// h(x) + wx − min h(z) + wz, over z in `range`.
    fn gap<S: Simd>(energy: &Energy, range: [f32; 2], at: TermInput<S>) -> Vector<S>;
}

/// The weight and the datum, which are 0 and x where the datum is missing.
#[inline(always)]
pub(super) fn present<S: Simd>(at: TermInput<S>) -> (Vector<S>, Vector<S>) {
    let known = at.f.simd_lt(MISSING);
    (known.select(at.local.mu, splat(at.x.simd, 0.0)), known.select(at.f, at.x))
}

/// The minimiser over `range` of a function that w outweighs where |w| > `slope`, and that is
/// otherwise least at `inner`.
#[inline(always)]
pub(super) fn least<S: Simd>(
    energy: &Energy,
    TermInput { x, w, local, .. }: TermInput<S>,
    [mut slope, inner]: [Vector<S>; 2],
    range: [f32; 2],
) -> Vector<S> {
    let mut low = splat(w.simd, range[0]);
    let mut high = splat(w.simd, range[1]);
    if local.slackens {
        slope += energy.deadband;
        low = low.min(x - energy.slack).max(energy.bounds[0]);
        high = high.max(x + energy.slack).min(energy.bounds[1]);
    }
    w.abs().simd_gt(slope).select(w.simd_gt(0.0).select(low, high), inner.max(low).min(high))
}
