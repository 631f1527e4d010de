//! An image that was measured through an operator, on its way into the engine and out again.

use super::solver::Solver;
use super::state::{Multipliers, State};
use super::warm::{self, Warm};
use crate::data::source::{Sink, Source};
use crate::data::statistics::Scale;
use crate::device::stopwatch::Stopwatch;
use crate::device::workload::Workload;
use crate::error::Result;
use crate::imaging::energy::Energy;
use crate::imaging::grid::{HUGE, Run};
use crate::imaging::inverse::placed::{Beginning, PlacedInverse};
use crate::imaging::inverse::problem::{InverseProblem, Observation};
use crate::imaging::layout::Layout;
use crate::imaging::placement::SHORT_OF_MEMORY;
use crate::imaging::planes::Plane;
use crate::imaging::regulariser::Grouping;
use crate::imaging::runs::Buffers;
use crate::solver::report::Report;
use crate::solver::settings::{Settings, Stop};
use crate::solver::status::Status;

/// A proved gap above this is far more than small residuals usually leave.
const UNPROVED: f64 = 0.1;
/// A weight above this, in the solver's units, asks for more than the precision of any camera.
const EXTREME: f64 = 1e4;

/// The unknown of a problem with an operator.
pub(crate) struct InverseImage {
    pub layout: Layout,
    pub grouping: Grouping,
    pub bounds: [f64; 2],
    pub units: Scale,
}

/// A first guess at the image.
pub(crate) struct Guess<'a> {
    pub source: &'a dyn Source,
    /// What takes each channel to the solver's units.
    pub units: Vec<Scale>,
    /// It stands in for missing samples.
    pub usual: f64,
}

pub(crate) fn narrow(value: f64) -> f32 {
    (value as f32).clamp(-HUGE, HUGE)
}

impl InverseImage {
    /// `mu` and `norm`, a bound on ‖K‖ unless K keeps lengths, are in the solver's units.
    pub fn problem(
        &self,
        observation: &dyn Observation,
        (mu, norm): (f64, Option<f64>),
        settings: &Settings,
    ) -> InverseProblem {
        let (grid, bounds) =
            (self.layout.grid(), self.bounds.map(|end| narrow(self.units.to_solver(end))));
        let energy = Energy { bounds, ..Energy::new(self.grouping, mu) };
        InverseProblem::new(
            grid,
            energy,
            &observation.sizes(&grid),
            (norm, self.units.scale),
            settings,
        )
    }

    /// Writes the cold start, which is zero without a `guess`.
    pub fn fill(
        &self,
        guess: Option<&Guess<'_>>,
        (run, values): (&Run, &mut [f32]),
        [samples, _]: &mut Buffers,
    ) -> Result<()> {
        values.fill(0.0);
        let Some(guess) = guess else { return Ok(()) };
        self.layout.read(guess.source, run, samples)?;
        self.layout.each_sample(run, Plane::X, |channel, sample, cell| {
            let known = if samples[sample].is_finite() { samples[sample] } else { guess.usual };
            values[cell] = narrow(guess.units[channel].to_solver(known));
        });
        Ok(())
    }

    pub fn to_user(&self, x: f32) -> f64 {
        self.units.to_user(x.into()).clamp(self.bounds[0], self.bounds[1])
    }

    /// Solves, and writes x to `sink`. The time limit counts from the start of `stopwatch`.
    pub async fn solve(
        &self,
        (mut problem, observation): (InverseProblem, &dyn Observation),
        guess: Option<&Guess<'_>>,
        (solver, stopwatch): (&mut Solver<'_>, &Stopwatch<'_>),
        sink: &dyn Sink,
    ) -> Result<(Report, State)> {
        let warm =
            Warm::new(solver.warm, (problem.grid, self.grouping), self.units, [-HUGE, HUGE])?;
        problem.resume = warm.as_ref().map(|warm| warm.resume);
        let fill = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
            self.fill(guess, (run, values), buffers)?;
            warm.iter().for_each(|warm| warm.apply(run, values));
            Ok(())
        };
        let drain = |run: &Run, values: &mut [f32], [samples, _]: &mut Buffers| {
            samples.resize(run.columns.len() * problem.grid.channels, 0.0);
            self.layout.each_sample(run, Plane::X, |_, sample, cell| {
                samples[sample] = self.to_user(values[cell]);
            });
            self.layout.write(sink, run, samples)
        };
        let multipliers = warm.as_ref().and_then(|warm| warm.multipliers);
        let multipliers = multipliers.filter(|q| q.name == observation.name()).map(|q| &*q.values);
        let beginning = Beginning { fill: &fill, multipliers };
        let work = Workload {
            kind: observation.name(),
            iterations: 150.0,
            seconds: observation.seconds(&problem.grid),
            dispatches: 8.0,
            bytes: 60.0 * problem.grid.samples() as f64,
        };
        let ((mut report, resume, held), warning) = solver
            .runner
            .stage((0, stopwatch.seconds()), false)
            .placed(work, async |mut runner| {
                let started = Stopwatch::start(runner.device);
                let placed = PlacedInverse::new(&runner, problem, observation, beginning).await?;
                let (warning, device) =
                    (placed.short.then(|| SHORT_OF_MEMORY.into()), runner.device.name());
                let (outcome, held) =
                    placed.solve(&mut runner.stage((0, started.seconds()), false), &drain).await?;
                let report = Report::new(&outcome, device, stopwatch.seconds());
                Ok((
                    Report {
                        warnings: Vec::from_iter(warning),
                        streamed: held.is_none(),
                        ..report
                    },
                    outcome.resume,
                    held,
                ))
            })
            .await?;
        let (cells, multipliers) = held.unzip();
        let multipliers =
            multipliers.map(|values| Multipliers { name: observation.name(), values });
        report.warnings.extend(warning);
        report.warnings.extend(loose_gap_warning(&report, &problem, &solver.runner.settings));
        Ok((report, warm::state(cells, multipliers, self.units, resume)))
    }
}

/// The warning for a result that is further from the minimiser than its status suggests, or whose
/// weight is to blame for that.
fn loose_gap_warning(
    report: &Report,
    problem: &InverseProblem,
    settings: &Settings,
) -> Option<String> {
    let loose = report.gap.filter(|&gap| gap > UNPROVED.max(100.0 * settings.tol))?;
    let gave_up = matches!(report.status, Status::Stalled | Status::IterationLimit);
    if problem.weight() > EXTREME && (gave_up || report.status == Status::Converged) {
        return Some(
            "a weight this heavy amplifies noise and rounding errors, and is slow; lower `mu`"
                .into(),
        );
    }
    (report.status == Status::Converged && settings.stop == Stop::Certificate).then(|| {
        format!(
            "the residuals are small, but the objective is proved only to {:.0}%; add `prove` to go on",
            100.0 * loose
        )
    })
}
