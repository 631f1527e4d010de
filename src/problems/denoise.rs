//! Denoising, with the data term chosen at run time.

use super::options::{ImageOptions, NoiseModel, OPPONENT};
use super::part::Part;
use super::restoration::Restoration;
use super::restorer::Restorer;
use super::solver::{ImageProblem, Problem, Sealed, Solution, Solver, collect};
use super::state::State;
use super::weight::chosen::{Choice, WeightRule};
use super::weight::poisson::PoissonRule;
use super::weight::risk::GaussianRule;
use super::weight::specks::SpeckRule;
use crate::data::mapped::Mapped;
use crate::data::source::{Sink, Source, sample_count};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::imaging::terms::absolute::ABSOLUTE;
use crate::imaging::terms::masked::MASKED;
use crate::imaging::terms::term::Term;
use crate::platform::waiting::{Task, blocking};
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
    pub(super) weights: Option<Box<dyn Source + 'a>>,
    pub(super) model: DenoiseModel,
    pub(super) options: ImageOptions,
}

impl<'a> Denoise<'a> {
    /// The problem for the image, signal or volume `noisy`, which must not be empty.
    pub fn new(noisy: impl Source + 'a, model: DenoiseModel) -> Result<Self> {
        sample_count(&noisy.extents())?;
        Ok(Self { source: Box::new(noisy), weights: None, model, options: ImageOptions::default() })
    }

    /// Gives each sample a weight wᵢ, so that the data term is μ/2 Σ wᵢ (xᵢ − fᵢ)², or μ Σ wᵢ |xᵢ − fᵢ|.
    /// Zero and NaN mean that a sample is missing.
    ///
    /// They have the image's shape, with or without its channel axis and its time axis. The choice of μ
    /// takes them for inverse variances in any unit, and the noise is then that of a sample of weight 1.
    ///
    /// ```
    /// use pdhg::{Device, Rof, ndarray::array};
    ///
    /// // So light a μ leaves only the weighted mean.
    /// let problem = Rof::new(array![0.0, 10.0, -99.0])?.weights(array![1, 3, 0]).mu(0.05);
    /// assert!(problem.solve(&Device::cpu())?.x.iter().all(|x| (x - 7.5).abs() < 0.1));
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn weights(self, weights: impl Source + 'a) -> Self {
        Self { weights: Some(Box::new(weights)), ..self }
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
        solver.stream(async |solver| self.restore(solver, sink).await)
    }

    /// Solves each of `problems` into its sink, and gives its report or its error. On a GPU, small ones of one
    /// shape share dispatches, and still get the results that they would get alone. The callback sees them all
    /// as one solve. Only bad settings or a failure of the device end them all. If it cancels, those that have not
    /// begun get no entry, and their sinks are not written.
    ///
    /// ```no_run
    /// # #[cfg(feature = "io")] {
    /// use pdhg::{Denoise, DenoiseModel, Device, Settings, Sink, Solver, io::Image};
    ///
    /// let images = [Image::open("a.png", &Settings::default())?, Image::open("b.png", &Settings::default())?];
    /// let mut problems = Vec::new();
    /// for image in &images {
    ///     problems.push((Denoise::new(image, DenoiseModel::Rof)?, image as &dyn Sink));
    /// }
    /// for report in Denoise::solve_all_into(&problems, Solver::new(&Device::auto()))? {
    ///     println!("{} iterations", report?.iterations);
    /// }
    /// # }
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn solve_all_into(
        problems: &[(Self, &dyn Sink)],
        mut solver: Solver<'_>,
    ) -> Result<Vec<Result<Report>>> {
        solver.runner.settings.validate()?;
        let sizes =
            problems.iter().filter_map(|(problem, _)| sample_count(&problem.source.extents()).ok());
        blocking(solver.solve_each(
            problems.len(),
            sizes.max().unwrap_or(1),
            async |index, solver| {
                let (problem, sink) = &problems[index];
                problem.restore(solver, *sink).await
            },
        ))
    }

    pub(super) fn check(&self) -> Result<()> {
        let (options, poisson) = (&self.options, self.options.noise_model == NoiseModel::Poisson);
        ensure!(
            self.model != DenoiseModel::TvL1 || options.noise.is_none(),
            "the weight of TV-L1 does not depend on the noise; give `strength` or `mu` instead of `noise`"
        );
        ensure!(
            !poisson || self.model == DenoiseModel::Rof,
            "`noise_model` is for the ROF model alone; leave out that or `model`"
        );
        ensure!(
            !poisson || options.noise.is_none(),
            "Poisson noise has no single deviation; give `strength` or `mu` instead of `noise`"
        );
        options.check(
            "denoising",
            &["mu", "noise", "strength", "bounds", "noise_model", "curvature", OPPONENT],
        )
    }

    /// `None` if the options say all about the weight.
    pub(super) fn rule(&self) -> Option<Box<dyn WeightRule>> {
        let ImageOptions { mu, noise, noise_model, .. } = self.options;
        match (self.model, noise_model, mu) {
            (_, NoiseModel::Poisson, _) => Some(Box::new(PoissonRule { mu })),
            (_, _, Some(_)) => None,
            (DenoiseModel::TvL1, ..) => Some(Box::new(SpeckRule)),
            (DenoiseModel::Rof, ..) => Some(Box::new(GaussianRule { noise })),
        }
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        self.check()?;
        let rule = self.rule();
        let restorer = Restorer {
            source: &*self.source,
            weights: self.weights.as_deref(),
            options: &self.options,
            rule: rule.as_deref(),
            solve: async |part, choice, solver, sink| {
                self.solve_part(part, choice, solver, sink).await
            },
        };
        restorer.restore(solver, sink).await
    }

    async fn solve_part(
        &self,
        part: &Part<'_>,
        choice: &Choice,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<(Report, State)> {
        let (bounds @ [low, high], threads) =
            (self.options.limits(), &solver.runner.device.threads);
        let mut solve = async |part: &Part<'_>, bounds: [f64; 2], sink: &dyn Sink| {
            Restoration::new(part, bounds, &solver.runner.settings)
                .solve(self.model.term(), choice.mu, solver, sink)
                .await
        };
        let Some(stabiliser) = choice.stabiliser else { return solve(part, bounds, sink).await };
        let even = Mapped { array: part.source, map: &|value| stabiliser.forward(value) };
        let sink = Mapped { array: sink, map: &|z| stabiliser.back(z).clamp(low, high) };
        solve(
            &Part {
                sample_weights: part.sample_weights,
                ..Part::new(&even, part.regulariser, threads)?
            },
            bounds.map(|end| stabiliser.giving(end)),
            &sink,
        )
        .await
    }
}

impl Sealed for Denoise<'_> {}

impl Problem for Denoise<'_> {
    type Solution = Solution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Solution>> {
        Box::pin(async move {
            collect(&self.source.extents(), async |sink| self.restore(solver, sink).await).await
        })
    }
}

impl ImageProblem for Denoise<'_> {}
