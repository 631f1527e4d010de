//! The factors of the rules that balance μ against the noise.

/// μ for a blur is this times the stiffness, over ‖k‖ and over the noise to this power.
pub(crate) const BLUR_FACTOR: f64 = 2.0;
pub(crate) const BLUR_POWER: f64 = 1.5;
pub(crate) const CT_FACTOR: f64 = 0.42;
pub(crate) const CT_POWER: f64 = 0.25;
pub(crate) const MRI_FACTOR: f64 = 1.0;
pub(crate) const SENSING_FACTOR: f64 = 0.65;
/// The largest μ for k-space or coefficients, in the solver's units. More gains little and takes longer.
pub(crate) const HEAVIEST: f64 = 16.0;
