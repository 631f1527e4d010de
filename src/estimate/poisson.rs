//! The weight of the Poisson model, which is chosen on the transformed counts.

use super::blocks::Selection;
use super::camera::Camera;
use super::noise::{BLOCKS, Noise};
use super::patches::Patches;
use super::probes::{Probes, SPARSE};
use super::risk::{GaussianRule, LONGER, Trials};
use super::rule::WeightRule;
use super::spectra::cut_blocks;
use crate::error::Result;
use crate::numerics::mean;
use crate::pipeline::choice::Choice;
use crate::pipeline::part::Part;
use crate::pipeline::stabiliser::{Stabiliser, anscombe, unbiased};
use crate::platform::threads::Threads;

/// Finds the camera, and the weight for the transformed data unless it is given.
pub(crate) struct PoissonRule {
    pub mu: Option<f64>,
}

impl WeightRule for PoissonRule {
    fn level(&self, part: &Part<'_>) -> Result<f64> {
        GaussianRule { noise: None }.level(part)
    }

    fn choose(&self, part: &Part<'_>, threads: &Threads) -> Result<Choice> {
        let patches = part.patches()?;
        let Some(camera) = Camera::find(
            &patches,
            &Selection::all(&cut_blocks(patches.values.view(), patches.ends, BLOCKS, threads)),
        ) else {
            // A given weight has no units then, so it is taken as one for noise of deviation 1.
            let choice = GaussianRule { noise: None }.choose(part, threads)?;
            let mu = self
                .mu
                .zip(choice.noise.filter(|&noise| noise > 0.0))
                .map_or(choice.mu, |(mu, noise)| mu / noise);
            let warning = (patches.contrast() > 0.0).then_some("the noise does not grow with the brightness, so it was taken as Gaussian; leave out `noise_model`");
            return Ok(Choice { mu, warning, ..choice });
        };
        let mut trials = Trials::new(part, &patches, threads)?;
        let photons: Vec<f64> =
            trials.data.iter().map(|&value| camera.photons(value.into())).collect();
        trials.data = photons.iter().map(|&count| anscombe(count) as f32).collect();
        let level = mean(photons.iter().copied());
        let light = mean(photons.iter().map(|count| count.max(0.0)));
        let mu = match self.mu {
            Some(mu) => mu,
            // The transform cannot even out sparse counts.
            None if light < SPARSE => {
                let step = |count: f64| anscombe(count.max(1.0)) - anscombe(count.max(1.0) - 1.0);
                trials.least_risk(1.0, &Probes::thinning(&photons, &step))
            }
            None => {
                let noise = Noise::white(stabilised_deviation(&patches, camera, level, threads));
                trials.least_risk(noise.deviation, &Probes::nudging(&noise, &patches))
            }
        };
        let restored =
            mean(trials.denoise(&trials.data, mu, LONGER).into_iter().map(|z| unbiased(z.into())));
        let lift = if restored > 0.0 { (level / restored).clamp(0.8, 1.25) } else { 1.0 };
        let gain = camera.gain * patches.scale.scale;
        let zero = patches.scale.to_user(camera.zero);
        Ok(Choice {
            stabiliser: Some(Stabiliser { gain, zero, lift }),
            allowed: Some(1.0),
            ..Choice::new(mu, Some(gain * light.sqrt()))
        })
    }
}

/// It is 1 in theory, but less at one or two photons, and the camera is only an estimate. An unlit
/// background has less still, and is left out.
fn stabilised_deviation(patches: &Patches, camera: Camera, level: f64, threads: &Threads) -> f64 {
    let stabiliser = Stabiliser { gain: camera.gain, zero: camera.zero, lift: 1.0 };
    let values = patches.values.mapv(|value| stabiliser.forward(value.into()) as f32);
    let blocks = cut_blocks(values.view(), [f32::NAN; 2], BLOCKS, threads);
    let unlit = anscombe(SPARSE.min(level / 2.0));
    let variance =
        Selection::all(&blocks).only(&|block| block.mean > unlit).typical(Selection::white);
    if variance > 0.0 { variance.sqrt() } else { 1.0 }
}
