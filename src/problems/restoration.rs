//! An image whose data term is pointwise, on its way into the fused engine and out again.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use super::options::UNBOUNDED;
use super::part::Part;
use super::solver::Solver;
use super::state::State;
use super::warm::{self, Warm};
use crate::data::source::{SampleFormat, Sink};
use crate::data::statistics::Scale;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::imaging::cold::{Cold, Guess, datum};
use crate::imaging::drain::{Conversion, Drain, LineWriter, UNCHANGED};
use crate::imaging::grid::{Grid, HUGE, Run};
use crate::imaging::layout::Layout;
use crate::imaging::planes::Plane;
use crate::imaging::problem::GridProblem;
use crate::imaging::runs::Buffers;
use crate::imaging::terms::term::Term;
use crate::operators::vectors::{Real, vectorised};
use crate::solver::report::Report;
use crate::solver::settings::{Settings, Start};

/// Rounding the result to f32 deserves a warning from this RMS error on, in the solver's units.
const COARSE: f64 = 0.25;

/// A GPU converts the result only if rounding cannot move it by more than this, in the solver's units, and
/// if those units are far from the ends of f32's range.
const FINE: f64 = 0.005;
const SCALES: Range<f64> = 1e-25..1e25;

/// Sample weights within this factor of each other can follow one schedule of steps.
const EVEN: f64 = 2.0;
/// A sample whose sample weight is this many times below another's bounds its error no better than a
/// missing one.
const NEGLIGIBLE: f64 = 1e4;

/// The sums that are kept side by side, to fill a vector.
const SUMS: usize = 8;

/// The results in the user's units for these `samples` and their `x`. It adds to the squared `errors`.
#[inline(always)]
fn restored<const N: usize>(
    (scale, [low, high]): (Scale, [f64; 2]),
    mut samples: [f64; N],
    x: [f64; N],
    errors: &mut [[f64; N]; 2],
) -> [f64; N] {
    for lane in 0..N {
        let (f, solved) = (f64::from(datum(scale, samples[lane])), scale.to_user(x[lane]));
        errors[0][lane] += (scale.to_user(f) - samples[lane]).powi(2);
        samples[lane] =
            (if x[lane] == f { samples[lane] } else { solved }).at_least(low).at_most(high);
        errors[1][lane] += (f64::from(samples[lane] as f32) - solved).powi(2);
    }
    samples
}

/// A part in the solver's units.
pub(crate) struct Restoration<'a> {
    pub part: &'a Part<'a>,
    pub layout: Layout,
    grid: Grid,
    scale: Scale,
    bounds: [f64; 2],
    /// [`OutlierRules::drops`](crate::imaging::problem::OutlierRules), if there are any.
    drops_outliers: bool,
    from_zero: bool,
}

impl<'a> Restoration<'a> {
    pub fn new(part: &'a Part<'a>, bounds: [f64; 2], settings: &Settings) -> Self {
        let (mut layout, from_zero) = (part.layout(), settings.start == Start::Zero);
        layout.extensions.weighted = part.sample_weights.is_some();
        let scale = if from_zero { Scale::NONE } else { part.statistics.scale() };
        Self { part, layout, grid: layout.grid(), scale, bounds, drops_outliers: false, from_zero }
    }

    fn narrow(&self, value: f64) -> f32 {
        (self.scale.to_solver(value) as f32).clamp(-HUGE, HUGE)
    }

