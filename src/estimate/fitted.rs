//! The factors of the rules for μ. Each was fitted for the least error over a set of test pictures.
//!
//! `scripts/fit` derives most of them again from seeded cases, and says how much the values here lose on those. In the
//! formulas, s is the regulariser's stiffness and σ the deviation of the noise, in the solver's units.

/// ROF's best μ is about this times s/σ. The search by Stein's estimate starts there.
pub(crate) const ROF_FACTOR: f64 = 0.75;
/// Removing whole photons is a coarse probe, and the best μ is this times the one that it chooses.
pub(crate) const PHOTON_FACTOR: f64 = 1.1;

/// TV-L1's μ, as a share of the variation of one speck, where specks are few. It keeps straight lines, and removes
/// pairs of specks and those on an edge.
pub(crate) const SPECK_SHARE: f64 = 0.65;

/// For a blur k, μ = `BLUR_FACTOR`·s/(‖k‖·σ^`BLUR_POWER`).
pub(crate) const BLUR_FACTOR: f64 = 2.0;
pub(crate) const BLUR_POWER: f64 = 1.5;
/// Noise that went back through a blur of deviation w has the roughness `BLUR_ROUGHNESS`/w^`ROUGHNESS_POWER`.
pub(crate) const BLUR_ROUGHNESS: f64 = 1.1;
pub(crate) const ROUGHNESS_POWER: f64 = 0.7;
/// The squared misfit of mirrored edges counts as this many times as much noise, because ringing absorbs most of it.
pub(crate) const EDGE_FACTOR: f64 = 150.0;

/// For a microscope's blur k, μ = `LIGHT_FACTOR`·s·(b/σ)^`LIGHT_POWER`/(‖k‖·σ), where b is the brightness above the dark at
/// which most of the light is, and σ the noise there. That noise has the roughness `LIGHT_ROUGHNESS`, or less by the
/// square of the ratio if the blur is wider than `LIGHT_WIDTH` pixels.
pub(crate) const LIGHT_FACTOR: f64 = 0.73;
pub(crate) const LIGHT_POWER: f64 = 0.2;
pub(crate) const LIGHT_ROUGHNESS: f64 = 1.5;
pub(crate) const LIGHT_WIDTH: f64 = 1.3;

/// For v views of line integrals whose RMS is m, μ = `CT_FACTOR`·s·(m/σ)^`CT_POWER`/(σ√v).
pub(crate) const CT_FACTOR: f64 = 0.42;
pub(crate) const CT_POWER: f64 = 0.25;

/// The detector's offsets have the weight λ = cμσ√v. A pixel then gets one if its mean misfit over the views is
/// c times what noise would leave. A small c removes faint rings too, but eats what is centred on the axis. So these
/// are for plain stripes, for none, and for an object with circles. They were chosen on phantoms and one real scan.
pub(crate) const RING_FACTORS: [f64; 3] = [1.0, 2.0, 7.0];

/// For a share r of k-space, or of a real image's coefficients, μ is this times s/(σ√r).
pub(crate) const MRI_FACTOR: f64 = 1.0;
pub(crate) const SENSING_FACTOR: f64 = 0.65;

/// β, the prior cost of a unit of boundary. A segmentation has μ = 1/(2βσ²).
pub(crate) const BOUNDARY_COST: f64 = 1.75;
