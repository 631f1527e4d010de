//! One part of an array, as every chunk of it knows it.

use std::ops::Range;

use ndarray::{ArrayD, ArrayView1, ArrayViewD, Axis};

use crate::data::mapped::Mapped;
use crate::data::source::{Collector, Source};
use crate::data::statistics::Statistics;
use crate::device::Device;
use crate::device::workload::Workload;
use crate::error::{Error, Result, ensure, positive};
use crate::imaging::grid::Run;
use crate::imaging::inverse::backend::{BlockWorker, stride};
use crate::imaging::inverse::problem::InverseProblem;
use crate::imaging::layout::Layout;
use crate::imaging::planes::Plane;
use crate::imaging::problem::GridProblem;
use crate::imaging::regulariser::Regulariser;
use crate::imaging::runs::{Buffers, Visitor};
use crate::imaging::streaming::worker::{Worker, pointwise, visit_block};
use crate::imaging::terms::term::Term;
use crate::operators::convolution::kernels::Kernels;
use crate::platform::threads::Threads;
use crate::problems::deblur::blurred::Blurred;
use crate::problems::deblur::hot;
use crate::problems::deblur::problem::Deblur;
use crate::problems::denoise::Denoise;
use crate::problems::options::ImageOptions;
use crate::problems::restoration::Restoration;
use crate::problems::scene::Scene;
use crate::problems::weight::stabiliser::Stabiliser;
use crate::solver::command::Step;
use crate::solver::settings::Settings;

/// A chunk's sums, and the warning if the CPU took over from its GPU.
pub type ChunkSums = ([f64; 8], Option<String>);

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
    shape: Vec<usize>,
    model: Model,
    regulariser: Regulariser,
    bounds: [f64; 2],
    pub(super) mu: f64,
    stabiliser: Option<Stabiliser>,
    pub(super) statistics: Statistics,
    pub(super) settings: Settings,
}