    /// The problem with this data term and the user's weight `mu`.
    pub fn problem(&mut self, term: &'static Term, mu: f64, settings: &Settings) -> GridProblem {
        let (statistics, grouping) = (&self.part.statistics, self.part.regulariser.grouping());
        let (levels, outliers) = (self.part.levels(), statistics.has_outliers());
        let (mu, unevenness) = (mu * levels.typical, levels.most / levels.least);
        let complete = statistics.missing == 0 && unevenness <= NEGLIGIBLE;
        let plain = term.plain.filter(|_| {
            complete && self.bounds == UNBOUNDED && !outliers && self.part.sample_weights.is_none()
        });
        let mut problem = GridProblem::restoration(
            self.grid,
            (plain.unwrap_or(term), grouping),
            [mu, self.scale.scale],
            settings,
        );
        (problem.complete, problem.even) = (complete, unevenness <= EVEN);
        let unhindered = self.bounds == UNBOUNDED && self.part.sample_weights.is_none();
        problem.pinned = !term.quadratic && unhindered && mu >= self.grid.pinning_weight();
        let slack =
            problem.slack(self.narrow(statistics.inliers[1]) - self.narrow(statistics.inliers[0]));
        // Clamping to the data's range lowers every term, so that range holds a minimiser. Where it does
        // not, there is slack.
        let bounded =
            |ends: [f64; 2]| ends.map(|end| self.narrow(end.clamp(self.bounds[0], self.bounds[1])));
        let (rules, energy) = (problem.outlier_rules(mu, settings), &mut problem.objective.energy);
        energy.bounds = self.bounds.map(|end| self.narrow(end));
        energy.slack = slack;
        energy.range = bounded(statistics.range);
        energy.inliers = bounded(statistics.inliers);
        if outliers {
            energy.inlier_gradient = (energy.inliers[1] - energy.inliers[0]) * rules.steepest;
            (energy.dual_scale, self.drops_outliers) = (rules.dual_scale, rules.drops);
        }
        problem
    }

