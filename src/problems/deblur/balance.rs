//! The weight that balances even noise under a compact blur.

use std::f64::consts::PI;

use ndarray::ArrayD;

use crate::data::axes::Axes;
use crate::estimate::fitted::{BLUR_FACTOR, BLUR_POWER, BLUR_ROUGHNESS, ROUGHNESS_POWER};
use crate::imaging::model::regulariser::{Regulariser, WHITE};

/// The weight stops growing at this noise, in the solver's units, which bounds the iterations. It
/// is a fifth of the rounding error of bytes.
pub(super) const FAINTEST: f64 = 0.06;

/// The weight for this noise, both in the solver's units. The data term pushes σ‖k‖ of noise
/// back into x, which μ balances as in denoising. In a volume the noise counts for more.
pub(super) fn balancing_mu(
    axes: &Axes,
    regulariser: &Regulariser,
    kernel: &ArrayD<f64>,
    noise: f64,
) -> f64 {
    let norm = kernel.iter().map(|tap| tap * tap).sum::<f64>().sqrt();
    let spacings = || axes.spatial.iter().map(|axis| axis.spacing);
    let finest = spacings().fold(f64::MAX, f64::min);
    let dimensions = spacings().map(|spacing| finest / spacing).sum::<f64>().max(2.0);
    // That noise is as smooth as the blur is wide, so curvature holds it back less. A Gaussian of
    // deviation s has the norm (2√π s)^(−½) along each axis.
    let width = norm.powf(-2.0 / spacings().count().max(1) as f64) / (2.0 * PI.sqrt());
    let roughness = (BLUR_ROUGHNESS / width.powf(ROUGHNESS_POWER)).min(WHITE);
    BLUR_FACTOR * regulariser.stiffness(axes, axes.channel.len, roughness)
        / ((noise.max(FAINTEST) * dimensions / 2.0).powf(BLUR_POWER) * norm)
}
