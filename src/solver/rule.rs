//! Chooses the step rule and its starting steps.

use super::balance::Balance;
use super::profile::{Profile, Resume, Strategy};
use super::restart::Restart;
use super::schedule::Schedule;
use super::settings::{Rules, Settings, Steps};

/// The largest √(τσ)·‖A‖ from which backtracking starts, where it cannot undo a step.
const BOLDEST: f64 = 2.0;

/// A step rule and its state.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rule {
    Balance(Balance),
    Schedule(Schedule),
    Restart(Restart),
}

impl Rule {
    /// The rule that `settings` ask for, at its starting steps.
    pub fn new(settings: &Settings, profile: &Profile) -> Self {
        let tau = settings.tau.map(|tau| tau / profile.step_units[0]);
        let sigma = settings.sigma.map(|sigma| sigma / profile.step_units[1]);
        let start = |size: f64, ratio: f64| {
            let ratio = profile.resume.map_or(ratio, Resume::ratio);
            match (tau, sigma) {
                (Some(tau), Some(sigma)) => (tau, sigma),
                (Some(tau), None) => (tau, size * size / tau),
                (None, Some(sigma)) => (size * size / sigma, sigma),
                (None, None) => (size * ratio, size / ratio),
            }
        };
        let paper = |(tau, sigma): (f64, f64), backtracks: bool| Balance {
            tau,
            sigma,
            rules: settings.rules,
            backtracks,
            rejects: profile.rejects,
            relaxation: 1.0,
        };
        // Only backtracking is safe from steps of the user's choosing.
        let chosen = tau.is_some() || sigma.is_some();
        match (settings.steps, profile.strategy) {
            (Steps::Constant, _) => Self::Balance(Balance {
                rules: Rules { alpha: 0.0, ..settings.rules },
                ..paper(start(1.0 / profile.norm, 1.0), false)
            }),
            (Steps::Adaptive, _) => Self::Balance(paper(start(0.95 / profile.norm, 1.0), false)),
            (Steps::Auto, Strategy::Relaxed { ratio, balance }) if !chosen => {
                Self::Balance(Balance {
                    rules: Rules { balance, ..settings.rules },
                    relaxation: profile.relaxation,
                    ..paper(start(0.99 / profile.norm, ratio), false)
                })
            }
            (Steps::Auto, Strategy::Scheduled { mu }) if !chosen => Self::Schedule(Schedule {
                mu,
                norm_squared: profile.norm * profile.norm,
                clock: profile.resume.map_or(0.0, |resume| Schedule::REWIND * resume.clock()),
            }),
            (Steps::Auto, Strategy::Restarted) if !chosen => {
                let (tau, sigma) = start(0.998 / profile.norm, 1.0);
                Self::Restart(Restart::new(tau, sigma, profile.single_precision))
            }
            (Steps::Auto | Steps::Backtrack, _) => {
                let (tau, sigma) = start((2.0 / profile.probe).sqrt(), 1.0);
                let excess = (tau * sigma).sqrt() * profile.norm / BOLDEST;
                let divisor = if profile.overshoots { excess.max(1.0) } else { 1.0 };
                Self::Balance(paper((tau / divisor, sigma / divisor), true))
            }
        }
    }

    /// The proven rule that takes over from a schedule, at √(τ/σ) = `ratio`.
    pub fn fallback(ratio: f64, norm: f64) -> Balance {
        Balance {
            tau: 0.95 / norm * ratio,
            sigma: 0.95 / norm / ratio,
            rules: Rules::default(),
            backtracks: false,
            rejects: false,
            relaxation: Profile::RELAXATION,
        }
    }
}
