//! The weight that a solve uses, and how it came about.

use super::options::ImageOptions;
use super::photons::Photons;
use super::stabiliser::Stabiliser;
use crate::error::Result;
use crate::imaging::model::regulariser::Regulariser;
use crate::solver::report::Report;

/// A weight in the user's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Choice {
    pub mu: f64,
    /// The deviation of the noise, if a rule used it.
    pub noise: Option<f64>,
    /// The deviation that μ allows for in the residual of what is solved for, if that is another.
    pub allowed: Option<f64>,
    /// How many times harder it smooths than a rule would. It is infinite if no rule was asked.
    pub excess: f64,
    /// The transform that the data go through first.
    pub stabiliser: Option<Stabiliser>,
    /// The photon noise that weighs the data instead.
    pub photons: Option<Photons>,
    /// What takes the place of the options: a lower bound on x, and the share of curvature.
    pub floor: Option<f64>,
    pub curvature: Option<f64>,
    pub warning: Option<&'static str>,
}

/// The choices by frame, each with one for all its channels or one for each.
pub(crate) type Choices = Vec<Vec<Choice>>;

impl Choice {
    pub fn new(mu: f64, noise: Option<f64>) -> Self {
        Self {
            mu,
            noise,
            allowed: None,
            excess: 1.0,
            stabiliser: None,
            photons: None,
            floor: None,
            curvature: None,
            warning: None,
        }
    }

    /// The user's `mu`.
    pub fn given(mu: f64) -> Self {
        Self { excess: f64::INFINITY, ..Self::new(mu, None) }
    }

    /// This choice of a rule, unless the user has a weight. The check can then still tell how hard that smooths.
    pub fn unless_given(self, options: &ImageOptions) -> Self {
        options.mu.map_or(self, |mu| Self {
            allowed: self.allowed,
            excess: self.mu / mu,
            ..Self::given(mu)
        })
    }

    /// The user's weight if there is one, or else that of `rule`.
    pub fn given_or(options: &ImageOptions, rule: impl FnOnce() -> Result<Self>) -> Result<Self> {
        options.mu.map_or_else(rule, |mu| Ok(Self::given(mu)))
    }

    /// A `value` of the data, as what is solved for.
    pub fn stabilised(&self, value: f64) -> f64 {
        self.stabiliser.map_or(value, |stabiliser| stabiliser.forward(value))
    }

    /// The user's `bounds` on x, as bounds on what is solved for.
    pub fn bounds(&self, bounds: [f64; 2]) -> [f64; 2] {
        let bounds = [self.floor.unwrap_or(bounds[0]), bounds[1]];
        self.stabiliser.map_or(bounds, |stabiliser| bounds.map(|end| stabiliser.giving(end)))
    }

    /// The user's `regulariser`, with any curvature that was chosen.
    pub fn regulariser(&self, regulariser: &Regulariser) -> Regulariser {
        Regulariser {
            curvature: self.curvature.unwrap_or(regulariser.curvature),
            ..regulariser.clone()
        }
    }

    /// With the user's strength applied.
    pub fn strengthened(self, options: &ImageOptions) -> Self {
        let strength = options.strength.unwrap_or(1.0);
        Self { mu: self.mu / strength, excess: self.excess * strength, ..self }
    }
}

impl Report {
    /// Records the weights of each frame's channels, and that choosing them took `seconds` of the
    /// solve's time.
    pub(crate) fn weighted(mut self, choices: &[Vec<Choice>], seconds: f64) -> Self {
        let all = || choices.iter().flatten();
        all().filter_map(|choice| choice.warning).for_each(|warning| self.warn(warning));
        let noisiest =
            all().rev().max_by(|a, b| a.noise.unwrap_or(0.0).total_cmp(&b.noise.unwrap_or(0.0)));
        let Some(&Choice { mu, noise, stabiliser, photons, .. }) = noisiest else { return self };
        if all().any(|choice| choice.mu != mu || choice.noise != noise) {
            let list = |value: fn(&Choice) -> Option<f64>| {
                choices
                    .iter()
                    .map(|frame| frame.iter().map(value).collect())
                    .collect::<Option<_>>()
                    .unwrap_or_default()
            };
            (self.mu_list, self.noise_list) =
                (list(|choice| Some(choice.mu)), list(|choice| choice.noise));
        }
        let (gain, offset) = stabiliser
            .map(|own| (own.gain, own.zero))
            .or(photons.map(|own| (own.gain, own.zero)))
            .unzip();
        self.phases.choosing = seconds;
        let solve_seconds = (self.solve_seconds - seconds).max(0.0);
        Self { mu: Some(mu), noise, gain, offset, weight_seconds: seconds, solve_seconds, ..self }
    }
}
