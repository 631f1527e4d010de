//! The weight that a solve uses, and how it came about.

use std::fmt::Debug;

use crate::error::Result;
use crate::platform::clock::Instant;
use crate::problems::options::ImageOptions;
use crate::solver::report::Report;

/// What a rule for the weight gives, in the user's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Choice {
    pub mu: f64,
    /// The deviation of the noise, if the rule used it.
    pub noise: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Chosen {
    pub mu: f64,
    pub noise: Option<f64>,
    pub seconds: f64,
}

impl Chosen {
    /// The user's weight or else that of `rule`, over the strength.
    pub fn new(options: &ImageOptions, rule: impl FnOnce() -> Result<Choice>) -> Result<Self> {
        let strength = options.strength.unwrap_or(1.0);
        if let Some(mu) = options.mu {
            return Ok(Self { mu: mu / strength, noise: None, seconds: 0.0 });
        }
        let started = Instant::now();
        let Choice { mu, noise } = rule()?;
        Ok(Self { mu: mu / strength, noise, seconds: started.elapsed().as_secs_f64() })
    }

    /// Puts the choice in a report whose time includes it.
    pub fn record(&self, report: Report) -> Report {
        let solve_seconds = (report.solve_seconds - self.seconds).max(0.0);
        Report {
            mu: Some(self.mu),
            noise: self.noise,
            weight_seconds: self.seconds,
            solve_seconds,
            ..report
        }
    }
}
