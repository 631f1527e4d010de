//! Takes a problem through its stages: parts, choose, screen, forms, solve, check.

use std::cell::{Cell, RefCell};

use super::check::findings::Findings;
use super::check::inspection::Inspection;
use super::choice::{Choice, Choices};
use super::formulation::Formulation;
use super::options::NoiseModel;
use super::part::Part;
use super::series::Series;
use super::solver::Solver;
use super::solving::solve_first;
use super::state::Ending;
use super::unmeasured::within;
use crate::data::axes::ArrayAxis;
use crate::data::holed::Without;
use crate::data::mapped::Mapped;
use crate::data::padded::Padded;
use crate::data::sample_weights::SampleWeights;
use crate::data::section::Section;
use crate::data::source::{Sink, Source, sample_count};
use crate::data::statistics::Statistics;
use crate::data::stored::Stored;
use crate::device::runner::Runner;
use crate::device::stopwatch::timed;
use crate::error::Result;
use crate::imaging::model::restoration::UNBOUNDED;
use crate::solver::phases::CHECKING;
use crate::solver::report::Report;

/// Solves `problem` for the data in `source`, which has the result's shape, and writes the result to `sink`. A scan
/// keeps its data to itself, and gives a [`Blank`](crate::data::blank::Blank).
pub(crate) async fn run(
    problem: &dyn Formulation,
    source: &dyn Source,
    weights: Option<&dyn Source>,
    solver: &mut Solver<'_>,
    sink: &dyn Sink,
) -> Result<Ending> {
    let visible = source.visible();
    let keeping = visible.as_deref().map(|visible| KeepingHidden { whole: source, visible, sink });
    let sink = keeping.as_ref().map_or(sink, |keeping| keeping);

    let series = Series::new(visible.as_deref().unwrap_or(source), problem.options())?
        .weighted(weights, &solver.runner.device.threads)?;
    series.regulariser.check(series.axes.channel.len)?;
    let (choices, seconds) = choose(problem, &series, &mut solver.runner)?;
    let run =
        Run { problem, series: &series, choices: choices.into(), findings: RefCell::default() };

    let solve_frame = async |frame: usize, solver: &mut Solver<'_>| {
        run.solve_frame(frame, solver, &Section::nth(sink, frame, &series.shape)).await
    };
    let (report, state) =
        solver.in_parts(series.frames, sample_count(&series.shape)?, &solve_frame).await?;
    let report = Report { solve_seconds: solver.runner.clock.seconds(), ..report };
    Ok((
        conclude(problem, &series.shape, report, &run.choices.take(), seconds, run.findings.take()),
        state,
    ))
}

/// The choices for `series`, and the seconds that they took unless the user has made them all.
pub(super) fn choose(
    problem: &dyn Formulation,
    series: &Series<'_>,
    runner: &mut Runner<'_>,
) -> Result<(Choices, f64)> {
    let (choices, seconds) = timed(|| problem.choose(series, runner))?;
    let options = problem.options();
    let are_given = options.mu.is_some() && options.noise_model == NoiseModel::Gaussian;
    Ok((choices, if are_given { 0.0 } else { seconds }))
}

/// Completes the `report` of all frames, which have this `shape`, and whose `choices` took these `seconds`.
pub(super) fn conclude(
    problem: &dyn Formulation,
    shape: &[usize],
    mut report: Report,
    choices: &Choices,
    seconds: f64,
    findings: Findings,
) -> Report {
    report.warnings.extend(problem.options().warning(shape));
    let mut report = report.weighted(choices, seconds);
    problem.conclude(choices, &mut report);
    findings.tell(choices.len(), choices.iter().flatten().count(), &mut report);
    report
}

struct Run<'a> {
    problem: &'a dyn Formulation,
    series: &'a Series<'a>,
    choices: RefCell<Choices>,
    findings: RefCell<Findings>,
}

