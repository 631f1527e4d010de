//! One part of an array, as every chunk of it knows it.

use ndarray::{ArrayD, ArrayView1, ArrayViewD};

use crate::data::sample_weights::{Levels, SampleWeights};
use crate::data::source::Source;
use crate::data::statistics::Statistics;
use crate::device::workload::Workload;
use crate::error::{Error, Result, ensure, positive};
use crate::imaging::inverse::backend::stride;
use crate::imaging::inverse::problem::InverseProblem;
use crate::imaging::problem::GridProblem;
use crate::imaging::regulariser::Regulariser;
use crate::imaging::terms::term::Term;
use crate::operators::convolution::kernels::Kernels;
use crate::platform::threads::Threads;
use crate::problems::deblur::blurred::Blurred;
use crate::problems::deblur::hot;
use crate::problems::deblur::problem::Deblur;
use crate::problems::denoise::Denoise;
use crate::problems::options::ImageOptions;
use crate::problems::part::Part;
use crate::problems::restoration::Restoration;
use crate::problems::weight::stabiliser::Stabiliser;
use crate::solver::settings::Settings;

/// An array of which only the shape is here.
pub struct Elsewhere(pub Vec<usize>);

impl Source for Elsewhere {
    fn extents(&self) -> Vec<usize> {
        self.0.clone()
    }

    fn read(&self, _: u64, _: &mut [f64]) -> Result<()> {
        Err(Error::Invalid("the array is only in its chunks".into()))
    }
}

/// μ, and under the Poisson model the figures of the transform. It travels between processes.
pub type Weight = (f64, Option<[f64; 3]>);

/// A frame, or one channel of a frame, with its weight.
#[derive(Clone)]
pub struct Chunked {
    pub(super) shape: Vec<usize>,
    pub(super) model: Model,
    pub(super) regulariser: Regulariser,
    pub(super) bounds: [f64; 2],
    pub(super) mu: f64,
    pub(super) stabiliser: Option<Stabiliser>,
    pub(super) statistics: Statistics,
    /// Those of the samples' sample weights, if they have any.
    pub(super) levels: Option<Levels>,
    pub(super) settings: Settings,
}

#[derive(Clone)]
pub(super) enum Model {
    Pointwise(&'static Term),
    Blur(Kernels),
}

/// A part in the solver's units.
pub(super) enum Stated {
    Pointwise(GridProblem),
    Inverse(InverseProblem),
}

impl Chunked {
    /// `summary` is an even sample of the data of `problem`, or of one `channel` of it, with the
    /// extremes, and with NaN if any value is missing.
    pub fn denoising(
        (problem, channel): (&Denoise<'_>, Option<usize>),
        weight: Weight,
        summary: &[f64],
        settings: &Settings,
    ) -> Result<Self> {
        problem.check()?;
        let stated = (problem.source.extents(), channel, Model::Pointwise(problem.model.term()));
        Self::new(stated, &problem.options, weight, summary, settings)
    }

    /// The same for a blur.
    pub fn deblurring(
        (problem, channel): (&Deblur<'_>, Option<usize>),
        weight: Weight,
        summary: &[f64],
        settings: &Settings,
    ) -> Result<Self> {
        ensure!(
            !settings.prove,
            "a proof needs the whole image in memory; leave out `prove`, or compute the array first"
        );
        let shape = problem.source.extents();
        let kernels = problem.prepare(&shape)?.0.kernels.of_channel(channel);
        Self::new(
            (shape, channel, Model::Blur(kernels)),
            &problem.options,
            weight,
            summary,
            settings,
        )
    }

    fn new(
        (mut shape, channel, model): (Vec<usize>, Option<usize>, Model),
        options: &ImageOptions,
        (mu, figures): Weight,
        summary: &[f64],
        settings: &Settings,
    ) -> Result<Self> {
        settings.validate()?;
        let (stabiliser, regulariser) =
            (figures.map(Stabiliser::from_figures), options.regulariser());
        regulariser.check(regulariser.axes(&shape)?.channel.len)?;
        channel.and(regulariser.channel_axis).into_iter().for_each(|axis| shape[axis] = 1);
        let summary = ArrayView1::from(summary)
            .mapv(|value| stabiliser.map_or(value, |stabiliser| stabiliser.forward(value)));
        Ok(Self {
            shape,
            model,
            regulariser,
            bounds: options.limits(),
            mu: positive("the weight mu", mu)?,
            stabiliser,
            statistics: Statistics::gather(&summary, &Threads::new(1))?,
            levels: None,
            settings: settings.clone(),
        })
    }

    /// Gives the samples weights, of which `summary` is an even sample with the extremes. The data must
    /// be NaN where a weight is zero.
    pub fn weighted(self, summary: &[f64]) -> Result<Self> {
        Ok(Self { levels: Some(Levels::of(&ArrayView1::from(summary), &Threads::new(1))?), ..self })
    }

    /// `source` is the whole array or a block of it, and `weights` are its own.
    pub(super) fn part<'a>(
        &'a self,
        source: &'a dyn Source,
        weights: Option<&'a dyn Source>,
    ) -> Result<Part<'a>> {
        let axes = self.regulariser.axes(&source.extents())?;
        Ok(Part {
            tiles: None,
            source,
            regulariser: &self.regulariser,
            axes,
            statistics: self.statistics.clone(),
            samples: 0,
            channel: None,
            sample_weights: self
                .levels
                .zip(weights)
                .map(|(levels, source)| SampleWeights { source, levels }),
        })
    }

