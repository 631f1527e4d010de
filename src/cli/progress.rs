//! The progress bar, which appears only on a terminal.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::options::Common;
use crate::Progress;
use crate::solver::stop::History;

const LENGTH: u64 = 1000;

pub struct Bar {
    bar: Option<ProgressBar>,
    tol: f64,
    max_iterations: f64,
    time_limit: f64,
    /// It gets checks that are well apart, so that its forecast is steady.
    history: History,
    recorded_at: u64,
    /// The iteration at which the solve is expected to end.
    end: f64,
}

impl Bar {
    pub fn new(common: &Common) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {wide_msg}").ok();
        Self {
            bar: style
                .filter(|_| !common.quiet && std::io::stderr().is_terminal())
                .map(|style| ProgressBar::new(LENGTH).with_style(style)),
            tol: common.tol,
            max_iterations: common.max_iterations.unwrap_or(100_000) as f64,
            time_limit: common.time_limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64()),
            history: History::default(),
            recorded_at: 0,
            end: f64::INFINITY,
        }
    }

    pub fn show(&mut self, &Progress { iteration, seconds, error, .. }: &Progress) {
        let (Some(bar), Some(error)) = (&self.bar, error) else { return };
        if 2 * iteration >= 3 * self.recorded_at {
            self.history.record(iteration, error);
            (self.recorded_at, self.end) =
                (iteration, iteration as f64 + self.history.forecast(self.tol));
        }
        let done = iteration as f64;
        let share = (done / self.end.min(self.max_iterations).max(1.05 * done))
            .max(seconds / self.time_limit)
            .min(1.0);
        let known = self.end < self.max_iterations || self.tol == 0.0;
        let left =
            Duration::try_from_secs_f64(seconds * (1.0 / share - 1.0)).ok().filter(|_| known);
        let left =
            left.map_or(String::new(), |left| format!(", about {} left", HumanDuration(left)));
        bar.set_position((share * LENGTH as f64) as u64);
        bar.set_message(format!("iteration {iteration}, error {error:.1e}{left}"));
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
