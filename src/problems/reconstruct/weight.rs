//! Chooses the weight of a reconstruction.
//!
//! The outer frequencies hold detail as well as noise, so the noise comes from what no real image
//! can have produced: a difference between a coefficient and the conjugate of its opposite. Without
//! such pairs, the weight is the one that best predicts coefficients that were held out.

use num_complex::Complex64;

use super::sensed::Sensed;
use crate::data::scalar::interleaved;
use crate::data::statistics::Scale;
use crate::device::Device;
use crate::device::deadline::Deadline;
use crate::error::Result;
use crate::estimate::fitted::SENSING_FACTOR;
use crate::estimate::risk::GaussianRule;
use crate::estimate::rule::{HEAVIEST, WeightRule};
use crate::estimate::trial::solve_trial;
use crate::numerics::{mean, median};
use crate::operators::transform::Transform;
use crate::pipeline::choice::Choice;
use crate::pipeline::part::Part;
use crate::platform::random::Random;
use crate::solver::settings::Settings;

/// With fewer pairs or held-out coefficients than this, chance would decide.
const ENOUGH: usize = 32;
/// The iterations of one trial.
const TRIAL: u64 = 100;

// These were set on sampled photographs and phantoms, with and without noise. A μ is in the solver's units.

/// Pairs that differ by less than this were measured without noise.
const NOISELESS: f64 = 1e-3;
/// Their image is then taken to have none either, unless held-out coefficients ask for a μ below this.
const NOISY_IMAGE: f64 = 0.2;
/// With more than this share of the coefficients known, the problem is one of denoising.
const COVERED: f64 = 0.98;
/// Held-out coefficients overrule that rule if they ask for this many times its μ.
const OVERRULES: f64 = 4.0;
/// The share of the coefficients that is held out, and the first μ that is tried.
const HELD_OUT: f64 = 0.1;
const FIRST_TRIAL: f64 = 9.0;
/// The walk ends once the error is this many times the least, and counts if it has fallen to this share.
const PAST_THE_BEST: f64 = 1.1;
const GAIN: f64 = 0.97;

/// For each coefficient, the one that is its conjugate in a real image.
pub(super) fn twins(shape: &[usize], transform: Transform) -> Vec<usize> {
    if transform != Transform::Fourier {
        return (0..shape.iter().product()).collect();
    }
    shape.iter().fold(vec![0], |twins, &len| {
        let row =
            |twin: usize| [0].into_iter().chain((1..len).rev()).map(move |at| twin * len + at);
        twins.into_iter().flat_map(row).collect()
    })
}

/// What was measured, and where trials may run.
pub(super) struct Sampling<'a> {
    /// The image, which is blank.
    pub part: &'a Part<'a>,
    /// In its usual units.
    pub sensed: &'a Sensed<'a>,
    pub bounds: [f64; 2],
    pub device: &'a Device,
    pub memory: Option<u64>,
    pub deadline: &'a Deadline,
}