impl Run<'_> {
    /// Channels that have a choice each are solved apart. They count as one solve, whose iterations are those of
    /// the slowest.
    async fn solve_frame(
        &self,
        frame: usize,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<Ending> {
        let source = self.series.section(frame, None);
        if self.choices.borrow()[frame].len() == 1 {
            return self.solve_part(frame, None, &source, solver, sink).await;
        }
        let axis = self.series.axes.channel;
        let shape = self.series.channel_shape();
        let samples = sample_count(&shape)?;
        // Interleaved channels cannot be written one at a time, so they are sorted first.
        let sort = || Stored::by_channel(&source, axis.len, &solver.runner.settings);
        let sorted = (axis.stride == 1).then(sort).transpose()?;
        let (from, to, axis): (&dyn Source, &dyn Sink, _) = match &sorted {
            Some(sorted) => (sorted, sorted, ArrayAxis { stride: samples, ..axis }),
            None => (&source, sink, axis),
        };
        let slowest = Cell::new(0);
        let solve_channel = async |channel: usize, solver: &mut Solver<'_>| {
            let source = Section::along(from, axis, channel, &shape);
            let sink = Section::along(to, axis, channel, &shape);
            let (report, state) =
                self.solve_part(frame, Some(channel), &source, solver, &sink).await?;
            slowest.update(|most: u64| most.max(report.iterations));
            Ok((report, state))
        };
        let (report, state) = solver.in_parts(axis.len, samples, &solve_channel).await?;
        sorted.map_or(Ok(()), |sorted| sorted.interleave_into(sink))?;
        Ok((Report { iterations: slowest.get(), ..report }, state))
    }

    /// Leaves out extreme values and what the problem's screen finds, and evens out any photon noise.
    async fn solve_part(
        &self,
        frame: usize,
        channel: Option<usize>,
        source: &dyn Source,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<Ending> {
        let threads = &solver.runner.device.threads;
        let weights = self.series.weights(frame, channel);
        let mut choice = self.choices.borrow()[frame][channel.unwrap_or(0)];
        let regulariser = choice.regulariser(&self.series.regulariser);
        let mut part = Part {
            frame,
            channel,
            sample_weights: weights.get(),
            ..Part::new(source, &regulariser, threads)?
        };

        let unmeasured = self.problem.unmeasured(source, &part.statistics, threads)?;
        let [measured, solved] =
            unmeasured.as_ref().map_or([UNBOUNDED; 2], |own| [own.measured, own.solved]);
        let measured = Mapped { array: source, map: &|value| within(measured, value) };
        let solved = Mapped { array: source, map: &|value| within(solved, value) };
        let keeping = KeepingHidden { whole: source, visible: &solved, sink };
        let mut sink = sink;
        if let Some(unmeasured) = &unmeasured {
            self.findings.borrow_mut().add_unmeasured((frame, channel), &unmeasured.warning);
            if unmeasured.hides_any() {
                sink = &keeping;
                part.source = &measured;
                part.statistics = Statistics::gather(&measured, threads)?;
            }
        }

        let positions = &self.problem.screen(&part, threads)?;
        let screened = Without { source: part.source, positions };
        let pixels = positions.iter().map(|&position| part.axes.indices(position)).collect();
        if self.problem.leaves_out(pixels) && !positions.is_empty() {
            part.source = &screened;
            part.statistics.missing += positions.len() as u64;
        }

        let ending = if let Some(stabiliser) = choice.stabiliser {
            let [low, high] = self.problem.options().limits();
            let even = Mapped { array: part.source, map: &|value| stabiliser.forward(value) };
            let sink = Mapped { array: sink, map: &|z| stabiliser.back(z).clamp(low, high) };
            let part =
                Part { source: &even, statistics: Statistics::gather(&even, threads)?, ..part };
            self.solve_padded(&part, &mut choice, solver, &sink).await
        } else {
            self.solve_padded(&part, &mut choice, solver, sink).await
        };
        self.choices.borrow_mut()[frame][channel.unwrap_or(0)] = choice;
        ending
    }

    /// Adds the problem's margin.
    async fn solve_padded(
        &self,
        part: &Part<'_>,
        choice: &mut Choice,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<Ending> {
        let Some(margin) = self.problem.margin() else {
            return self.solve_forms(part, choice, solver, sink).await;
        };
        let shape = &part.source.extents();
        let source = Padded { array: part.source, shape, margin };
        let weights = part
            .sample_weights
            .map(|own| (Padded { array: own.source, shape, margin }, own.levels));
        let mut statistics = part.statistics.clone();
        statistics.missing += sample_count(&source.extents())? - sample_count(shape)?;
        let padded = Part {
            frame: part.frame,
            channel: part.channel,
            sample_weights: weights
                .as_ref()
                .map(|(source, levels)| SampleWeights { source, levels: *levels }),
            ..Part::with_statistics(&source, part.regulariser, statistics)?
        };
        self.solve_forms(&padded, choice, solver, &Padded { array: sink, shape, margin }).await
    }

    async fn solve_forms(
        &self,
        part: &Part<'_>,
        choice: &mut Choice,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<Ending> {
        let threads = &solver.runner.device.threads;
        let settings = &solver.runner.settings;
        let forms = self.problem.forms(part, choice, threads, settings)?;
        let plainest = forms.last().expect("a problem has a form");
        let interrupted = solver.runner.clock.enter(CHECKING);
        let inspection = Inspection::new(plainest, settings.illustrate, threads)?;
        solver.runner.clock.enter(interrupted);
        let (report, state) = solve_first(&forms, solver, sink, &inspection).await?;
        let interrupted = solver.runner.clock.enter(CHECKING);
        let outcome =
            inspection.conclude(part, plainest, choice, self.problem.options(), threads)?;
        self.findings.borrow_mut().add((part.frame, part.channel), outcome.after(report.status));
        solver.runner.clock.enter(interrupted);
        Ok((report, state))
    }
}

/// Writes a result, but the input's own value where that is [hidden](Source::visible).
struct KeepingHidden<'a> {
    whole: &'a dyn Source,
    visible: &'a dyn Source,
    sink: &'a dyn Sink,
}

impl Sink for KeepingHidden<'_> {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        let mut kept = vec![0.0; values.len()];
        let mut seen = vec![0.0; values.len()];
        self.whole.read(start, &mut kept)?;
        self.visible.read(start, &mut seen)?;
        for ((kept, seen), &value) in kept.iter_mut().zip(seen).zip(values) {
            if !(kept.is_finite() && seen.is_nan()) {
                *kept = value;
            }
        }
        self.sink.write(start, &kept)
    }
}
