//! Chooses the weight of ROF by Stein's unbiased estimate of the squared error (SURE).
//!
//! For a denoiser x(f) and noise n, the error is ‖x − f‖² + 2 E⟨n, Jn⟩ less a constant, with J the
//! Jacobian of x. One perturbed solve measures ⟨n, Jn⟩ (Ramani, Blu and Unser, 2008).

use super::evened::DOUBTFUL;
use super::fitted::{PHOTON_FACTOR, ROF_FACTOR};
use super::mosaic::Mosaic;
use super::noise::Noise;
use super::patches::{Patches, SAMPLES};
use super::probes::Probes;
use super::rule::WeightRule;
use crate::data::sample_weights::Levels;
use crate::error::Result;
use crate::numerics::mean;
use crate::pipeline::choice::Choice;
use crate::pipeline::part::Part;
use crate::platform::threads::Threads;

/// Trials take at most this many pixels, which fit a core's cache. The error is flat near the best weight, so
/// they need fewer than the noise does. Sparse counts have less to tell in each, and take more.
const TRIAL_PIXELS: usize = 1 << 16;
/// All the solves take this many iterations, so that they differ only by the perturbation.
const ITERATIONS: usize = 24;
/// Signals and sparse counts are smoothed over distances that take this many, and curvature and
/// sample weights slow the solve as much.
pub(crate) const LONGER: usize = 72;
/// A sample with less than this share of the typical weight counts less in the error.
const NOISIEST: f32 = 0.04;
/// The search moves μ by this factor, at most `MOVES` times.
const FACTOR: f64 = 1.4;
const MOVES: usize = 8;
/// With fewer samples than this the estimate is noisier than a rule of thumb.
const ENOUGH: usize = 1024;
/// Where no noise is measurable, μ is this times the stiffness over the least noise that would be. No sample then
/// moves by more than that.
const UNTOUCHED: f64 = 2.04;
/// The estimate reads low in doubt, so one this many times the user's contradicts that.
const UNDERSTATED: f64 = 2.0;

/// The ROF weight with the least estimated error.
pub(crate) struct GaussianRule {
    /// The deviation in the user's units, if it is known.
    pub noise: Option<f64>,
}

impl WeightRule for GaussianRule {
    fn level(&self, part: &Part<'_>) -> Result<f64> {
        self.noise.map_or_else(
            || part.patches().map(|patches| Noise::glance(&patches) * patches.scale.scale),
            |known| Ok(part.typical_noise(known)),
        )
    }

    fn choose(&self, part: &Part<'_>, threads: &Threads) -> Result<Choice> {
        let patches = part.patches()?;
        let scale = patches.scale.scale;
        let noise = self.noise.map_or_else(
            || Noise::estimate(&patches, threads),
            |known| Noise::white(part.typical_noise(known) / scale),
        );
        let is_understated =
            self.noise.is_some() && Noise::glance(&patches) > UNDERSTATED * noise.deviation;
        let patches =
            patches.thinned(if noise.camera.is_some() { SAMPLES / 2 } else { TRIAL_PIXELS });
        let trials = Trials::new(part, &patches, threads)?;
        let mu = if let Some(camera) = noise.camera {
            let photons: Vec<f64> =
                trials.data.iter().map(|&value| camera.photons(value.into())).collect();
            // The search starts where lone photons are removed.
            trials.least_risk(
                noise.deviation.max(camera.gain),
                &Probes::thinning(&photons, &|_| camera.gain),
            )
        } else if noise.deviation > 0.0 {
            trials.least_risk(noise.deviation, &Probes::nudging(&noise, &patches))
        } else {
            UNTOUCHED * part.stiffness(1) / patches.noise_floor
        };
        let warning = noise.camera.map(|_| "the noise grows with the brightness, as that of photon counts does; try `noise_model=\"poisson\"`");
        let warning = warning.or(is_understated.then_some("the noise measures over twice what was given, so much of it stays; raise `noise`, or leave it out"));
        Ok(Choice { warning, ..Choice::new(mu / scale, Some(noise.deviation * scale)) })
    }
}

/// The patches smoothed twice as hard as is best, in row-major order.
pub(crate) fn smoothed(part: &Part<'_>, patches: &Patches, threads: &Threads) -> Result<Vec<f32>> {
    let trials = Trials::new(part, patches, threads)?;
    let mu = ROF_FACTOR / 2.0 * trials.stiffness / Noise::glance(patches).max(patches.noise_floor);
    Ok(trials.denoise(&trials.data, mu, ITERATIONS))
}

/// Trial solves on the patches.
pub(crate) struct Trials<'a> {
    patches: &'a Patches,
    /// In row-major order, with no sample missing.
    pub data: Vec<f32>,
    /// Their sample weights, if they have any. A missing sample then has next to none.
    sample_weights: Option<Vec<f32>>,
    mosaic: Mosaic,
    is_curved: bool,
    stiffness: f64,
    threads: &'a Threads,
}