#[derive(Clone)]
enum Model {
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
        regulariser.axes(&shape)?;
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
            settings: settings.clone(),
        })
    }

    /// `source` is the whole array or a block of it.
    fn scene<'a>(&'a self, source: &'a dyn Source) -> Result<Scene<'a>> {
        let axes = self.regulariser.axes(&source.extents())?;
        Ok(Scene {
            source,
            regulariser: &self.regulariser,
            axes,
            statistics: self.statistics.clone(),
            samples: 0,
            channel: None,
        })
    }

    fn restoration<'a>(&self, scene: &'a Scene<'a>) -> Restoration<'a> {
        let bounds =
            self.bounds.map(|end| self.stabiliser.map_or(end, |stabiliser| stabiliser.giving(end)));
        Restoration::new(scene, bounds, &self.settings)
    }

    pub(super) fn whole(&self) -> Result<Stated> {
        let (source, settings) = (Elsewhere(self.shape.clone()), &self.settings);
        let scene = self.scene(&source)?;
        Ok(match &self.model {
            Model::Pointwise(term) => {
                Stated::Pointwise(self.restoration(&scene).problem(term, self.mu, settings))
            }
            Model::Blur(kernels) => {
                let blurred = Blurred::new(&scene, kernels, self.bounds, settings);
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
        Ok(match &self.model {
            Model::Pointwise(_) => vec![1; self.regulariser.axes(&self.shape)?.spatial.len()],
            Model::Blur(kernels) => kernels.radii().map(stride).collect(),
        })
    }

    /// The positions in `block` of the samples that are sharper than the blur allows.
    pub fn hot_pixels(&self, block: &dyn Source) -> Result<Vec<u64>> {
        let Model::Blur(kernels) = &self.model else { return Ok(Vec::new()) };
        hot::find(&self.scene(block)?, kernels, &Threads::new(1))
    }

    /// Passes `work` what advances the block `scene`, and what writes its data and its cold start.
    fn on_block<T>(
        &self,
        device: &Device,
        scene: &Scene<'_>,
        work: impl FnOnce(Worker<'_>, &Visitor<'_>) -> Result<T>,
    ) -> Result<T> {
        match &self.model {
            Model::Pointwise(term) => {
                let mut input = self.restoration(scene);
                let worker =
                    pointwise(device, input.problem(term, self.mu, &self.settings).objective);
                let cold = input.cold();
                work(worker, &|run, values, buffers| cold.fill(run, values, buffers))
            }
            Model::Blur(kernels) => {
                ensure!(
                    scene.axes.spatial.len() == kernels.radii().count(),
                    "the block's parts do not fit"
                );
                let blurred = Blurred::new(scene, kernels, self.bounds, &self.settings);
                let stated = blurred.problem(self.mu, &device.threads, &self.settings)?;
                work(BlockWorker::new(device, &stated, &blurred).into(), &|run, values, buffers| {
                    blurred.image.fill(blurred.guess.as_ref(), (run, values), buffers)
                })
            }
        }
    }

    /// Takes `steps` on a block whose halo is one deeper than their strides, and returns its new
    /// state and the sums over its `core`. A state is x, then y along each spatial axis longer than 1,
    /// then for a blur q, stacked along a first axis. Without one the block starts cold.
    pub fn advance(
        &self,
        device: &Device,
        (data, state): (&dyn Source, Option<ArrayViewD<'_, f32>>),
        core: &[Range<usize>],
        steps: &[[f64; 4]],
    ) -> Result<(ArrayD<f32>, ChunkSums)> {
        let even = Mapped {
            array: data,
            map: &|value| self.stabiliser.map_or(value, |stabiliser| stabiliser.forward(value)),
        };
        let (scene, shape) = (self.scene(&even)?, data.extents());
        let (layout, spatial) = (Layout::new(&scene.axes), &scene.axes.spatial);
        let (grid, blurs) = (layout.grid(), matches!(self.model, Model::Blur(_)));
        let stacked = [&[1 + spatial.len() + usize::from(blurs)], &shape[..]].concat();
        let fits = core
            .iter()
            .zip(&shape)
            .filter(|(core, len)| core.start < core.end && core.end <= **len)
            .count()
            == shape.len();
        ensure!(
            fits && !steps.is_empty()
                && state.as_ref().is_none_or(|state| state.shape() == stacked),
            "the block's parts do not fit"
        );

        // Which of the user's axes each of the grid's is, and which of the grid's planes they have.
        let users: Vec<usize> = (0..shape.len())
            .filter(|&axis| shape[axis] > 1 && Some(axis) != self.regulariser.channel_axis)
            .collect();
        let (mut counted, mut planes) = (grid.whole(), vec![Plane::X]);
        for (axis, user) in spatial.iter().zip(users) {
            let place = layout
                .axes
                .iter()
                .position(|own| own.len > 1 && own.stride == axis.stride)
                .unwrap_or(2);
            counted[place] = core[user].clone();
            planes.push([Plane::DualLayer, Plane::DualRow, Plane::DualColumn][place]);
        }
        planes.extend(blurs.then_some(Plane::Data));
        let load = |run: &Run, values: &mut [f32], [samples, _]: &mut Buffers| {
            for (&plane, source) in planes.iter().zip(state.iter().flat_map(|all| all.outer_iter()))
            {
                layout.read(&source, run, samples)?;
                layout.each_sample(run, plane, |_, at, cell| values[cell] = samples[at] as f32);
            }
            Ok(())
        };
        let sinks = planes
            .iter()
            .map(|_| Collector::new(&shape, u64::MAX, |value| value as f32))
            .collect::<Result<Vec<_>>>()?;
        let drain = |run: &Run, values: &mut [f32], [samples, _]: &mut Buffers| {
            planes.iter().zip(&sinks).try_for_each(|(&plane, sink)| {
                layout.gather(run, plane, values, samples);
                layout.write(sink, run, samples)
            })
        };
        let step = |&[tau, sigma, extrapolation, relaxation]: &[f64; 4]| Step {
            tau,
            sigma,
            extrapolation,
            relaxation,
            anchor: 0.0,
        };
        let steps: Vec<Step> = steps.iter().map(step).collect();
        let (sums, warning) = device.placed(self.workload(), |device| {
            self.on_block(device, &scene, |worker, cold| {
                let fill = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
                    cold(run, values, buffers).and_then(|()| load(run, values, buffers))
                };
                visit_block(device, (grid, worker), &counted, &steps, [&fill, &drain])
            })
        })?;
        let mut next = ArrayD::zeros(stacked);
        next.axis_iter_mut(Axis(0))
            .zip(sinks)
            .for_each(|(mut plane, sink)| plane.assign(&sink.into_array()));
        Ok((next, (sums.into(), warning)))
    }

    /// A state's x in the user's units.
    pub fn result(&self, x: ArrayViewD<'_, f32>) -> Result<ArrayD<f32>> {
        let source = Elsewhere(self.shape.clone());
        let scale = match &self.model {
            Model::Pointwise(_) => self.statistics.scale(),
            Model::Blur(kernels) => {
                Blurred::new(&self.scene(&source)?, kernels, self.bounds, &self.settings)
                    .image
                    .units
            }
        };
        let back = |x: f64| self.stabiliser.map_or(x, |stabiliser| stabiliser.back(x));
        Ok(x.mapv(|x| back(scale.to_user(x.into())).clamp(self.bounds[0], self.bounds[1]) as f32))
    }
}
