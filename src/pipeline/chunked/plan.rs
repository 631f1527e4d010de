//! The choices and the report of an array that is solved in chunks.

use super::part::{Formulated, Weight};
use crate::data::source::Source;
use crate::device::Device;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::run::{choose, conclude};
use crate::pipeline::series::Series;
use crate::pipeline::stabiliser::Stabiliser;
use crate::platform::clock::Instant;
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
        Ok(Self { problem, frame_shape, settings, started, choices, seconds, reports: Vec::new() })
    }

    /// By frame, each with one for all its channels or one for each.
    pub fn weights(&self) -> Vec<Vec<Weight>> {
        let weight = |choice: &Choice| (choice.mu, choice.stabiliser.map(Stabiliser::figures));
        self.choices.iter().map(|frame| frame.iter().map(weight).collect()).collect()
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

    /// Takes the report of the next part.
    pub fn add(&mut self, report: Report) {
        self.reports.push(report);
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
        Some(conclude(&*self.problem.0, &self.frame_shape, total, &self.choices, self.seconds))
    }
}