impl<'a> Trials<'a> {
    pub fn new(part: &Part<'a>, patches: &'a Patches, threads: &'a Threads) -> Result<Self> {
        Ok(Self {
            patches,
            data: patches.filled(),
            sample_weights: patches.uneven.as_ref().map(|[values, sample_weights]| {
                let own = |(value, &own): (&f32, &f32)| {
                    Levels::EVEN
                        .relative(if value.is_nan() { DOUBTFUL * DOUBTFUL } else { own }.into())
                };
                values.iter().zip(sample_weights).map(own).collect()
            }),
            mosaic: Mosaic::new(patches, part.regulariser, patches.uneven.is_some())?,
            is_curved: part.regulariser.curvature > 0.0,
            stiffness: part.stiffness(patches.channels()),
            threads,
        })
    }

    /// The weight for noise of about this `deviation`.
    pub fn least_risk(&self, deviation: f64, probes: &Probes) -> f64 {
        let data = &self.data;
        let start = ROF_FACTOR * self.stiffness / deviation;
        if data.len() < ENOUGH {
            return start;
        }
        let far = self.patches.dimensions() < 2
            || self.sample_weights.is_some()
            || self.is_curved
            || probes.photons.is_some_and(|photons| photons < 1.0);
        // A sample's noise is one over the root of its sample weight. The noisiest count less in the error,
        // or else their chance would decide.
        let sample_weight =
            |index: usize| self.sample_weights.as_ref().map_or(1.0, |all| all[index]);
        let counts = |index: usize| {
            if sample_weight(index) < DOUBTFUL {
                0.0
            } else {
                (sample_weight(index) / NOISIEST).min(1.0)
            }
        };
        let nudge = |(index, n): (usize, &f32)| {
            if counts(index) > 0.0 { n / sample_weight(index).sqrt() } else { 0.0 }
        };
        let fields: Vec<Vec<f32>> = probes
            .fields
            .iter()
            .map(|field| field.iter().enumerate().map(nudge).collect())
            .collect();
        let moved = fields.iter().map(|probe| data.iter().zip(probe).map(|(f, n)| f + n).collect());
        let inputs: Vec<Vec<f32>> = [data.clone()].into_iter().chain(moved).collect();
        let shares: Vec<f32> = (0..data.len()).map(counts).collect();
        let risk = |results: &[Vec<f32>]| {
            let x = &results[0];
            let misfit = weighted_sum(&shares, [x, data], [x, data]);
            let zeros = vec![0.0; x.len()];
            let responses = results[1..].iter().zip(&fields);
            let response = mean(
                responses.map(|(moved, probe)| weighted_sum(&shares, [moved, x], [probe, &zeros])),
            );
            misfit + 2.0 / probes.share * response
        };
        let iterations = if far { LONGER } else { ITERATIONS };
        let risks = |weights: &[f64]| -> Vec<f64> {
            let solve = |task: usize| {
                self.denoise(&inputs[task % inputs.len()], weights[task / inputs.len()], iterations)
            };
            self.threads
                .map(0..weights.len() * inputs.len(), solve)
                .chunks(inputs.len())
                .map(risk)
                .collect()
        };
        minimise(&risks, start) * if probes.photons.is_some() { PHOTON_FACTOR } else { 1.0 }
    }

    /// Denoises `values`, which are shaped like the patches, on one thread.
    pub fn denoise(&self, values: &[f32], mu: f64, iterations: usize) -> Vec<f32> {
        self.mosaic.denoise(values, self.sample_weights.as_deref(), mu, iterations)
    }
}

/// Σ share·(a − b)(c − d)
fn weighted_sum(shares: &[f32], [a, b]: [&[f32]; 2], [c, d]: [&[f32]; 2]) -> f64 {
    (0..shares.len()).map(|i| f64::from(shares[i] * (a[i] - b[i]) * (c[i] - d[i]))).sum()
}

/// Walks downhill from `mu` until the parabola in log μ through three weights has its minimum among them.
fn minimise(risks_at: &dyn Fn(&[f64]) -> Vec<f64>, mut mu: f64) -> f64 {
    let first = risks_at(&[mu / FACTOR, mu, mu * FACTOR]);
    let risk = |mu: f64| risks_at(&[mu])[0];
    let mut risks = [first[0], first[1], first[2]];
    for _ in 0..MOVES {
        let [low, middle, high] = risks;
        let curvature = low - 2.0 * middle + high;
        let vertex = (low - high) / (2.0 * curvature);
        if curvature > 0.0 && vertex.abs() <= 1.0 {
            return mu * FACTOR.powf(vertex);
        } else if middle <= low.min(high) {
            return mu;
        } else if low < high {
            mu /= FACTOR;
            risks = [risk(mu / FACTOR), low, middle];
        } else {
            mu *= FACTOR;
            risks = [middle, high, risk(mu * FACTOR)];
        }
    }
    mu
}
