//! Chooses the weight of a reconstruction.
//!
//! The outer frequencies hold detail as well as noise, so the noise comes from what no real image
//! can have produced: a difference between a coefficient and the conjugate of its opposite. Without
//! such pairs, the weight is the one that best predicts coefficients that were held out.

use ndarray::{ArrayD, ArrayView};
use num_complex::Complex64;

use crate::data::scalar::interleaved;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::imaging::regulariser::Regulariser;
use crate::operators::lines::Lines;
use crate::operators::operator::Operator;
use crate::operators::transform::Transform;
use crate::platform::random::Random;
use crate::problems::scene::Scene;
use crate::problems::solver::Solver;
use crate::problems::weight::chosen::{Choice, WeightRule};
use crate::problems::weight::numerics::{mean, median};
use crate::problems::weight::risk::GaussianRule;
use crate::solver::settings::Settings;

/// With fewer pairs or held-out coefficients than this, chance would decide.
const ENOUGH: usize = 32;
/// The greatest weight, in the solver's units. More gains little and takes longer.
const HEAVIEST: f64 = 16.0;
/// The iterations of one trial.
const TRIAL: u64 = 100;

/// For each coefficient, the one that is its conjugate in a real image.
pub(super) fn twins(shape: &[usize], transform: Transform) -> Vec<usize> {
    let axes: Vec<Lines> = (0..shape.len()).map(|axis| Lines::along(shape, axis)).collect();
    let opposite = |index: usize| {
        axes.iter()
            .map(|axis| (axis.len - index / axis.inner % axis.len) % axis.len * axis.inner)
            .sum()
    };
    let all = 0..shape.iter().product();
    if transform == Transform::Fourier { all.map(opposite).collect() } else { all.collect() }
}

/// Reconstructs from the coefficients that are marked, with this weight.
type Trial<'a> = dyn Fn(Vec<bool>, f64, Solver<'_>) -> Result<ArrayD<f32>> + 'a;

/// What was measured.
pub(super) struct Sampling<'a> {
    pub shape: &'a [usize],
    pub coefficients: &'a [Complex64],
    pub measured: &'a [bool],
    pub transform: (Transform, &'a Operator),
    /// The coefficients of the nearest real image, as the operator gives them.
    pub symmetric: &'a [f64],
    /// The user's x over the solver's.
    pub unit: f64,
    pub regulariser: &'a Regulariser,
    pub trial: &'a Trial<'a>,
}

impl Sampling<'_> {
    /// `known` is the deviation of the noise on each real number, if the user gave it.
    pub fn choose(&self, known: Option<f64>, runner: &Runner<'_>) -> Result<Choice> {
        let (twins, heaviest) = (twins(self.shape, self.transform.0), HEAVIEST / self.unit);
        let paired = known.or_else(|| self.pair_noise(&twins));
        let noise = paired.filter(|&noise| known.is_some() || noise >= 1e-3 * self.unit);
        let tried = noise.is_none().then(|| self.held_out_weight(&twins, runner)).transpose()?;
        // Pairs that agree were measured without noise. The image itself may have had some, but
        // only strong evidence of that counts.
        if paired.is_some() && tried.is_some_and(|mu| mu > 0.2 / self.unit) {
            return Ok(Choice::new(heaviest, None));
        }
        let rate = mean(self.measured.iter().map(|&measured| f64::from(measured)));
        let covered = mean(
            twins
                .iter()
                .zip(self.measured)
                .map(|(&twin, &measured)| f64::from(measured || self.measured[twin])),
        );
        let cpu = runner.device.host();
        let inverse = self.transform.1.adjoint().apply(&cpu, self.symmetric)?;
        let inverse = ArrayView::from_shape(self.shape, &inverse).expect("the transform is square");
        let scene = Scene::new(&inverse, self.regulariser, &cpu.threads)?;
        if covered <= 0.98 {
            // The zero-filled inverse has this much noise, which the weight balances as in denoising.
            let balanced = noise
                .map(|noise| (0.65 * scene.stiffness(1) / (noise * rate.sqrt())).min(heaviest));
            return Ok(Choice::new(balanced.or(tried).unwrap_or(heaviest), noise));
        }
        // Everything is known, so this is denoising. A coefficient without its twin has half the
        // weight and twice the variance.
        let denoising = WeightRule::choose(
            &GaussianRule { noise: noise.map(|noise| noise / rate.sqrt()) },
            &scene,
            &cpu.threads,
        )?;
        Ok(match tried {
            // Texture was taken for noise.
            Some(mu) if mu > (4.0 * denoising.mu / rate).min(self.unit.recip()) => {
                Choice::new(mu, None)
            }
            _ => Choice::new(
                (denoising.mu / rate).min(heaviest),
                denoising.noise.map(|noise| noise * rate.sqrt()),
            ),
        })
    }

    /// The squared difference within a pair is exponential, with the mean 4σ².
    fn pair_noise(&self, twins: &[usize]) -> Option<f64> {
        let pairs = twins
            .iter()
            .enumerate()
            .filter(|&(index, &twin)| index < twin && self.measured[index] && self.measured[twin]);
        let squares: Vec<f64> = pairs
            .map(|(index, &twin)| {
                (self.coefficients[index] - self.coefficients[twin].conj()).norm_sqr()
            })
            .collect();
        (squares.len() >= ENOUGH).then(|| (median(squares) / (4.0 * std::f64::consts::LN_2)).sqrt())
    }

    /// Holds out a tenth of the coefficients, with their twins but never the constant one, and walks
    /// down from a weight that suits no noise.
    fn held_out_weight(&self, twins: &[usize], runner: &Runner<'_>) -> Result<f64> {
        let mut random = Random::new(0);
        let drawn: Vec<bool> = twins.iter().map(|_| random.uniform() < 0.1).collect();
        let is_held = |index: usize| index > 0 && drawn[index.min(twins[index])];
        let held: Vec<usize> =
            (0..twins.len()).filter(|&index| self.measured[index] && is_held(index)).collect();
        let kept: Vec<bool> =
            (0..twins.len()).map(|index| self.measured[index] && !is_held(index)).collect();
        if held.len() < ENOUGH {
            return Ok(self.unit.recip());
        }
        let settings = Settings {
            memory: runner.settings.memory,
            time_limit: runner.settings.time_limit.map(|limit| limit / 8),
            ..Settings::default().tol(0.0).max_iterations(TRIAL)
        };
        let (first, mut errors) = (9.0 / self.unit, Vec::new());
        let (mut best, mut least) = (first, f64::INFINITY);
        for mu in (0..7).map(|step| first / 3f64.powi(step)) {
            let x = (self.trial)(
                kept.clone(),
                mu,
                Solver::new(runner.device).settings(settings.clone()),
            )?;
            let parts = self
                .transform
                .1
                .apply(&runner.device.host(), &x.iter().map(|&x| x.into()).collect::<Vec<f64>>())?;
            let predicted = interleaved(&parts, twins.len());
            let error = mean(
                held.iter().map(|&index| (predicted[index] - self.coefficients[index]).norm()),
            );
            errors.push(error);
            if error < least {
                (best, least) = (mu, error);
            } else if error > 1.1 * least {
                break;
            }
        }
        // In doubt, smooth less: a gain of under 3% may be chance. And the noise is at most the
        // error, which bounds the weight if the trials were too short.
        Ok(if least > 0.97 * errors[0] { first } else { best.max(least.recip()).min(first) })
    }
}
