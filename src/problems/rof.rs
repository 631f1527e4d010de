//! Rudin–Osher–Fatemi denoising.

use super::denoise::{Denoise, DenoiseModel};
use super::options::{ImageOptions, NoiseModel};
use super::solver::{ImageProblem, Problem, Sealed, Solution, Solver};
use crate::data::source::{Sink, Source};
use crate::device::Device;
use crate::error::Result;
use crate::imaging::regulariser::{Channels, Tv};
use crate::platform::waiting::Task;
use crate::solver::report::Report;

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

    /// Gives the deviation of the noise, in the input's units, for the choice of weight.
    pub fn noise(mut self, deviation: f64) -> Self {
        self.0.options.noise = Some(deviation);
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

    /// Chooses how the noise depends on the brightness.
    pub fn noise_model(mut self, model: NoiseModel) -> Self {
        self.0.options.noise_model = model;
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

impl Sealed for Rof<'_> {}

impl Problem for Rof<'_> {
    type Solution = Solution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Solution>> {
        self.0.run(solver)
    }
}

impl ImageProblem for Rof<'_> {}