impl Sampling<'_> {
    /// `known` is the deviation of the noise on each real number, if the user gave it.
    pub fn choose(&self, known: Option<f64>) -> Result<Choice> {
        let Sensed { twins, measured, units: Scale { scale: unit, .. }, .. } = self.sensed;
        let heaviest = HEAVIEST / unit;
        let paired = known.or_else(|| self.pair_noise());
        let noise = paired.filter(|&noise| known.is_some() || noise >= NOISELESS * unit);
        let tried = noise.is_none().then(|| self.held_out_weight()).transpose()?;
        // Pairs that agree were measured without noise. The image itself may have had some, but
        // only strong evidence of that counts.
        if paired.is_some() && tried.is_some_and(|mu| mu > NOISY_IMAGE / unit) {
            return Ok(Choice::new(heaviest, None));
        }
        let rate = mean(measured.iter().map(|&measured| f64::from(measured)));
        let covered =
            mean(twins.iter().zip(*measured).map(|(&twin, &own)| f64::from(own || measured[twin])));
        let threads = &self.device.threads;
        let inverse = self.sensed.zero_filled(threads, &self.part.ordered_layout().grid())?;
        let inverse = inverse.mapv(|x| self.sensed.units.to_user(x.into()));
        let inverse = inverse
            .into_shape_with_order(self.part.source.extents())
            .expect("the transform is square");
        let part = Part::new(&inverse, self.part.regulariser, threads)?;
        if covered <= COVERED {
            // The zero-filled inverse has this much noise, which the weight balances as in denoising.
            let balanced = noise.map(|noise| {
                (SENSING_FACTOR * part.stiffness(1) / (noise * rate.sqrt())).min(heaviest)
            });
            return Ok(Choice::new(balanced.or(tried).unwrap_or(heaviest), noise));
        }
        // Everything is known, so this is denoising. A coefficient without its twin has half the
        // weight and twice the variance.
        let denoising = WeightRule::choose(
            &GaussianRule { noise: noise.map(|noise| noise / rate.sqrt()) },
            &part,
            threads,
        )?;
        Ok(match tried {
            // Texture was taken for noise.
            Some(mu) if mu > (OVERRULES * denoising.mu / rate).min(unit.recip()) => {
                Choice::new(mu, None)
            }
            _ => Choice::new(
                (denoising.mu / rate).min(heaviest),
                denoising.noise.map(|noise| noise * rate.sqrt()),
            ),
        })
    }

    /// The noise of `choice` if that is measurable, and otherwise the noise that its μ would balance.
    pub fn allowed(&self, choice: &Choice) -> f64 {
        let rate = mean(self.sensed.measured.iter().map(|&measured| f64::from(measured)));
        let balanced = |mu: f64| SENSING_FACTOR * self.part.stiffness(1) / (mu * rate.sqrt());
        choice
            .noise
            .unwrap_or(balanced(choice.mu))
            .max(balanced(HEAVIEST / self.sensed.units.scale))
    }

    /// The squared difference within a pair is exponential, with the mean 4σ².
    fn pair_noise(&self) -> Option<f64> {
        let Sensed { twins, measured, coefficients, .. } = self.sensed;
        let pairs = twins
            .iter()
            .enumerate()
            .filter(|&(index, &twin)| index < twin && measured[index] && measured[twin]);
        let squares: Vec<f64> = pairs
            .map(|(index, &twin)| (coefficients[index] - coefficients[twin].conj()).norm_sqr())
            .collect();
        (squares.len() >= ENOUGH).then(|| (median(squares) / (4.0 * std::f64::consts::LN_2)).sqrt())
    }

    /// Holds out some of the coefficients, with their twins but never the constant one, and walks
    /// down from a weight that suits no noise.
    fn held_out_weight(&self) -> Result<f64> {
        let Sensed { twins, measured, coefficients, units: Scale { scale: unit, .. }, .. } =
            self.sensed;
        let mut random = Random::new(0);
        let drawn: Vec<bool> = twins.iter().map(|_| random.uniform() < HELD_OUT).collect();
        let is_held = |index: usize| index > 0 && drawn[index.min(twins[index])];
        let held: Vec<usize> =
            (0..twins.len()).filter(|&index| measured[index] && is_held(index)).collect();
        let kept: Vec<bool> =
            (0..twins.len()).map(|index| measured[index] && !is_held(index)).collect();
        if held.len() < ENOUGH {
            return Ok(unit.recip());
        }
        let settings =
            Settings { memory: self.memory, ..Settings::default().tol(0.0).max_iterations(TRIAL) };
        let zeroed = |(&b, &kept): (&Complex64, &bool)| if kept { b } else { Complex64::ZERO };
        let rest: Vec<Complex64> = coefficients.iter().zip(&kept).map(zeroed).collect();
        let rest =
            Sensed { coefficients: &rest, measured: &kept, ..self.sensed.clone() }.in_usual_units();
        let shape = self.part.source.extents();
        let transform = self.sensed.transform.operator(&shape, self.sensed.order)?;
        let first = FIRST_TRIAL / unit;
        let mut errors = Vec::new();
        let mut best = first;
        let mut least = f64::INFINITY;
        for mu in (0..7).map(|step| first / 3f64.powi(step)) {
            let form =
                rest.clone().form(self.part, mu, self.bounds, &self.device.threads, &settings)?;
            let x = solve_trial(vec![form], &shape, self.device, settings.clone(), self.deadline)?;
            if self.deadline.has_passed() {
                break;
            }
            let x: Vec<f64> = x.iter().map(|&x| x.into()).collect();
            let parts = transform.apply(&self.device.host(), &x)?;
            let predicted = interleaved(&parts, twins.len());
            let error =
                mean(held.iter().map(|&index| (predicted[index] - coefficients[index]).norm()));
            errors.push(error);
            if error < least {
                (best, least) = (mu, error);
            } else if error > PAST_THE_BEST * least {
                break;
            }
        }
        // In doubt, smooth less: a small gain may be chance. And the noise is at most the
        // error, which bounds the weight if the trials were too short.
        Ok(if errors.first().is_none_or(|&error| least > GAIN * error) {
            first
        } else {
            best.max(least.recip()).min(first)
        })
    }
}
