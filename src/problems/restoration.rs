//! An image whose data term is pointwise, on its way into the fused engine and out again.

use std::sync::{Mutex, PoisonError};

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

/// Rounding the result to f32 deserves a warning from this RMS error on, in the solver's units.
const COARSE: f64 = 0.25;

/// A scene in the solver's units.
pub(crate) struct Restoration<'a> {
    pub scene: &'a Scene<'a>,
    pub layout: Layout,
    grid: Grid,
    scale: Scale,
    bounds: [f64; 2],
    /// [`OutlierRules::drops`](crate::imaging::problem::OutlierRules), if there are any.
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
        let (rules, energy) = (problem.outlier_rules(mu, settings), &mut problem.objective.energy);
        energy.bounds = self.bounds.map(|end| self.narrow(end));
        energy.range = bounded(statistics.range);
        energy.bulk = bounded(statistics.bulk);
        if outliers {
            energy.bulk_gradient = (energy.bulk[1] - energy.bulk[0]) * rules.steepest;
            (energy.dual_scale, self.drops_outliers) = (rules.dual_scale, rules.drops);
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

    /// Writes the result. A sample that the solve left alone keeps all its digits. Returns the sums
    /// of the squared errors of f32: in the data, and in the result if it is stored so.
    fn drain(
        &self,
        sink: &dyn Sink,
        run: &Run,
        values: &[f32],
        [samples, _]: &mut Buffers,
    ) -> Result<[f64; 2]> {
        self.layout.read(self.scene.source, run, samples)?;
        let ([step, channel_step], len) = (self.layout.strides(run), run.columns.len());
        let [x, data] = [Plane::X, Plane::Data].map(|plane| self.grid.planes.index(plane));
        let mut errors = [0.0; 2];
        for (index, cell) in
            values.as_chunks::<LANES>().0.chunks(self.grid.planes.len()).enumerate()
        {
            let (first, channel) = (index / self.grid.channels * LANES, index % self.grid.channels);
            let samples = &mut samples[first * step + channel * channel_step..];
            for lane in 0..LANES.min(len - first) {
                let (x, f, sample) = (cell[x][lane], cell[data][lane], &mut samples[lane * step]);
                let solved = self.scale.to_user(x.into());
                errors[0] += (self.scale.to_user(f.into()) - *sample).powi(2);
                *sample =
                    (if x == f { *sample } else { solved }).clamp(self.bounds[0], self.bounds[1]);
                errors[1] += (f64::from(*sample as f32) - solved).powi(2);
            }
        }
        self.layout.write(sink, run, samples).map(|()| errors)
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
        let warm = Warm::new(
            solver.warm,
            (problem.grid, problem.objective.energy.grouping),
            self.scale,
            self.scene.statistics.bulk.map(|end| self.narrow(end)),
        )?;
        problem.resume = warm.as_ref().map(|warm| warm.resume);
        let fill = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
            self.fill(run, values, buffers)?;
            warm.iter().for_each(|warm| warm.apply(run, values));
            Ok(())
        };
        let errors = Mutex::new([0.0; 2]);
        let drain = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
            let [data, result] = self.drain(sink, run, values, buffers)?;
            let mut errors = errors.lock().unwrap_or_else(PoisonError::into_inner);
            *errors = [errors[0] + data, errors[1] + result];
            Ok(())
        };
        let mut placed = PlacedGrid::new(&solver.runner, problem, &fill)?;
        let outcome = placed.iterate(&mut solver.runner)?;
        let (mut report, cells) = placed.finish(&solver.runner, &outcome, &stopwatch, &drain)?;
        // Threads add their errors in any order. Rounding to f32 hides that.
        let rms = |sum: f64| {
            f64::from(((sum / self.grid.samples() as f64).sqrt() / self.scale.scale) as f32)
                * self.scale.scale
        };
        let [data, result] = errors.into_inner().unwrap_or_else(PoisonError::into_inner).map(rms);
        let rms_bound = problem.rms_bound(&report, mu, data + result);
        if result > COARSE * self.scale.scale && !self.scene.statistics.has_outliers() {
            report.warn(format!("values this far from zero are {result:.1e} off as float32; subtract an offset from the data first"));
        }
        Ok((Report { rms_bound, ..report }, warm::state(cells, None, self.scale, outcome.resume)))
    }
}
