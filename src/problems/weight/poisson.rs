//! The Poisson model: Anscombe's transform, which evens out the noise of photon counts, its inverse
//! without bias, and the weight between them.

use super::blocks::{Selection, cut_blocks};
use super::camera::Camera;
use super::chosen::{Choice, WeightRule};
use super::noise::{BLOCKS, Noise};
use super::numerics::{bisect, mean};
use super::patches::Patches;
use super::probes::{Probes, SPARSE};
use super::risk::{GaussianRule, LONGER, Trials};
use crate::error::Result;
use crate::platform::threads::Threads;
use crate::problems::scene::Scene;

/// The transform of no photons.
const FOOT: f64 = 1.224_744_871_391_589;

/// Counts with a variance of about 1. Read noise goes below zero photons, where this is the tangent.
fn anscombe(photons: f64) -> f64 {
    2.0 * (photons.max(0.0) + 0.375).sqrt() + 2.0 * photons.min(0.0) / FOOT
}

/// The mean count whose transform has the mean `z`, in the closed form of Mäkitalo and Foi (2011).
fn unbiased(z: f64) -> f64 {
    let d = z.max(FOOT);
    let curve = d * d / 4.0 - 0.125 + (FOOT / 4.0 + (-1.375 + 0.625 * FOOT / d) / d) / d;
    curve + (z - FOOT).min(0.0) * FOOT / 2.0
}

/// Takes the user's values to those with even noise, and results back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stabiliser {
    /// In the user's units.
    pub camera: Camera,
    /// [`unbiased`] is right where the result is the local mean. Noise that is left brightens it, and
    /// smoothing across edges darkens it. This factor restores the total brightness.
    lift: f64,
}

impl Stabiliser {
    pub fn figures(self) -> [f64; 3] {
        [self.camera.gain, self.camera.zero, self.lift]
    }

    pub fn from_figures([gain, zero, lift]: [f64; 3]) -> Self {
        Self { camera: Camera { gain, zero, is_clear: true }, lift }
    }

    pub fn forward(&self, value: f64) -> f64 {
        // The transform would turn NaN into a number.
        if value.is_finite() { anscombe(self.camera.photons(value)) } else { value }
    }

    pub fn back(&self, z: f64) -> f64 {
        self.camera.zero + self.camera.gain * self.lift * unbiased(z)
    }

    /// The z that comes back as `value`.
    pub fn giving(&self, value: f64) -> f64 {
        let reach = 2.0 * self.forward(value).abs() + 4.0;
        if value.is_finite() { bisect([-reach, reach], &|z| self.back(z) < value) } else { value }
    }
}

/// Finds the camera, and the weight for the transformed data unless it is given.
pub(crate) struct PoissonRule {
    pub mu: Option<f64>,
}

impl WeightRule for PoissonRule {
    fn level(&self, scene: &Scene<'_>) -> Result<f64> {
        GaussianRule { noise: None }.level(scene)
    }

    fn choose(&self, scene: &Scene<'_>, threads: &Threads) -> Result<Choice> {
        let patches = scene.patches()?;
        let Some(camera) = Camera::find(
            &patches,
            &Selection::all(&cut_blocks(patches.values.view(), patches.ends, BLOCKS)),
        ) else {
            // A given weight has no units then, so it is taken as one for noise of deviation 1.
            let choice = GaussianRule { noise: None }.choose(scene, threads)?;
            let mu = self
                .mu
                .zip(choice.noise.filter(|&noise| noise > 0.0))
                .map_or(choice.mu, |(mu, noise)| mu / noise);
            let warning = (patches.contrast() > 0.0).then_some("the noise does not grow with the brightness, so it was taken as Gaussian; leave out `noise_model`");
            return Ok(Choice { mu, warning, ..choice });
        };
        let mut trials = Trials::new(scene, &patches, threads);
        let photons: Vec<f64> =
            trials.data.iter().map(|&value| camera.photons(value.into())).collect();
        trials.data = photons.iter().map(|&count| anscombe(count) as f32).collect();
        let (level, light) =
            (mean(photons.iter().copied()), mean(photons.iter().map(|count| count.max(0.0))));
        let mu = match self.mu {
            Some(mu) => mu,
            // The transform cannot even out sparse counts.
            None if light < SPARSE => {
                let step = |count: f64| anscombe(count.max(1.0)) - anscombe(count.max(1.0) - 1.0);
                trials.least_risk(1.0, &Probes::thinning(&photons, &step))?
            }
            None => {
                let noise = Noise::white(stabilised_deviation(&patches, camera, level));
                trials.least_risk(noise.deviation, &Probes::nudging(&noise, &patches))?
            }
        };
        let restored =
            mean(trials.denoise(&trials.data, mu, LONGER)?.into_iter().map(|z| unbiased(z.into())));
        let lift = if restored > 0.0 { (level / restored).clamp(0.8, 1.25) } else { 1.0 };
        let camera = Camera {
            gain: camera.gain * patches.scale.scale,
            zero: patches.scale.to_user(camera.zero),
            ..camera
        };
        Ok(Choice {
            stabiliser: Some(Stabiliser { camera, lift }),
            ..Choice::new(mu, Some(camera.gain * light.sqrt()))
        })
    }
}

/// It is 1 in theory, but less at one or two photons, and the camera is only an estimate. An unlit
/// background has less still, and is left out.
fn stabilised_deviation(patches: &Patches, camera: Camera, level: f64) -> f64 {
    let stabiliser = Stabiliser { camera, lift: 1.0 };
    let values = patches.values.mapv(|value| stabiliser.forward(value.into()) as f32);
    let (blocks, unlit) =
        (cut_blocks(values.view(), [f32::NAN; 2], BLOCKS), anscombe(SPARSE.min(level / 2.0)));
    let variance =
        Selection::all(&blocks).only(&|block| block.mean > unlit).typical(Selection::white);
    if variance > 0.0 { variance.sqrt() } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn the_inverse_undoes_the_mean_of_transformed_counts() {
        for rate in [0.05, 0.5, 2.0, 10.0, 60.0] {
            let chances = (0..300).scan(f64::exp(-rate), |next, count| {
                Some(std::mem::replace(next, *next * rate / f64::from(count + 1)))
            });
            let expected: f64 =
                (0..).zip(chances).map(|(count, chance)| chance * anscombe(count.into())).sum();
            assert_relative_eq!(unbiased(expected), rate, max_relative = 0.01, epsilon = 0.01);
        }
    }
}