    pub(super) fn restoration<'a>(&self, part: &'a Part<'a>) -> Restoration<'a> {
        let bounds =
            self.bounds.map(|end| self.stabiliser.map_or(end, |stabiliser| stabiliser.giving(end)));
        Restoration::new(part, bounds, &self.settings)
    }

    pub(super) fn whole(&self) -> Result<Stated> {
        let (source, settings) = (Elsewhere(self.shape.clone()), &self.settings);
        let part = self.part(&source, Some(&source))?;
        Ok(match &self.model {
            Model::Pointwise(term) => {
                Stated::Pointwise(self.restoration(&part).problem(term, self.mu, settings))
            }
            Model::Blur(kernels) => {
                let blurred = Blurred::new(&part, kernels, self.bounds, settings);
                Stated::Inverse(blurred.problem(self.mu, &Threads::new(1), settings)?)
            }
        })
    }

    /// That of all the chunks, so that every worker chooses alike. The state crosses the bus twice in
    /// each sweep.
    pub(super) fn workload(&self) -> Workload {
        let samples: f64 = self.shape.iter().map(|&len| len as f64).product();
        let each = if matches!(self.model, Model::Blur(_)) { 8e-9 } else { 1e-9 };
        Workload {
            kind: "chunks",
            iterations: 100.0,
            seconds: each * samples,
            dispatches: 8.0,
            bytes: 200.0 * samples,
        }
    }

    /// How far one step carries information along each spatial axis that is longer than 1.
    pub fn strides(&self) -> Result<Vec<usize>> {
        let axes = self.regulariser.axes(&self.shape)?;
        let extensions = self.regulariser.extensions(axes.channel.len);
        Ok(match &self.model {
            Model::Pointwise(_) => vec![extensions.stride(); axes.spatial.len()],
            Model::Blur(kernels) => {
                kernels.radii().map(|radius| stride(radius, extensions)).collect()
            }
        })
    }

    /// The positions in `block` of the samples that are sharper than the blur allows.
    pub fn hot_pixels(&self, block: &dyn Source, weights: Option<&dyn Source>) -> Result<Vec<u64>> {
        let Model::Blur(kernels) = &self.model else { return Ok(Vec::new()) };
        hot::find(&self.part(block, weights)?, kernels, &Threads::new(1))
    }

    /// A state's x in the user's units.
    pub fn result(&self, x: ArrayViewD<'_, f32>) -> Result<ArrayD<f32>> {
        let source = Elsewhere(self.shape.clone());
        let scale = match &self.model {
            Model::Pointwise(_) => self.statistics.scale(),
            Model::Blur(kernels) => {
                Blurred::new(&self.part(&source, None)?, kernels, self.bounds, &self.settings)
                    .image
                    .units
            }
        };
        let back = |x: f64| self.stabiliser.map_or(x, |stabiliser| stabiliser.back(x));
        Ok(x.mapv(|x| back(scale.to_user(x.into())).clamp(self.bounds[0], self.bounds[1]) as f32))
    }
}
