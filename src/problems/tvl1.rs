//! TV-L1 denoising.

use super::denoise::{Denoise, DenoiseModel};
use super::options::ImageOptions;
use super::solver::{ImageProblem, Problem, Sealed, Solution, Solver};
use crate::data::source::{Sink, Source};
use crate::device::Device;
use crate::error::Result;
use crate::imaging::regulariser::{Channels, Tv};
use crate::platform::waiting::Task;
use crate::solver::report::Report;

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

    /// Sets the weight μ of the data term, in the input's units. A smaller one smooths more.
    pub fn mu(mut self, mu: f64) -> Self {
        self.0.options.mu = Some(mu);
        self
    }

    /// Divides the weight by `strength`, so that 2 smooths twice as hard as the default.
    pub fn strength(mut self, strength: f64) -> Self {
        self.0.options.strength = Some(strength);
        self
    }

    /// Gives each sample a weight in the data term: see [`Denoise::weights`].
    pub fn weights(self, weights: impl Source + 'a) -> Self {
        Self(self.0.weights(weights))
    }

    /// Sets the share of second derivatives in the regulariser: see [`ImageOptions::curvature`].
    pub fn curvature(mut self, share: f64) -> Self {
        self.0.options.curvature = share;
        self
    }

    /// Chooses the norm across axes.
    pub fn tv(mut self, tv: Tv) -> Self {
        self.0.options.tv = tv;
        self
    }

    /// Sets the distance between samples along each spatial axis, the slowest first.
    pub fn spacing(mut self, spacing: &[f64]) -> Self {
        self.0.options.spacing = Some(spacing.to_vec());
        self
    }

    /// Names the axis that holds channels. All other axes are spatial.
    pub fn channel_axis(mut self, axis: usize) -> Self {
        self.0.options.channel_axis = Some(axis);
        self
    }

    /// Chooses whether channels share their edges.
    pub fn channels(mut self, channels: Channels) -> Self {
        self.0.options.channels = Some(channels);
        self
    }

    /// Keeps x between `low` and `high`, either of which may be infinite.
    pub fn bounds(mut self, low: f64, high: f64) -> Self {
        self.0.options.bounds = Some([low, high]);
        self
    }

    /// Replaces all the options.
    pub fn options(mut self, options: ImageOptions) -> Self {
        self.0.options = options;
        self
    }

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Solution> {
        Solver::new(device).solve(self)
    }

    /// Solves, and writes the result to `sink` in pieces, in the input's shape.
    pub fn solve_into(&self, solver: Solver<'_>, sink: &dyn Sink) -> Result<Report> {
        self.0.solve_into(solver, sink)
    }
}

impl Sealed for TvL1<'_> {}

impl Problem for TvL1<'_> {
    type Solution = Solution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Solution>> {
        self.0.run(solver)
    }
}

impl ImageProblem for TvL1<'_> {}
