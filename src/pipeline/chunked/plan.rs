//! The choices and the report of an array that is solved in chunks.

use ndarray::{ArrayView1, ArrayViewD};

use super::part::{Chunked, Formulated, Weight, weight_of};
use crate::data::source::Source;
use crate::data::statistics::Statistics;
use crate::device::Device;
use crate::device::runner::Runner;
use crate::error::{Error, Result};
use crate::pipeline::check::findings::{Findings, Place};
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::run::{choose, conclude};
use crate::pipeline::series::Series;
use crate::platform::clock::Instant;
use crate::platform::threads::Threads;
use crate::solver::report::Report;
use crate::solver::settings::Settings;
use crate::solver::time_share::{TimeShare, Timing};

/// The parts of an array that are solved one after another, and their joint report.
pub struct Plan {
    problem: Formulated,
    frame_shape: Vec<usize>,
    settings: Settings,
    started: Instant,
    choices: Choices,
    /// What the choices took.
    seconds: f64,
    reports: Vec<Report>,
    findings: Findings,
}

impl Plan {
    /// For an array of `shape`, with a `sample` of each of its frames and of any `weights`. For a blur that is the
    /// frame's first corner.
    pub fn new(
        problem: Formulated,
        shape: &[usize],
        sample: &dyn Source,
        weights: Option<&dyn Source>,
        device: &Device,
        settings: Settings,
    ) -> Result<Self> {
        let started = Instant::now();
        let options = problem.0.options();
        let frame_shape =
            shape.get(usize::from(options.time_series)..).unwrap_or_default().to_vec();
        let series = Series::new(sample, options)?.weighted(weights, &device.threads)?;
        series.regulariser.check(series.regulariser.axes(&frame_shape)?.channel.len)?;
        let (choices, seconds) =
            choose(&*problem.0, &series, &mut Runner::new(device, settings.clone()))?;
        Ok(Self {
            problem,
            frame_shape,
            settings,
            started,
            choices,
            seconds,
            reports: Vec::new(),
            findings: Findings::default(),
        })
    }

    /// By frame, each with one for all its channels or one for each.
    pub fn weights(&self) -> Vec<Vec<Weight>> {
        self.choices.iter().map(|frame| frame.iter().map(weight_of).collect()).collect()
    }

    /// Takes the spatial indices of what a part's screen has found, and tells whether to leave it out.
    pub fn leaves_out(&self, pixels: Vec<Vec<usize>>) -> bool {
        self.problem.0.leaves_out(pixels)
    }

    /// The settings for the next part's loop, with its share of the time. Workers open and compile
    /// out of sight, so here that counts too.
    pub(super) fn next_settings(&self) -> Settings {
        let now = self.started.elapsed().as_secs_f64();
        let left = self.choices.iter().flatten().count().saturating_sub(self.reports.len());
        let share = TimeShare {
            limit: self.settings.time_limit,
            timing: Timing::Shared { began: 0.0 },
            left: left.into(),
        };
        Settings { time_limit: share.limit_for(1, now), ..self.settings.clone() }.after_seconds(now)
    }

    /// The frame and the channel of the next part, and its choice.
    fn next_part(&self) -> Result<(Place, Choice)> {
        let mut parts = self.choices.iter().enumerate().flat_map(|(frame, channels)| {
            let place = move |channel: usize| (frame, (channels.len() > 1).then_some(channel));
            channels.iter().enumerate().map(move |(channel, choice)| (place(channel), *choice))
        });
        parts.nth(self.reports.len()).ok_or_else(|| Error::Invalid("every part is solved".into()))
    }

    /// Looks for extreme values in a `summary` of the next part, as [`Chunked::new`] takes it. If there are some to leave
    /// out, this gives the values strictly between which samples are measurements, and those between which they are
    /// solved for.
    pub fn unmeasured(&mut self, summary: &[f64]) -> Result<Option<[[f64; 2]; 2]>> {
        let summary = ArrayView1::from(summary);
        let threads = &Threads::new(1);
        let found = self.problem.0.unmeasured(
            &summary,
            &Statistics::gather(&summary, threads)?,
            threads,
        )?;
        let Some(unmeasured) = found else { return Ok(None) };
        self.findings.add_unmeasured(self.next_part()?.0, &unmeasured.warning);
        Ok(unmeasured.hides_any().then_some([unmeasured.measured, unmeasured.solved]))
    }

    /// The samples without data that each axis of a frame gets at both ends, if any does.
    pub fn margin(&self) -> Option<Vec<usize>> {
        self.problem.0.margin().map(<[usize]>::to_vec)
    }

    /// Takes the `report` of the next `part`, and checks its result. `windows` are the data, any weights and the
    /// state's x, each in the part's [`windows`](Chunked::windows).
    pub fn add(
        &mut self,
        part: &Chunked,
        report: Report,
        windows: [&[ArrayViewD<'_, f64>]; 3],
    ) -> Result<()> {
        let (place, choice) = self.next_part()?;
        self.findings.add(place, part.inspect(&choice, windows)?.after(report.status));
        self.reports.push(report);
        Ok(())
    }

    /// `None` before the first part.
    pub fn report(&self) -> Option<Report> {
        let mut parts = self.reports.iter().cloned();
        // The channels of a frame count as one solve, whose iterations are those of the slowest.
        let frames = self.choices.iter().filter_map(|channels| {
            parts.by_ref().take(channels.len()).reduce(|total, next| Report {
                iterations: total.iterations.max(next.iterations),
                ..total.followed_by(next)
            })
        });
        let total = frames.reduce(Report::followed_by)?;
        let total = Report { solve_seconds: self.started.elapsed().as_secs_f64(), ..total };
        Some(conclude(
            &*self.problem.0,
            &self.frame_shape,
            total,
            &self.choices,
            self.seconds,
            self.findings.clone(),
        ))
    }
}
