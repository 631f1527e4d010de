//! Denoising in chunks that another scheduler owns. It serves the Python package's Dask support,
//! and is not part of the library's interface.

use std::ops::{ControlFlow, Range};

use ndarray::{ArrayD, ArrayView1, ArrayViewD, Axis};

use super::denoise::Denoise;
use super::restoration::Restoration;
use super::scene::Scene;
use super::series::Series;
use super::weight::chosen::Choice;
use super::weight::parts::weigh;
use super::weight::stabiliser::Stabiliser;
use crate::data::mapped::Mapped;
use crate::data::source::{Collector, Source};
use crate::data::statistics::Statistics;
use crate::device::Device;
use crate::device::context::device_name;
use crate::device::stopwatch::timed;
use crate::error::{Error, Result, ensure, positive};
use crate::imaging::grid::Run;
use crate::imaging::planes::Plane;
use crate::imaging::problem::GridProblem;
use crate::imaging::regulariser::Regulariser;
use crate::imaging::runs::Buffers;
use crate::imaging::streaming::worker::{pointwise, visit_block};
use crate::imaging::sums::{Gauge, GridSums};
use crate::imaging::terms::term::Term;
use crate::platform::clock::Instant;
use crate::platform::threads::Threads;
use crate::solver::command::Step;
use crate::solver::controller::HostController;
use crate::solver::profile::Profile;
use crate::solver::report::Report;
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

/// The parts of an array that are solved one after another, and their joint report.
pub struct Plan {
    choices: Vec<Vec<Choice>>,
    seconds: f64,
    doubt: Option<String>,
    total: Option<Report>,
}

impl Plan {
    /// `sample` is the problem on a sample of each frame of an array of `shape`.
    pub fn new(sample: &Denoise<'_>, shape: &[usize], device: &Device) -> Result<Self> {
        sample.check()?;
        let (series, options) = (Series::new(&*sample.source, &sample.options)?, &sample.options);
        let (choices, seconds) =
            timed(|| weigh(sample.rule().as_deref(), options, &series, &device.threads))?;
        let doubt =
            options.doubt(shape.get(usize::from(options.time_series)..).unwrap_or_default());
        Ok(Self { choices, seconds, doubt, total: None })
    }

    /// By frame, each with one for all its channels or one for each.
    pub fn weights(&self) -> Vec<Vec<Weight>> {
        let weight = |choice: &Choice| (choice.mu, choice.stabiliser.map(Stabiliser::figures));
        self.choices.iter().map(|frame| frame.iter().map(weight).collect()).collect()
    }

    /// Takes the report of the next part.
    pub fn add(&mut self, report: Report) {
        self.total = self.total.take().into_iter().chain([report]).reduce(Report::followed_by);
    }

    /// `None` before the first part.
    pub fn report(&self) -> Option<Report> {
        let mut total = self.total.clone()?;
        total.solve_seconds += self.seconds;
        total.warnings.extend(self.doubt.clone());
        Some(total.weighted(&self.choices, self.seconds))
    }
}

/// One part of a denoising problem, as every chunk and the conductor know it.
#[derive(Clone)]
pub struct Chunked {
    shape: Vec<usize>,
    term: &'static Term,
    regulariser: Regulariser,
    bounds: [f64; 2],
    mu: f64,
    stabiliser: Option<Stabiliser>,
    statistics: Statistics,
    settings: Settings,
}

/// The controller of a chunked solve.
pub struct Conductor {
    problem: Chunked,
    controller: HostController,
    gauge: Gauge,
    started: Instant,
}

