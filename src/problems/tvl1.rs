//! TV-L1 denoising.

use super::denoise::{Denoise, DenoiseModel};
use super::methods::{image_problem, setters};
use crate::data::source::Source;
use crate::error::Result;

/// Removes impulse noise and small features, whatever their contrast: minimises TV(x) + μ ‖x − f‖₁.
///
/// A feature goes if its perimeter over its area exceeds μ, which has no units. The default is chosen
/// from the specks and the thin lines in the data, and always removes single specks. Samples that are NaN or infinite are filled in.
///
/// ```
/// use pdhg::{Device, TvL1, ndarray::Array2};
///
/// let mut picture = Array2::from_elem((9, 9), 50u8);
/// picture[[4, 4]] = 255;
/// let settings = pdhg::Settings::default().tol(1e-5);
/// let solution = pdhg::Solver::new(&Device::cpu()).settings(settings).solve(&TvL1::new(&picture)?)?;
/// assert!((solution.x[[4, 4]] - 50.0).abs() < 0.01);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct TvL1<'a>(Denoise<'a>);

impl<'a> TvL1<'a> {
    /// The problem for the picture, signal or volume `noisy`, which must not be empty.
    pub fn new(noisy: impl Source + 'a) -> Result<Self> {
        Denoise::new(noisy, DenoiseModel::TvL1).map(Self)
    }

    /// Gives each sample a weight in the data term: see [`Denoise::weights`].
    pub fn weights(self, weights: impl Source + 'a) -> Self {
        Self(self.0.weights(weights))
    }

    setters!([0.options]: mu, strength, curvature, tv, spacing, channel_axis, channels, bounds);
}

image_problem!(TvL1<'_>, 0);
