//! Denoising, with the data term chosen at run time.

use std::fmt::Debug;

use super::options::ImageOptions;
use super::restoration::Restoration;
use super::restorer::{Restorer, restore_series};
use super::scene::Scene;
use super::solver::{Problem, Sealed, Solution, Solver, collect};
use super::state::State;
use super::weight::chosen::Choice;
use super::weight::risk::minimise_risk;
use super::weight::specks::remove_specks;
use crate::data::source::{Sink, Source, sample_count};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::imaging::terms::absolute::ABSOLUTE;
use crate::imaging::terms::masked::MASKED;
use crate::imaging::terms::term::Term;
use crate::platform::threads::Threads;
use crate::solver::named::Named;
use crate::solver::report::Report;

/// The data term of [`Denoise`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DenoiseModel {
    /// As [`Rof`](crate::Rof).
    #[default]
    Rof,
    /// As [`TvL1`](crate::TvL1).
    TvL1,
}

impl Named for DenoiseModel {
    const OPTION: &str = "model";
    const ALL: &[Self] = &[Self::Rof, Self::TvL1];

    fn name(self) -> &'static str {
        match self {
            Self::Rof => "rof",
            Self::TvL1 => "tvl1",
        }
    }

    fn about(self) -> Option<&'static str> {
        Some(match self {
            Self::Rof => "For Gaussian-like noise: TV(x) + mu/2 |x - f|^2",
            Self::TvL1 => "For specks and impulse noise: TV(x) + mu |x - f|_1",
        })
    }
}

impl DenoiseModel {
    pub(super) fn term(self) -> &'static Term {
        match self {
            Self::Rof => &MASKED,
            Self::TvL1 => &ABSOLUTE,
        }
    }
}

/// Removes noise under any [`DenoiseModel`]. This suits a program that takes its options from its
/// own users; [`Rof`](crate::Rof) and [`TvL1`](crate::TvL1) are shorter to write.
///
/// ```
/// use pdhg::{Denoise, DenoiseModel, Device, ImageOptions, Named, ndarray::array};
///
/// let mut options = ImageOptions::default();
/// options.mu = Some(1.0);
/// let problem = Denoise::new(array![5, 5, 99, 5, 5], DenoiseModel::from_name("tvl1")?)?;
/// assert!((problem.options(options).solve(&Device::cpu())?.x[2] - 5.0).abs() < 0.1);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Denoise<'a> {
    pub(super) source: Box<dyn Source + 'a>,
    pub(super) model: DenoiseModel,
    pub(super) options: ImageOptions,
}

impl<'a> Denoise<'a> {
    /// The problem for the image, signal or volume `noisy`, which must not be empty.
    pub fn new(noisy: impl Source + 'a, model: DenoiseModel) -> Result<Self> {
        sample_count(&noisy.extents())?;
        Ok(Self { source: Box::new(noisy), model, options: ImageOptions::default() })
    }

    /// Replaces all the options.
    pub fn options(mut self, options: ImageOptions) -> Self {
        self.options = options;
        self
    }

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Solution> {
        Solver::new(device).solve(self)
    }

    /// Solves, and writes the result to `sink` in pieces, in the input's shape.
    pub fn solve_into(&self, solver: Solver<'_>, sink: &dyn Sink) -> Result<Report> {
        solver.stream(|solver| self.restore(solver, sink))
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            self.model != DenoiseModel::TvL1 || self.options.noise.is_none(),
            "the weight of TV-L1 does not depend on the noise; give `strength` or `mu` instead of `noise`"
        );
        self.options.check("denoising", &["mu", "noise", "strength", "bounds"])
    }

    fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        self.check()?;
        restore_series(self, (&*self.source, &self.options), solver, sink)
    }
}

impl Sealed for Denoise<'_> {}

impl Problem for Denoise<'_> {
    type Solution = Solution;

    fn run(&self, solver: &mut Solver<'_>) -> Result<Solution> {
        collect(&self.source.extents(), |sink| self.restore(solver, sink))
    }
}

impl Restorer for Denoise<'_> {
    fn choose(&self, scene: &Scene<'_>, threads: &Threads) -> Result<Choice> {
        match self.model {
            DenoiseModel::Rof => minimise_risk(scene, self.options.noise, threads),
            DenoiseModel::TvL1 => Ok(remove_specks(scene)),
        }
    }

    fn solve_scene(
        &self,
        scene: &Scene<'_>,
        mu: f64,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<(Report, State)> {
        Restoration::new(scene, self.options.limits(), &solver.runner.settings).solve(
            self.model.term(),
            mu,
            solver,
            sink,
        )
    }
}