impl Chunked {
    /// `summary` is an even sample of the data of `problem`, with the extremes, and
    /// with NaN if any value is missing.
    pub fn new(
        problem: &Denoise<'_>,
        (mu, figures): Weight,
        summary: &[f64],
        settings: &Settings,
    ) -> Result<Self> {
        settings.validate().and_then(|()| problem.check())?;
        let stabiliser = figures.map(Stabiliser::from_figures);
        let summary = ArrayView1::from(summary)
            .mapv(|value| stabiliser.map_or(value, |stabiliser| stabiliser.forward(value)));
        let chunked = Self {
            shape: problem.source.extents(),
            term: problem.model.term(),
            regulariser: problem.options.regulariser(),
            bounds: problem.options.limits(),
            mu: positive("the weight mu", mu)?,
            stabiliser,
            statistics: Statistics::gather(&summary, &Threads::new(1))?,
            settings: settings.clone(),
        };
        chunked.whole().map(|_| chunked)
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

    fn whole(&self) -> Result<GridProblem> {
        let source = Elsewhere(self.shape.clone());
        Ok(self.restoration(&self.scene(&source)?).problem(self.term, self.mu, &self.settings))
    }

    /// A controller that asks for at most `sweep` steps at a time.
    pub fn conductor(&self, sweep: usize) -> Result<Conductor> {
        let stated = self.whole()?;
        let controller = HostController::new(
            &self.settings,
            Profile { sweep: Some(sweep.max(1)), ..stated.profile() },
            false,
        );
        Ok(Conductor {
            problem: self.clone(),
            controller,
            gauge: Gauge::new(stated.units),
            started: Instant::now(),
        })
    }

    /// Takes `steps` on a block whose halo is one deeper than their number, and returns its new
    /// state and the sums over its `core`. A state is x followed by y along each spatial axis
    /// longer than 1, stacked along a first axis. Without one the block starts cold.
    pub fn advance(
        &self,
        device: &Device,
        (data, state): (&dyn Source, Option<ArrayViewD<'_, f32>>),
        core: &[Range<usize>],
        steps: &[[f64; 4]],
    ) -> Result<(ArrayD<f32>, [f64; 8])> {
        let even = Mapped {
            array: data,
            map: &|value| self.stabiliser.map_or(value, |stabiliser| stabiliser.forward(value)),
        };
        let (scene, shape) = (self.scene(&even)?, data.extents());
        let mut input = self.restoration(&scene);
        let stated = input.problem(self.term, self.mu, &self.settings);
        let (layout, spatial) = (input.layout, &scene.axes.spatial);
        let stacked = [&[1 + spatial.len()], &shape[..]].concat();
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
        let (mut counted, mut planes) = (stated.grid.whole(), vec![Plane::X]);
        for (axis, user) in spatial.iter().zip(users) {
            let place = layout
                .axes
                .iter()
                .position(|own| own.len > 1 && own.stride == axis.stride)
                .unwrap_or(2);
            counted[place] = core[user].clone();
            planes.push([Plane::DualLayer, Plane::DualRow, Plane::DualColumn][place]);
        }
        let places = |run: &Run, plane: Plane| {
            let [step, channel_step] = layout.strides(run);
            let cells = ndarray::indices((run.columns.len(), stated.grid.channels)).into_iter();
            cells.map(move |(column, channel)| {
                (column * step + channel * channel_step, stated.grid.index(column, channel, plane))
            })
        };
        let fill = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
            input.fill(run, values, buffers)?;
            for (&plane, source) in
                planes.iter().zip(state.iter().flat_map(|state| state.outer_iter()))
            {
                layout.read(&source, run, &mut buffers[0])?;
                places(run, plane)
                    .for_each(|(sample, cell)| values[cell] = buffers[0][sample] as f32);
            }
            Ok(())
        };
        let sinks = planes
            .iter()
            .map(|_| Collector::new(&shape, u64::MAX, |value| value as f32))
            .collect::<Result<Vec<_>>>()?;
        let drain = |run: &Run, values: &mut [f32], [samples, _]: &mut Buffers| {
            samples.resize(run.columns.len() * stated.grid.channels, 0.0);
            planes.iter().zip(&sinks).try_for_each(|(&plane, sink)| {
                places(run, plane).for_each(|(sample, cell)| samples[sample] = values[cell].into());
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
        let sums = visit_block(
            device,
            (stated.grid, pointwise(device, stated.objective)),
            &counted,
            &steps.iter().map(step).collect::<Vec<_>>(),
            [&fill, &drain],
        )?;
        let mut next = ArrayD::zeros(stacked);
        next.axis_iter_mut(Axis(0))
            .zip(sinks)
            .for_each(|(mut plane, sink)| plane.assign(&sink.into_array()));
        Ok((next, sums.into()))
    }

    /// A state's x in the user's units.
    pub fn result(&self, x: ArrayViewD<'_, f32>) -> ArrayD<f32> {
        let scale = self.statistics.scale();
        let back = |x: f64| self.stabiliser.map_or(x, |stabiliser| stabiliser.back(x));
        x.mapv(|x| back(scale.to_user(x.into())).clamp(self.bounds[0], self.bounds[1]) as f32)
    }
}

impl Conductor {
    /// The τ, σ, extrapolation and relaxation of each step of the next sweep.
    pub fn steps(&self) -> Vec<[f64; 4]> {
        self.controller
            .command()
            .steps
            .iter()
            .map(|step| [step.tau, step.sigma, step.extrapolation, step.relaxation])
            .collect()
    }

    /// Takes the sums of every chunk after a sweep on `device`. Returns the report if that was the last.
    pub fn observe(&mut self, device: &Device, chunks: &[[f64; 8]]) -> Result<Option<Report>> {
        let mut sums = GridSums::default();
        chunks.iter().for_each(|&chunk| sums += chunk.into());
        let measures = self.gauge.read(&self.controller.command().steps, &sums);
        let Some(outcome) =
            self.controller.observe(&measures, &mut |_| ControlFlow::Continue(()))?
        else {
            return Ok(None);
        };
        let problem = &self.problem;
        let report = Report::new(
            &outcome,
            device_name(device.as_gpu()),
            self.started.elapsed().as_secs_f64(),
        );
        let whole = problem.whole()?;
        let (scale, [low, high]) = (problem.statistics.scale(), whole.objective.energy.range);
        let ends = problem
            .statistics
            .range
            .map(|end| scale.to_solver(end))
            .into_iter()
            .chain([low.into(), high.into()]);
        let rms_bound = whole.rms_bound(
            &report,
            problem.mu,
            scale.worst_rounding(ends.map(f64::abs).fold(0.0, f64::max)),
        );
        Ok(Some(Report { mu: Some(problem.mu), rms_bound, streamed: true, ..report }))
    }
}
