//! One convex segmentation, with the levels fixed.

use std::sync::{Mutex, PoisonError};

use super::levels::{Levels, Medians, distance};
use crate::data::source::Sink;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::imaging::backend::output::Output;
use crate::imaging::grid::layout::Layout;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::runs::Buffers;
use crate::imaging::grid::{Grid, HUGE, Run};
use crate::imaging::model::restoration::UNBOUNDED;
use crate::imaging::model::terms::masked::MASKED;
use crate::imaging::model::{Costs, Model};
use crate::imaging::start::cold::{Cold, Guess};
use crate::pipeline::check::inspection::Inspection;
use crate::pipeline::form::Form;
use crate::pipeline::part::Part;
use crate::pipeline::solver::Solver;
use crate::pipeline::state::Ending;
use crate::platform::threads::Threads;
use crate::solver::settings::Start;

/// A pixel is an outlier too if it is further from every level than this times the distance between the farthest two.
/// Its cost would excuse any error elsewhere. `shaders/embed/load.wgsl` has the same factor.
const FAR: f64 = 5.0;

/// Where the labels and the relaxed solution go, if anywhere.
#[derive(Clone, Copy, Default)]
pub(super) struct Outputs<'a> {
    pub labels: Option<&'a dyn Sink>,
    pub soft: Option<&'a dyn Sink>,
}

pub(super) struct Regions<'a> {
    pub part: &'a Part<'a>,
    pub levels: Levels,
    pub mu: f64,
}

/// The region of the pixel in this `column` of a run, whose cells hold `values`.
fn label(grid: &Grid, values: &[f32], column: usize) -> usize {
    let x = |channel: usize| values[grid.index(column, channel, Plane::X)];
    match grid.channels {
        1 => usize::from(x(0) > 0.5),
        _ => (0..grid.channels).max_by(|&a, &b| x(a).total_cmp(&x(b))).unwrap_or(0),
    }
}

