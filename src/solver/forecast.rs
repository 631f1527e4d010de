//! Estimates how much of a solve is done, for progress bars.

use super::progress::Progress;
use super::settings::Settings;
use super::stop::History;

pub(crate) struct Forecast {
    tol: f64,
    iteration_limit: f64,
    time_limit: f64,
    /// It gets checks that are well apart, so that its forecast is steady.
    history: History,
    recorded_at: u64,
    /// The iteration at which the solve is expected to end.
    end: f64,
}

impl Forecast {
    pub fn new(settings: &Settings) -> Self {
        Self {
            tol: settings.tol,
            iteration_limit: settings.iteration_limit() as f64,
            time_limit: settings.time_limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64()),
            history: History::default(),
            recorded_at: 0,
            end: f64::INFINITY,
        }
    }

    /// The share of the work that is done at `progress`, whichever of the tolerance and the limits
    /// will end it.
    pub fn share(&mut self, &Progress { iteration, seconds, error, .. }: &Progress) -> f64 {
        let done = iteration as f64;
        if let Some(error) = error.filter(|_| 2 * iteration >= 3 * self.recorded_at) {
            self.history.record(iteration, error);
            (self.recorded_at, self.end) = (iteration, done + self.history.forecast(self.tol));
        }
        let end = self.end.max(1.05 * done).min(self.iteration_limit);
        (done / end).max(seconds / self.time_limit).min(1.0)
    }
}
