//! One convex segmentation, with the levels fixed.

use std::sync::{Mutex, PoisonError};

use super::layout::Layout;
use super::levels::{Levels, Means, distance};
use super::warm::{self, Warm};
use crate::cpu::Threads;
use crate::engine::grid::{Buffers, Loaded, Task};
use crate::model::grid::{DATA, Fidelity, Grid, Grouping, HUGE, Model, Run, Units, X};
use crate::problems::regulariser::Axes;
use crate::problems::statistics::{Scale, Statistics};
use crate::solve::Stopwatch;
use crate::solver::Strategy;
use crate::{Report, Result, Settings, Sink, Solver, Source, Start, State, Tv};

/// Where the labels and the relaxed solution go, if anywhere.
#[derive(Clone, Copy, Default)]
pub(super) struct Outputs<'a> {
    pub labels: Option<&'a dyn Sink>,
    pub soft: Option<&'a dyn Sink>,
}

/// The problem on `grid` for this many regions. Two regions need only one unknown per pixel. More
/// have ½ TV each, so the solver minimises twice their objective.
pub(crate) fn task(grid: Grid, regions: usize, tv: Tv, mu: f64, settings: &Settings) -> Task {
    let (fidelity, channels, share) =
        if regions == 2 { (Fidelity::Linear, 1, 1.0) } else { (Fidelity::Simplex, regions, 0.5) };
    let grid = Grid { channels, ..grid };
    let grouping = if tv == Tv::Anisotropic { Grouping::None } else { Grouping::Axes };
    let units = Units { objective: share, ..Units::new(&grid, settings, 1.0) };
    Task {
        grid,
        model: Model::new(fidelity, grouping, mu / share),
        units,
        strategy: Strategy::regions(),
        resume: None,
    }
}

pub(super) struct Regions<'a> {
    pub source: &'a dyn Source,
    pub axes: &'a Axes,
    pub statistics: &'a Statistics,
    pub tv: Tv,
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
        let layout = Layout::new(self.axes);
        layout.read(self.source, run, samples)?;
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
        let [low, high] = self.statistics.bulk;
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
                values[grid.index(column, channel, DATA)] = (cost as f32).clamp(-HUGE, HUGE);
                values[grid.index(column, channel, X)] =
                    f32::from(start == Start::Data && region == nearest);
            }
        })
    }

    /// Writes the outputs of `run`, and adds its pixels to the means of their regions.
    fn drain(
        &self,
        grid: &Grid,
        outputs: Outputs<'_>,
        means: &mut Means,
        run: &Run,
        values: &[f32],
        [samples, out]: &mut Buffers,
    ) -> Result<()> {
        let x = |column: usize, channel: usize| values[grid.index(column, channel, X)];
        let [low, high] = self.statistics.bulk;
        out.clear();
        self.each_pixel(run, samples, |column, pixel| {
            let largest = (0..grid.channels).max_by(|&a, &b| x(column, a).total_cmp(&x(column, b)));
            let label = if grid.channels == 1 {
                usize::from(x(column, 0) > 0.5)
            } else {
                largest.unwrap_or(0)
            };
            means.add(
                label,
                pixel.iter().map(|&f| if (low..=high).contains(&f) { f } else { f64::NAN }),
            );
            out.push(label as f64);
        })?;
        if let Some(sink) = outputs.labels {
            Layout::with_channels(self.axes, 1).write(sink, run, out)?;
        }
        if let Some(sink) = outputs.soft {
            out.clear();
            out.extend((0..run.columns.len()).flat_map(|column| {
                (0..grid.channels).map(move |channel| f64::from(x(column, channel)))
            }));
            Layout::with_channels(self.axes, grid.channels).write(sink, run, out)?;
        }
        Ok(())
    }

    /// Solves from `warm`. Returns the mean of each region too.
    pub fn solve(
        &self,
        solver: &mut Solver<'_>,
        warm: Option<&State>,
        stopwatch: &Stopwatch<'_>,
        outputs: Outputs<'_>,
    ) -> Result<(Report, State, Levels)> {
        let mut task = task(
            Layout::new(self.axes).grid(),
            self.levels.0.len(),
            self.tv,
            1.0,
            &solver.settings,
        );
        let (grid, start) = (task.grid, solver.settings.start);
        let warm = Warm::new(warm, &grid, Scale::NONE)?;
        task.resume = warm.as_ref().map(|warm| warm.resume);
        task.units.constant =
            self.floor(&grid, &solver.device.threads)?.map(|floor| floor / task.units.objective);
        let fill = |run: &Run, values: &mut [f32], [samples, _]: &mut Buffers| {
            self.fill(&grid, start, run, values, samples)?;
            warm.iter().for_each(|warm| warm.apply(run, values));
            Ok(())
        };
        let mut loaded = Loaded::new(solver, task, &fill)?;
        let outcome = loaded.iterate(solver)?;

        let Scale { shift, scale } = self.statistics.scale();
        let empty = Means::new(&self.levels, shift, scale);
        let total = Mutex::new(empty.clone());
        let (report, cells) =
            loaded.finish(solver, &outcome, stopwatch, &|run, values, buffers| {
                let mut means = empty.clone();
                self.drain(&grid, outputs, &mut means, run, values, buffers)?;
                total.lock().unwrap_or_else(PoisonError::into_inner).merge(&means);
                Ok(())
            })?;
        let means = total.into_inner().unwrap_or_else(PoisonError::into_inner).levels();
        Ok((report, warm::state(cells, Scale::NONE, outcome.resume), means))
    }
}