    /// The data and the cold start.
    pub fn cold(&self) -> Cold<'_> {
        let Part { source, statistics, sample_weights, .. } = self.part;
        let usual = statistics.inliers.map(|end| self.narrow(end));
        let from_data = Guess::Data {
            median: self.narrow(statistics.median),
            usual: if self.drops_outliers { usual } else { [-HUGE, HUGE] },
        };
        Cold {
            layout: self.layout,
            read: Box::new(|run, [samples, _]| self.layout.read(*source, run, samples)),
            source: Some(*source),
            scale: self.scale,
            range: Some(statistics.range).filter(|_| statistics.missing == 0),
            guess: if self.from_zero { Guess::Zero } else { from_data },
            sample_weights: *sample_weights,
        }
    }

    /// Writes the result. A sample that the solve left alone keeps all its digits. Returns the sums
    /// of the squared errors of f32: in the data, and in the result if it is stored so.
    fn drain(
        &self,
        sink: &dyn Sink,
        run: &Run,
        values: &[f32],
        [samples, unknown]: &mut Buffers,
    ) -> Result<[f64; 2]> {
        self.layout.read(self.part.source, run, samples)?;
        self.layout.gather(run, Plane::X, values, unknown);
        let (whole, rest) = samples.as_chunks_mut::<SUMS>();
        let (unknown, last) = unknown.as_chunks::<SUMS>();
        let (scale, bounds) = (self.scale, self.bounds);
        let mut errors = vectorised(
            #[inline(always)]
            move || {
                let mut errors = [[0.0; SUMS]; 2];
                for (samples, &unknown) in whole.iter_mut().zip(unknown) {
                    *samples = restored((scale, bounds), *samples, unknown, &mut errors);
                }
                errors
            },
        )
        .map(|sums| [sums.iter().sum()]);
        for (sample, &x) in rest.iter_mut().zip(last) {
            [*sample] = restored((scale, bounds), [*sample], [x], &mut errors);
        }
        self.layout.write(sink, run, samples).map(|()| errors.map(|[sum]| sum))
    }

    /// The most that f32 moves a sample on its way through a GPU that also converts it, if x is at most
    /// `departure` from the datum. The shift and the scale are rounded there too, which at most doubles it.
    fn device_rounding(&self, departure: f64) -> f64 {
        let [low, high] = self.part.statistics.range.map(|end| self.scale.to_solver(end).abs());
        2.0 * self.scale.worst_rounding(low.max(high) + departure / self.scale.scale)
    }

    /// How a GPU can finish the samples for `sink`, if f32 is plainly precise enough for that.
    fn conversion(&self, sink: &dyn Sink) -> Option<Conversion> {
        let Self { scale, bounds, .. } = *self;
        let is_precise =
            self.device_rounding(0.0) <= FINE * scale.scale && SCALES.contains(&scale.scale);
        let format =
            sink.stored_as().filter(|_| is_precise && self.part.sample_weights.is_none())?;
        let strides =
            self.layout.strides(&Run { layer: 0, row: 0, columns: 0..self.grid.extent[2] });
        Some(Conversion { format, strides, scale, bounds })
    }

    /// Writes a row that a GPU has converted to `format`. A float that the solve left alone keeps all its digits.
    fn drain_converted(
        &self,
        sink: &dyn Sink,
        format: SampleFormat,
        run: &Run,
        words: &mut [u32],
        [samples, _]: &mut Buffers,
    ) -> Result<()> {
        let has_unchanged = |words: &[u32]| {
            vectorised(
                #[inline(always)]
                || words.iter().fold(false, |any, &word| any | (word == UNCHANGED)),
            )
        };
        if format == SampleFormat::F32 && has_unchanged(words) {
            self.layout.read(self.part.source, run, samples)?;
            let [low, high] = self.bounds;
            for (word, sample) in
                words.iter_mut().zip(samples).filter(|(word, _)| **word == UNCHANGED)
            {
                *word = (sample.clamp(low, high) as f32).to_bits();
            }
        }
        let len = run.columns.len() * self.grid.channels * format.bytes();
        self.layout.write_stored(sink, run, format, &bytemuck::cast_slice(words)[..len])
    }

    /// Solves with this data term and the user's weight `mu`.
    pub async fn solve(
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
            self.part.statistics.inliers.map(|end| self.narrow(end)),
        )?;
        problem.resume = warm.as_ref().map(|warm| warm.resume);
        let errors = Mutex::new([0.0; 2]);
        let drain = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
            let [data, result] = self.drain(sink, run, values, buffers)?;
            let mut errors = errors.lock().unwrap_or_else(PoisonError::into_inner);
            *errors = [errors[0] + data, errors[1] + result];
            Ok(())
        };
        let conversion = self.conversion(sink);
        let converted = AtomicBool::new(false);
        let format = conversion.map_or(SampleFormat::F32, |conversion| conversion.format);
        let write = |run: &Run, words: &mut [u32], buffers: &mut Buffers| {
            converted.store(true, Ordering::Relaxed);
            self.drain_converted(sink, format, run, words, buffers)
        };
        let drain = Drain {
            cells: &drain,
            converted: conversion.map(|own| (own, &write as &LineWriter<'_>)),
        };
        let start = (&self.cold(), warm.as_ref(), solver.keeps_state);
        let (mut report, cells, resume) = warm::feeding(start, async |feed| {
            problem.solve(&mut solver.runner, solver.batch, feed, drain, &stopwatch).await
        })
        .await?;
        // Threads add their errors in any order. Rounding to f32 hides that.
        let rms = |sum: f64| {
            f64::from(((sum / self.grid.samples() as f64).sqrt() / self.scale.scale) as f32)
                * self.scale.scale
        };
        let [data, result] = errors.into_inner().unwrap_or_else(PoisonError::into_inner).map(rms);
        let rounding = if converted.into_inner() {
            // The objective is at least μ/2 ‖x − f‖², wherever there is a bound.
            self.device_rounding(
                (2.0 * report.objective / (mu * self.grid.samples() as f64)).sqrt(),
            )
        } else {
            data + result
        };
        let rms_bound = problem.rms_bound(&report, (mu, self.part.levels()), rounding);
        if result > COARSE * self.scale.scale && !self.part.statistics.has_outliers() {
            report.warn(format!("values this far from zero are {result:.1e} off as float32; subtract an offset from the data first"));
        }
        Ok((Report { rms_bound, ..report }, warm::state(cells, None, self.scale, resume)))
    }
}
