//! The weight of the data term: given, or chosen from sample patches.

pub(crate) mod noise;
pub(crate) mod patches;
pub(crate) mod risk;

pub(crate) use patches::Patches;
pub(crate) use risk::{minimise_risk, smoothed};

use std::fmt::Debug;

use crate::error::{Result, positive};
use crate::platform::clock::Instant;
use crate::solver::report::Report;

/// What the user said about the weight.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Weight {
    pub mu: Option<f64>,
    pub noise: Option<f64>,
    pub strength: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Chosen {
    pub mu: f64,
    pub noise: Option<f64>,
    pub seconds: f64,
}

impl Weight {
    pub fn checked(self) -> Result<Self> {
        for (name, value) in
            [("the weight mu", self.mu), ("noise", self.noise), ("strength", self.strength)]
        {
            value.map(|value| positive(name, value)).transpose()?;
        }
        Ok(self)
    }

    /// The given weight, or else that of `automatic`, which gets the given noise and returns the
    /// noise that it used.
    pub fn choose(
        &self,
        automatic: impl FnOnce(Option<f64>) -> Result<(f64, Option<f64>)>,
    ) -> Result<Chosen> {
        let Self { mu, noise, strength } = self.checked()?;
        let strength = strength.unwrap_or(1.0);
        if let Some(mu) = mu {
            return Ok(Chosen { mu: mu / strength, noise: None, seconds: 0.0 });
        }
        let started = Instant::now();
        let (mu, noise) = automatic(noise)?;
        Ok(Chosen { mu: mu / strength, noise, seconds: started.elapsed().as_secs_f64() })
    }
}

impl Chosen {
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

/// Adds the builder methods of the weight to a problem with a field `weight`.
macro_rules! weight_options {
    () => {
        /// Sets the weight μ of the data term, in the input's units. A smaller one smooths more.
        pub fn mu(mut self, mu: f64) -> Self {
            self.weight.mu = Some(mu);
            self
        }

        /// Divides the weight by `strength`, so that 2 smooths twice as hard as the default.
        pub fn strength(mut self, strength: f64) -> Self {
            self.weight.strength = Some(strength);
            self
        }
    };
    (noise) => {
        $crate::problems::weight::weight_options!();

        /// Gives the deviation of the noise, in the input's units, for the choice of weight.
        pub fn noise(mut self, deviation: f64) -> Self {
            self.weight.noise = Some(deviation);
            self
        }
    };
}
pub(crate) use weight_options;
