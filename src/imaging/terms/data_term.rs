//! What the CPU kernel asks of a data term h: its prox, its value and its share of the duality gap.

use fearless_simd::prelude::*;

use crate::imaging::cpu::lanes::{Vector, clamp, splat};
use crate::imaging::energy::Energy;
use crate::imaging::grid::MISSING;

/// Sixteen samples, with w = ∇ᵀy.
#[derive(Clone, Copy)]
pub(crate) struct TermInput<S: Simd> {
    pub x: Vector<S>,
    pub f: Vector<S>,
    pub w: Vector<S>,
    /// What a data term that couples channels worked out beforehand.
    pub shared: Vector<S>,
}

pub(crate) trait DataTerm {
    /// Whether data may lie outside [`Energy::bulk`].
    const OUTLIERS: bool = false;
    /// Whether [`TermInput::shared`] is needed.
    const COUPLED: bool = false;
    /// Whether the datum is Kᵀq. The primal residual is then that of the point before the step,
    /// because the next Kᵀq is not known yet.
    const PULLED: bool = false;
    /// Whether its grids always have one channel, which spares compiling kernels for more.
    const ONE_CHANNEL: bool = false;

    /// prox_τh(x − τw)
    fn prox<S: Simd>(energy: &Energy, tau: f32, at: TermInput<S>) -> Vector<S>;

    /// h(x)
    fn value<S: Simd>(energy: &Energy, at: TermInput<S>) -> Vector<S>;

    /// h(x) + wx − min h(z) + wz, over z in `range`.
    fn gap<S: Simd>(energy: &Energy, range: [f32; 2], at: TermInput<S>) -> Vector<S>;
}

/// The weight and the datum, which are 0 and x where the datum is missing.
#[inline(always)]
pub(super) fn present<S: Simd>(energy: &Energy, at: TermInput<S>) -> (Vector<S>, Vector<S>) {
    let (simd, known) = (at.x.simd, at.f.simd_lt(MISSING));
    (known.select(splat(simd, energy.mu), splat(simd, 0.0)), known.select(at.f, at.x))
}

/// The minimiser over `range` of a function that w outweighs where |w| > `slope`, and that is
/// otherwise least at `inner`.
#[inline(always)]
pub(super) fn least<S: Simd>(
    w: Vector<S>,
    slope: Vector<S>,
    inner: Vector<S>,
    range: [f32; 2],
) -> Vector<S> {
    let end = w.simd_gt(0.0).select(splat(w.simd, range[0]), splat(w.simd, range[1]));
    w.abs().simd_gt(slope).select(end, clamp(inner, range))
}
