//! One convex segmentation, with the levels fixed.

use std::sync::{Mutex, PoisonError};

use super::levels::{Levels, Medians, distance};
use crate::data::source::Sink;
use crate::data::statistics::Scale;
use crate::device::runner::Runner;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::imaging::grid::{Grid, HUGE, Run};
use crate::imaging::layout::Layout;
use crate::imaging::placed::PlacedGrid;
use crate::imaging::planes::Plane;
use crate::imaging::problem::GridProblem;
use crate::imaging::runs::Buffers;
use crate::platform::threads::Threads;
use crate::problems::scene::Scene;
use crate::problems::state::State;
use crate::problems::warm::{self, Warm};
use crate::solver::report::Report;
use crate::solver::settings::Start;

/// Where the labels and the relaxed solution go, if anywhere.
#[derive(Clone, Copy, Default)]
pub(super) struct Outputs<'a> {
    pub labels: Option<&'a dyn Sink>,
    pub soft: Option<&'a dyn Sink>,
}

pub(super) struct Regions<'a> {
    pub scene: &'a Scene<'a>,
    pub levels: Levels,
    pub mu: f64,
}

impl Regions<'_> {
    /// Reads `run`, and passes `visit` each column with the channels of its pixel.
    fn each_pixel(
        &self,
        run: &Run,
        samples: &mut Vec<f64>,
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        let layout = Layout::new(&self.scene.axes);
        layout.read(self.scene.source, run, samples)?;
        let ([step, channel_step], mut pixel) =
            (layout.strides(run), vec![0.0; layout.channel.len]);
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
        let [low, high] = self.scene.statistics.bulk;
        let per_layer = threads.map(0..grid.extent[0], |layer| {
            let (mut sums, mut samples) = ([0.0; 2], Vec::new());
            for row in 0..grid.extent[1] {
                for start in (0..grid.extent[2]).step_by(1 << 14) {
                    let run =
                        Run { layer, row, columns: start..grid.extent[2].min(start + (1 << 14)) };
                    self.each_pixel(&run, &mut samples, |_, pixel| {
                        let cost = self.mu * self.levels.nearest(pixel).1;
                        let outlier = pixel.iter().any(|&f| f < low || f > high);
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

    /// Writes the weighted costs, and a start that gives every pixel its nearest level.
    fn fill(
        &self,
        grid: &Grid,
        start: Start,
        run: &Run,
        values: &mut [f32],
        samples: &mut Vec<f64>,
    ) -> Result<()> {
        values.fill(0.0);
        self.each_pixel(run, samples, |column, pixel| {
            let (nearest, least) = self.levels.nearest(pixel);
            let cost = |region: usize| {
                self.mu * (distance(pixel.iter().copied(), &self.levels.0[region]) - least)
            };
            for channel in 0..grid.channels {
                let (region, cost) = if grid.channels == 1 {
                    (1, cost(1) - cost(0))
                } else {
                    (channel, cost(channel))
                };
                values[grid.index(column, channel, Plane::Data)] = (cost as f32).clamp(-HUGE, HUGE);
                values[grid.index(column, channel, Plane::X)] =
                    f32::from(start == Start::Data && region == nearest);
            }
        })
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
        let label = |column: usize| match grid.channels {
            1 => usize::from(x(column, 0) > 0.5),
            _ => (0..grid.channels)
                .max_by(|&a, &b| x(column, a).total_cmp(&x(column, b)))
                .unwrap_or(0),
        };
        out.clear();
        out.extend((0..run.columns.len()).map(|column| label(column) as f64));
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
            Layout::with_channels(&self.scene.axes, 1).write(sink, run, out)?;
        }
        if let Some(sink) = outputs.soft {
            out.clear();
            out.extend((0..run.columns.len()).flat_map(|column| {
                (0..grid.channels).map(move |channel| f64::from(x(column, channel)))
            }));
            Layout::with_channels(&self.scene.axes, grid.channels).write(sink, run, out)?;
        }
        Ok(())
    }

    /// Solves from `warm`. Returns the size of each region too, and its median unless there are
    /// `outputs`.
    pub fn solve(
        &self,
        runner: &mut Runner<'_>,
        warm: Option<&State>,
        stopwatch: &Stopwatch<'_>,
        outputs: Outputs<'_>,
    ) -> Result<(Report, State, Medians)> {
        let (pixels, start) = (Layout::new(&self.scene.axes).grid(), runner.settings.start);
        let mut stated = GridProblem::regions(
            pixels,
            self.levels.0.len(),
            self.scene.regulariser.tv,
            &runner.settings,
        );
        let grid = stated.grid;
        stated.units.constant =
            self.floor(&grid, &runner.device.threads)?.map(|floor| floor / stated.units.objective);
        let warm = Warm::new(
            warm,
            (stated.grid, stated.objective.energy.grouping),
            Scale::NONE,
            [0.0, 1.0],
        )?;
        stated.resume = warm.as_ref().map(|warm| warm.resume);
        let fill = |run: &Run, values: &mut [f32], [samples, _]: &mut Buffers| {
            self.fill(&grid, start, run, values, samples)?;
            warm.iter().for_each(|warm| warm.apply(run, values));
            Ok(())
        };
        let mut loaded = PlacedGrid::new(runner, stated, &fill)?;
        let outcome = loaded.iterate(runner)?;

        let medians = Mutex::new(Medians::new(&self.levels, self.scene.statistics.bulk));
        let (report, cells) =
            loaded.finish(runner, &outcome, stopwatch, &|run, values, buffers| {
                self.drain(&grid, outputs, &medians, run, values, buffers)
            })?;
        let medians = medians.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok((report, warm::state(cells, None, Scale::NONE, outcome.resume), medians))
    }
}
