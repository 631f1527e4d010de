//! An image whose data term is pointwise, on its way into the fused engine and out again.

use super::options::UNBOUNDED;
use super::scene::Scene;
use super::solver::Solver;
use super::state::State;
use super::warm::{self, Warm};
use crate::data::source::Sink;
use crate::data::statistics::Scale;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::imaging::grid::{Grid, HUGE, LANES, MISSING, Run};
use crate::imaging::layout::Layout;
use crate::imaging::placed::PlacedGrid;
use crate::imaging::planes::Plane;
use crate::imaging::problem::GridProblem;
use crate::imaging::runs::Buffers;
use crate::imaging::terms::term::Term;
use crate::solver::report::Report;
use crate::solver::settings::{Settings, Start};

/// A scene in the solver's units.
pub(crate) struct Restoration<'a> {
    pub scene: &'a Scene<'a>,
    pub layout: Layout,
    grid: Grid,
    scale: Scale,
    bounds: [f64; 2],
    /// Whether isolated outliers start at their neighbours' level, because they will end there.
    drops_outliers: bool,
    from_zero: bool,
}

impl<'a> Restoration<'a> {
    pub fn new(scene: &'a Scene<'a>, bounds: [f64; 2], settings: &Settings) -> Self {
        let (layout, from_zero) = (Layout::new(&scene.axes), settings.start == Start::Zero);
        let scale = if from_zero { Scale::NONE } else { scene.statistics.scale() };
        Self { scene, layout, grid: layout.grid(), scale, bounds, drops_outliers: false, from_zero }
    }

    fn narrow(&self, value: f64) -> f32 {
        (self.scale.to_solver(value) as f32).clamp(-HUGE, HUGE)
    }

    /// The problem with this data term and the user's weight `mu`.
    pub fn problem(&mut self, term: &'static Term, mu: f64, settings: &Settings) -> GridProblem {
        let (statistics, grouping) = (&self.scene.statistics, self.scene.regulariser.grouping());
        let (complete, outliers) = (statistics.missing == 0, statistics.has_outliers());
        let plain = term.plain.filter(|_| complete && self.bounds == UNBOUNDED && !outliers);
        let mut problem = GridProblem::restoration(
            self.grid,
            (plain.unwrap_or(term), grouping),
            [mu, self.scale.scale],
            settings,
        );
        // Clamping to the data's range lowers every term, so that range holds a minimiser.
        let bounded =
            |ends: [f64; 2]| ends.map(|end| self.narrow(end.clamp(self.bounds[0], self.bounds[1])));
        let energy = &mut problem.objective.energy;
        energy.bounds = self.bounds.map(|end| self.narrow(end));
        energy.range = bounded(statistics.range);
        energy.bulk = bounded(statistics.bulk);
        if outliers {
            let steepest = self.grid.norm() * (self.grid.channels as f64).sqrt();
            energy.bulk_gradient = (energy.bulk[1] - energy.bulk[0]) * steepest as f32;
            if !term.quadratic {
                energy.dual_scale = 1.0 - (settings.tol / 2.0).min(0.01) as f32;
                self.drops_outliers = mu < self.grid.speck_variation(grouping);
            }
        }
        GridProblem { complete, ..problem }
    }

    /// Writes the data and the cold start.
    pub fn fill(&self, run: &Run, values: &mut [f32], [samples, _]: &mut Buffers) -> Result<()> {
        self.layout.read(self.scene.source, run, samples)?;
        values.fill(0.0);
        let ([step, channel_step], len) = (self.layout.strides(run), run.columns.len());
        let median = self.narrow(self.scene.statistics.median);
        let [x, data] = [Plane::X, Plane::Data].map(|plane| self.grid.planes.index(plane));
        let cells = values.as_chunks_mut::<LANES>().0.chunks_mut(self.grid.planes.len());
        for (index, cell) in cells.enumerate() {
            let (first, channel) = (index / self.grid.channels * LANES, index % self.grid.channels);
            let samples = &samples[first * step + channel * channel_step..];
            for lane in 0..LANES.min(len - first) {
                let (sample, f) = (samples[lane * step], self.narrow(samples[lane * step]));
                [cell[x][lane], cell[data][lane]] =
                    if sample.is_finite() { [f, f] } else { [median, MISSING] };
            }
            if self.from_zero {
                cell[x].fill(0.0);
            }
        }
        if self.drops_outliers && !self.from_zero {
            self.drop_outliers(len, values, median);
        }
        Ok(())
    }

    fn drop_outliers(&self, len: usize, values: &mut [f32], median: f32) {
        let [low, high] = self.scene.statistics.bulk.map(|end| self.narrow(end));
        for channel in 0..self.grid.channels {
            for column in 0..len {
                let is_outlier = |column: usize| {
                    column < len && {
                        let f = values[self.grid.index(column, channel, Plane::Data)];
                        f < MISSING && !(low..=high).contains(&f)
                    }
                };
                if is_outlier(column)
                    && !is_outlier(column.wrapping_sub(1))
                    && !is_outlier(column + 1)
                {
                    values[self.grid.index(column, channel, Plane::X)] = median;
                }
            }
        }
    }

    /// Writes the result. A sample that the solve left alone keeps all its digits.
    pub fn drain(
        &self,
        sink: &dyn Sink,
        run: &Run,
        values: &[f32],
        [samples, _]: &mut Buffers,
    ) -> Result<()> {
        self.layout.read(self.scene.source, run, samples)?;
        let ([step, channel_step], len) = (self.layout.strides(run), run.columns.len());
        let [x, data] = [Plane::X, Plane::Data].map(|plane| self.grid.planes.index(plane));
        for (index, cell) in
            values.as_chunks::<LANES>().0.chunks(self.grid.planes.len()).enumerate()
        {
            let (first, channel) = (index / self.grid.channels * LANES, index % self.grid.channels);
            let samples = &mut samples[first * step + channel * channel_step..];
            for lane in 0..LANES.min(len - first) {
                let (x, sample) = (cell[x][lane], &mut samples[lane * step]);
                let value =
                    if x == cell[data][lane] { *sample } else { self.scale.to_user(x.into()) };
                *sample = value.clamp(self.bounds[0], self.bounds[1]);
            }
        }
        self.layout.write(sink, run, samples)
    }

    /// Solves with this data term and the user's weight `mu`.
    pub fn solve(
        mut self,
        term: &'static Term,
        mu: f64,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<(Report, State)> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let mut problem = self.problem(term, mu, &solver.runner.settings);
        let warm = Warm::new(solver.warm, &self.grid, self.scale)?;
        problem.resume = warm.as_ref().map(|warm| warm.resume);
        let fill = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
            self.fill(run, values, buffers)?;
            warm.iter().for_each(|warm| warm.apply(run, values));
            Ok(())
        };
        let drain = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
            self.drain(sink, run, values, buffers)
        };
        let mut placed = PlacedGrid::new(&solver.runner, problem, &fill)?;
        let outcome = placed.iterate(&mut solver.runner)?;
        let (report, cells) = placed.finish(&solver.runner, &outcome, &stopwatch, &drain)?;
        let rms_bound = problem.rms_bound(&report, mu);
        Ok((Report { rms_bound, ..report }, warm::state(cells, self.scale, outcome.resume)))
    }
}
