//! Rudin–Osher–Fatemi denoising.

use super::denoise::{Denoise, DenoiseModel};
use super::methods::{image_problem, setters};
use crate::data::source::Source;
use crate::error::Result;

/// Removes Gaussian-like noise: minimises TV(x) + μ/2 ‖x − f‖².
///
/// The input has one to three spatial axes. Samples that are NaN or infinite have no data term and
/// are filled in. Without [`mu`](Self::mu) the weight is chosen from the data.
///
/// ```
/// use pdhg::{Device, Rof, ndarray::array};
///
/// // Each side of a step moves 1/(μ·width) towards the other.
/// let step = array![0.0, 0.0, 10.0, 10.0];
/// let solution = Rof::new(step.view())?.mu(0.5).solve(&Device::auto())?;
/// assert!((solution.x[0] - 1.0).abs() <= 2.0 * solution.report.rms_bound.unwrap() as f32 + 1e-4);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Rof<'a>(Denoise<'a>);

impl<'a> Rof<'a> {
    /// The problem for the picture, signal or volume `noisy`, which must not be empty.
    pub fn new(noisy: impl Source + 'a) -> Result<Self> {
        Denoise::new(noisy, DenoiseModel::Rof).map(Self)
    }

    /// Gives each sample a weight in the data term: see [`Denoise::weights`].
    pub fn weights(self, weights: impl Source + 'a) -> Self {
        Self(self.0.weights(weights))
    }

    setters!([0.options]: mu, strength, noise, noise_model, curvature, tv, spacing, channel_axis, channels, bounds);
}

image_problem!(Rof<'_>, 0);
