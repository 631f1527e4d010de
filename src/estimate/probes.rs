//! The seeded perturbations that measure how a denoiser responds to noise.

use ndarray::{Array5, Axis};

use super::noise::Noise;
use super::patches::Patches;
use crate::numerics::mean;
use crate::platform::random::Random;

/// The share of the noise's variance that a probe adds, unless photons are few.
const SHARE: f64 = 0.01;
/// With fewer photons per sample than this, on average, the counts are sparse.
pub(crate) const SPARSE: f64 = 0.4;

/// Fields of mean zero, shaped as the patches.
pub(crate) struct Probes {
    pub fields: Vec<Vec<f32>>,
    /// Their variance over that of the noise.
    pub share: f64,
    /// The mean count, if they take whole photons away.
    pub photons: Option<f64>,
}

/// One probe of a small input is too noisy.
fn repeats(samples: usize) -> usize {
    ((1 << 15) / samples).clamp(1, 8)
}

impl Probes {
    /// Random signs, correlated as `noise` is.
    pub fn nudging(noise: &Noise, patches: &Patches) -> Self {
        let mut random = Random::new(1);
        let fields =
            (0..repeats(patches.values.len())).map(|_| draw(noise, patches, &mut random)).collect();
        Self { fields, share: SHARE, photons: None }
    }

    /// Where `photons` are few, these take a whole one away now and then, which lowers a sample by
    /// `step` of its count. A nudge cannot tell that a lone photon is noise, since total variation
    /// keeps or drops it whole. Where they are many, these are nudges too.
    pub fn thinning(photons: &[f64], step: &dyn Fn(f64) -> f64) -> Self {
        let mut random = Random::new(1);
        let repeats = repeats(photons.len());
        let level = mean(photons.iter().map(|count| count.max(0.0)));
        // Taking more biases the weight, and taking fewer than 200 in all is too noisy. In sparse
        // counts the rare pixels with two photons decide, so enough of those must be hit.
        let least = if level < SPARSE { 5.0 * SHARE } else { SHARE };
        let share = (200.0 / ((repeats * photons.len()) as f64 * level)).clamp(least, 0.3);
        let mut thin = |&count: &f64| {
            let variance = share * count.max(0.0);
            let chance = variance.clamp(1e-9, 0.5);
            let taken = f64::from(random.uniform() < chance);
            ((chance - taken) * step(count) * (variance / (chance * (1.0 - chance))).sqrt()) as f32
        };
        let fields = (0..repeats).map(|_| photons.iter().map(&mut thin).collect()).collect();
        Self { fields, share, photons: Some(level) }
    }
}

fn draw(noise: &Noise, patches: &Patches, random: &mut Random) -> Vec<f32> {
    let size = SHARE.sqrt() * noise.deviation;
    let [common, own] =
        [noise.shared, 1.0 - noise.shared].map(|share| (size * share.sqrt()) as f32);
    let mut sign = || 1.0 - 2.0 * (random.bits() & 1) as f32;
    let mut field = Array5::zeros(patches.values.dim());
    for pixel in field.as_slice_mut().unwrap_or_default().chunks_mut(patches.channels()) {
        let common = common * sign();
        pixel.iter_mut().for_each(|value| *value = common + own * sign());
    }
    let blur = noise.blur as f32;
    let norm = (1.0 + 2.0 * blur * blur).sqrt();
    for axis in [Axis(2), Axis(3)].into_iter().filter(|_| blur > 0.0) {
        for mut lane in field.lanes_mut(axis) {
            let white = lane.to_vec();
            let len = lane.len();
            for (i, value) in lane.iter_mut().enumerate() {
                *value =
                    (white[i] + blur * (white[(i + 1) % len] + white[(i + len - 1) % len])) / norm;
            }
        }
    }
    field.into_raw_vec_and_offset().0
}