impl Regions<'_> {
    /// Reads `run`, and passes `visit` each column with the channels of its pixel.
    fn each_pixel(
        &self,
        run: &Run,
        samples: &mut Vec<f64>,
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        let layout = Layout::new(&self.part.axes);
        layout.read(self.part.source, run, samples)?;
        let [step, channel_step] = layout.strides(run);
        let mut pixel = vec![0.0; layout.channel.len];
        for column in 0..run.columns.len() {
            (0..).zip(&mut pixel).for_each(|(channel, value)| {
                *value = samples[column * step + channel * channel_step]
            });
            visit(column, &pixel);
        }
        Ok(())
    }

    /// The cost of giving every pixel its nearest level, with and without outliers. The solver's
    /// costs leave it out, so that they do not cancel in f32.
    fn floor(&self, grid: &Grid, threads: &Threads) -> Result<[f64; 2]> {
        let [low, high] = self.part.statistics.inliers;
        let farthest = self.mu * FAR * FAR * self.contrasts().fold(0.0, f64::max);
        let per_layer = threads.map(0..grid.extent[0], |layer| {
            let mut sums = [0.0; 2];
            let mut samples = Vec::new();
            for row in 0..grid.extent[1] {
                for start in (0..grid.extent[2]).step_by(1 << 14) {
                    let run =
                        Run { layer, row, columns: start..grid.extent[2].min(start + (1 << 14)) };
                    self.each_pixel(&run, &mut samples, |_, pixel| {
                        let cost = self.mu * self.levels.nearest(pixel).1;
                        let outlier = cost > farthest || pixel.iter().any(|&f| f < low || f > high);
                        sums = [sums[0] + cost, sums[1] + if outlier { 0.0 } else { cost }];
                    })?;
                }
            }
            Ok(sums)
        });
        per_layer
            .into_iter()
            .try_fold([0.0; 2], |[a, b], sums: Result<[f64; 2]>| sums.map(|[c, d]| [a + c, b + d]))
    }

    /// The squared distance between each two levels.
    fn contrasts(&self) -> impl Iterator<Item = f64> {
        let pairs = self
            .levels
            .0
            .iter()
            .enumerate()
            .flat_map(|(index, a)| self.levels.0[..index].iter().map(move |b| (a, b)));
        pairs.map(|(a, b)| distance(a.iter().copied(), b))
    }

    /// The weighted costs, as [`Guess::Cheapest`] describes them, in as many `channels`.
    fn cold(&self, channels: usize, start: Start) -> Cold<'_> {
        let read = move |run: &Run, [costs, samples]: &mut Buffers| {
            costs.clear();
            self.each_pixel(run, samples, |_, pixel| {
                let cost = |region: usize| distance(pixel.iter().copied(), &self.levels.0[region]);
                let (regions, least) = match channels {
                    1 => (1..2, cost(0)),
                    _ => (0..channels, self.levels.nearest(pixel).1),
                };
                let excess = |region: usize| self.mu * (cost(region) - least);
                costs.extend(
                    regions.map(|region| excess(region).clamp(-f64::from(HUGE), HUGE.into())),
                );
            })
        };
        let layout = Layout::with_channels(&self.part.axes, channels);
        let guess = if start == Start::Data { Guess::Cheapest } else { Guess::Zero };
        Cold { inliers: [0.0, 1.0], ..Cold::new(layout, Box::new(read), guess) }
    }

    /// Writes the outputs of `run`, or else adds its pixels to the medians of their regions.
    fn drain(
        &self,
        grid: &Grid,
        outputs: Outputs<'_>,
        medians: &Mutex<Medians>,
        run: &Run,
        values: &[f32],
        [samples, out]: &mut Buffers,
    ) -> Result<()> {
        let x = |column: usize, channel: usize| values[grid.index(column, channel, Plane::X)];
        out.clear();
        out.extend((0..run.columns.len()).map(|column| label(grid, values, column) as f64));
        let lock = || medians.lock().unwrap_or_else(PoisonError::into_inner);
        let mut sizes = vec![0; self.levels.0.len()];
        out.iter().for_each(|&label| sizes[label as usize] += 1);
        lock().sizes.iter_mut().zip(sizes).for_each(|(total, size)| *total += size);
        if outputs.labels.is_none() {
            let mut medians = lock();
            self.each_pixel(run, samples, |column, pixel| {
                medians.add(out[column] as usize, pixel.iter().copied())
            })?;
        }
        if let Some(sink) = outputs.labels {
            Layout::with_channels(&self.part.axes, 1).write(sink, run, out)?;
        }
        if let Some(sink) = outputs.soft {
            out.clear();
            out.extend((0..run.columns.len()).flat_map(|column| {
                (0..grid.channels).map(move |channel| f64::from(x(column, channel)))
            }));
            Layout::with_channels(&self.part.axes, grid.channels).write(sink, run, out)?;
        }
        Ok(())
    }

    /// Passes `shown` the level of each pixel of `run`, as if that were the result of the denoising `plain`.
    fn show(&self, grid: &Grid, plain: &Form<'_>, shown: &Inspection, run: &Run, values: &[f32]) {
        let [step, channel_step] = plain.unknown.layout.strides(run);
        shown.take(run, |at| {
            let level = &self.levels.0[label(grid, values, at / step % run.columns.len())];
            plain.unknown.scale.to_solver(level[at / channel_step % level.len()]) as f32
        });
    }

    /// Returns the size of each region too, and its median unless there are `outputs`.
    pub async fn solve(
        &self,
        solver: &mut Solver<'_>,
        outputs: Outputs<'_>,
    ) -> Result<(Ending, Medians)> {
        let Runner { device, settings, .. } = &solver.runner;
        let pixels = Layout::new(&self.part.axes).grid();
        let costs = Costs {
            contrast: self.mu * self.contrasts().fold(f64::MAX, f64::min),
            least: self.floor(&pixels, &device.threads)?,
        };
        let model =
            Model::regions(pixels, self.levels.0.len(), self.part.regulariser.tv, costs, settings);
        let cold = self.cold(model.grid.channels, settings.start);
        let medians = Mutex::new(Medians::new(&self.levels, self.part.statistics.inliers));
        let is_shown = settings.illustrate && outputs.labels.is_some() && self.part.frame == 0;
        let plain = Form::pointwise(self.part, &MASKED, self.mu, UNBOUNDED, settings);
        let shown = is_shown.then(|| Inspection::shown(&plain, &device.threads)).transpose()?;
        let threads = device.threads.clone();
        let output = Output {
            cells: &|run, values, buffers| {
                self.drain(&model.grid, outputs, &medians, run, values, buffers)?;
                shown.iter().for_each(|shown| self.show(&model.grid, &plain, shown, run, values));
                Ok(())
            },
            converted: None,
            keeps_state: solver.keeps_state,
        };
        let (mut report, state) = solver.solve_model(&model, &cold, output).await?;
        report.views = shown.map_or(Ok(Vec::new()), |shown| shown.views(&plain, &threads))?;
        Ok(((report, state), medians.into_inner().unwrap_or_else(PoisonError::into_inner)))
    }
}
