//! Denoising, with the data term chosen at run time.

use super::methods::{image_problem, setters};
use crate::data::source::{Sink, Source, sample_count};
use crate::data::statistics::Statistics;
use crate::device::runner::Runner;
use crate::error::{Result, ensure};
use crate::estimate::poisson::PoissonRule;
use crate::estimate::risk::GaussianRule;
use crate::estimate::rule::WeightRule;
use crate::estimate::specks::SpeckRule;
use crate::estimate::weigh::weigh;
use crate::imaging::model::terms::absolute::ABSOLUTE;
use crate::imaging::model::terms::masked::MASKED;
use crate::imaging::model::terms::term::Term;
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::form::Form;
use crate::pipeline::formulation::Formulation;
use crate::pipeline::options::{ImageOptions, NoiseModel, OPPONENT};
use crate::pipeline::part::Part;
use crate::pipeline::run::run;
use crate::pipeline::series::Series;
use crate::pipeline::solver::Solver;
use crate::pipeline::state::Ending;
use crate::pipeline::unmeasured::Unmeasured;
use crate::platform::threads::Threads;
use crate::platform::waiting::blocking;
use crate::solver::named::Named;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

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
    fn term(self) -> &'static Term {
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
    source: Box<dyn Source + 'a>,
    weights: Option<Box<dyn Source + 'a>>,
    model: DenoiseModel,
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

    setters!([options]: );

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
        let history = solver.begin()?;
        let sizes =
            problems.iter().filter_map(|(problem, _)| sample_count(&problem.source.extents()).ok());
        let mut reports = blocking(solver.solve_each(
            problems.len(),
            sizes.max().unwrap_or(1),
            &async |index: usize, solver: &mut Solver<'_>| {
                let (problem, sink) = &problems[index];
                problem.restore(solver, *sink).await
            },
        ))?;
        reports.iter_mut().flatten().for_each(|report| report.history = history.borrow().clone());
        Ok(reports)
    }

    pub(super) fn formulation(&self) -> Result<Denoising> {
        let options = &self.options;
        let poisson = self.options.noise_model == NoiseModel::Poisson;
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
        )?;
        Ok(Denoising { model: self.model, options: options.clone() })
    }

    pub(super) fn shape(&self) -> Vec<usize> {
        self.source.extents()
    }

    pub(super) async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<Ending> {
        run(&self.formulation()?, &*self.source, self.weights.as_deref(), solver, sink).await
    }
}

image_problem!(Denoise<'_>);

/// R(x) + h(x), with the pointwise term h of `model`.
pub(super) struct Denoising {
    pub model: DenoiseModel,
    pub options: ImageOptions,
}

impl Formulation for Denoising {
    fn options(&self) -> &ImageOptions {
        &self.options
    }

    fn choose(&self, series: &Series<'_>, runner: &mut Runner<'_>) -> Result<Choices> {
        let ImageOptions { mu, noise, noise_model, .. } = self.options;
        let rule: Option<&dyn WeightRule> = match (self.model, noise_model, mu) {
            (_, NoiseModel::Poisson, _) => Some(&PoissonRule { mu }),
            (_, _, Some(_)) => None,
            (DenoiseModel::TvL1, ..) => Some(&SpeckRule),
            (DenoiseModel::Rof, ..) => Some(&GaussianRule { noise }),
        };
        weigh(rule, &self.options, series, &runner.device.threads)
    }

    /// TV-L1 is meant to remove samples that are far from their neighbours.
    fn unmeasured(
        &self,
        _: &dyn Source,
        statistics: &Statistics,
        _: &Threads,
    ) -> Result<Option<Unmeasured>> {
        Ok(Unmeasured::plateaus(
            statistics,
            self.options.mu.is_none() && self.model == DenoiseModel::Rof,
        ))
    }

    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        _: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>> {
        let bounds = choice.bounds(self.options.limits());
        Ok(vec![Form::pointwise(part, self.model.term(), choice.mu, bounds, settings)])
    }
}
