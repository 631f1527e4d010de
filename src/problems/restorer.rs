//! What denoising, inpainting and deblurring share: an image in, and one of its shape out.
//!
//! Each frame is solved by itself, and so is each channel if they need a weight each.

use std::cell::Cell;

use super::options::ImageOptions;
use super::part::Part;
use super::series::Series;
use super::solver::Solver;
use super::state::State;
use super::weight::chosen::{Choice, WeightRule};
use super::weight::parts::weigh;
use crate::data::axes::ArrayAxis;
use crate::data::section::Section;
use crate::data::source::{Sink, Source, sample_count};
use crate::data::stored::Stored;
use crate::device::stopwatch::{Stopwatch, timed};
use crate::error::Result;
use crate::imaging::batch::Timing;
use crate::platform::clock::Instant;
use crate::solver::report::Report;

/// Solves for one part with its weight.
pub(crate) trait SolvePart:
    AsyncFn(&Part<'_>, &Choice, &mut Solver<'_>, &dyn Sink) -> Result<(Report, State)>
{
}

impl<F> SolvePart for F where
    F: AsyncFn(&Part<'_>, &Choice, &mut Solver<'_>, &dyn Sink) -> Result<(Report, State)>
{
}

pub(crate) struct Restorer<'a, F: SolvePart> {
    pub source: &'a dyn Source,
    pub weights: Option<&'a dyn Source>,
    pub options: &'a ImageOptions,
    /// `None` if the options say all about the weight.
    pub rule: Option<&'a dyn WeightRule>,
    pub solve: F,
}

impl<F: SolvePart> Restorer<'_, F> {
    pub async fn restore(
        &self,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<(Report, State)> {
        let visible = self.source.visible();
        let keeping =
            visible.as_deref().map(|visible| KeepingHidden { whole: self.source, visible, sink });
        let (source, sink) =
            keeping.as_ref().map_or((self.source, sink), |keeping| (keeping.visible, keeping));
        Series::weighted(
            (source, self.weights),
            (self.options, &solver.runner.device.threads),
            async |series| Box::pin(self.restore_parts(series, solver, sink)).await,
        )
        .await
    }

    async fn restore_parts(
        &self,
        series: &Series<'_>,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<(Report, State)> {
        series.regulariser.check(series.axes.channel.len)?;
        let device = solver.runner.device;
        let (stopwatch, threads) = (Stopwatch::start(device), &device.threads);
        let (rule, options) = (self.rule, self.options);
        let choose = || timed(|| weigh(rule, options, series, threads));
        let (choices, seconds) = match rule.and_then(WeightRule::deadline) {
            Some(deadline) => solver.runner.attend(deadline, choose)?,
            None => choose()?,
        };
        let (mut report, state) = solver
            .in_batches(
                series.frames,
                sample_count(&series.shape)?,
                Timing::Each,
                async |index, solver| {
                    let (frame, sink) =
                        (series.frame(index), Section::nth(sink, index, &series.shape));
                    match &choices[index][..] {
                        [choice] => {
                            let part = Part::new(&frame, &series.regulariser, threads)?;
                            let sample_weights = series.sample_weights((index, None));
                            let part = Part { sample_weights: sample_weights.get(), ..part };
                            (self.solve)(&part, choice, solver, &sink).await
                        }
                        choices => {
                            self.solve_channels((series, index), (&frame, &sink), choices, solver)
                                .await
                        }
                    }
                },
            )
            .await?;
        report.solve_seconds = stopwatch.seconds();
        report.warnings.extend(self.options.warning(&series.shape));
        Ok((report.weighted(&choices, if self.rule.is_some() { seconds } else { 0.0 }), state))
    }

    /// Solves the channels of a frame each by itself. They count as one solve: they share its time
    /// limit, and its iterations are those of the slowest.
    async fn solve_channels(
        &self,
        (series, frame): (&Series<'_>, usize),
        (source, sink): (&dyn Source, &dyn Sink),
        choices: &[Choice],
        solver: &mut Solver<'_>,
    ) -> Result<(Report, State)> {
        let (axis, shape, started) = (series.axes.channel, series.channel_shape(), Instant::now());
        // Interleaved channels cannot be written one at a time, so they are sorted first.
        let sorted = (axis.stride == 1)
            .then(|| Stored::by_channel(source, axis.len, &solver.runner.settings))
            .transpose()?;
        let (from, to, axis): (&dyn Source, &dyn Sink, _) = match &sorted {
            Some(sorted) => (sorted, sorted, ArrayAxis { stride: sample_count(&shape)?, ..axis }),
            None => (source, sink, axis),
        };
        let iterations = Cell::new(0);
        let (report, state) = solver
            .in_batches(axis.len, sample_count(&shape)?, Timing::Shared, async |index, solver| {
                let limit = &mut solver.runner.settings.time_limit;
                *limit = limit.map(|limit| limit.saturating_sub(started.elapsed()));
                let channel = Section::along(from, axis, index, &shape);
                let part = Part::new(&channel, &series.regulariser, &solver.runner.device.threads)?;
                let sample_weights = series.sample_weights((frame, Some(index)));
                let part =
                    Part { channel: Some(index), sample_weights: sample_weights.get(), ..part };
                let sink = Section::along(to, axis, index, &shape);
                let (report, state) = (self.solve)(&part, &choices[index], solver, &sink).await?;
                iterations.update(|most: u64| most.max(report.iterations));
                Ok((report, state))
            })
            .await?;
        sorted.map_or(Ok(()), |sorted| sorted.interleave_into(sink))?;
        Ok((Report { iterations: iterations.get(), ..report }, state))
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
        let (mut kept, mut seen) = (vec![0.0; values.len()], vec![0.0; values.len()]);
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
