//! Finds a camera's gain and offset from how its noise grows with the brightness.

use super::blocks::{Block, Selection};
use super::patches::Patches;
use crate::numerics::{mean, quantile};

// These were set on simulated counts, and on photographs and drawings that must not be taken for counts.

/// No more than this share of the picture can be darker than no light.
const DARKEST: f64 = 0.05;
/// The least growth of the variance from dark to bright blocks. Clipping at black divides a Gaussian's variance
/// by up to 3, so clipped blocks must show more.
const RISE: f64 = 1.1;
const CLIPPED_RISE: f64 = 3.0;
/// At this many photons, one pixel in 20 is still dark.
const DIM: f64 = 3.0;
/// The measured gain over the least step, for counts. Drawings give less, and clipped noise more.
const GAIN_OVER_STEP: std::ops::Range<f64> = 0.75..1.6;
/// Two figures that are equal for counts must come within this share of each other.
const NEARLY: f64 = 0.75;
/// The share of blocks in which noise outweighs texture, and their whiteness: to find a camera, and to be sure.
const FOUND: [f64; 2] = [0.25, 0.6];
const CLEAR: [f64; 2] = [0.4, 0.8];

/// The variance at brightness f is `gain·(f − zero)`. Read noise only lowers `zero`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Camera {
    pub gain: f64,
    pub zero: f64,
    /// Whether it is sure enough to act on unasked.
    pub is_clear: bool,
}

impl Camera {
    /// `None` if the variance does not grow. `blocks` are those of `patches`.
    pub fn find(patches: &Patches, blocks: &Selection<'_>) -> Option<Self> {
        let busy = blocks.only(&Block::is_busy);
        let darkest = quantile(blocks.each(|block| block.mean), DARKEST);
        let found = [
            Self::counted(patches, blocks),
            Self::sloped(&busy.only(&|block| !block.clipped), RISE, darkest),
            Self::sloped(&busy, CLIPPED_RISE, darkest),
        ];
        found.into_iter().flatten().min_by_key(|camera| !camera.is_clear)
    }

    pub fn photons(&self, value: f64) -> f64 {
        (value - self.zero) / self.gain
    }

    /// If many pixels caught no photon, and the next value up is one photon.
    fn counted(patches: &Patches, blocks: &Selection<'_>) -> Option<Self> {
        let zero = f64::from(patches.ends[0]);
        // Without any dark blocks there is no need to look for the step.
        blocks.0.iter().find(|block| block.dark)?;
        let lights = patches.values.iter().map(|&value| f64::from(value) - zero);
        let step = lights.filter(|&light| light > 0.0).reduce(f64::min)?;
        let dim = blocks.only(&|block| block.dark && block.mean - zero < DIM * step);
        let lit = dim.only(&|block| block.high > 0.0);
        if lit.len() == 0 || 20 * dim.len() < blocks.len() {
            return None;
        }
        let power = |blocks: &Selection<'_>| mean(blocks.each(|block| block.high));
        // For counts, the gain is the variance over the mean.
        let gain_of =
            |blocks: &Selection<'_>| power(blocks) / (mean(blocks.each(|block| block.mean)) - zero);
        let gain = gain_of(&dim);
        // The last two tests rule out the edges of regions, and hatching.
        let agrees = GAIN_OVER_STEP.contains(&(gain / step))
            && gain_of(blocks) > NEARLY * gain
            && 10 * lit.only(&Block::is_level).len() > lit.len()
            && dim.quiet() > NEARLY * power(&dim);
        // The step is exact unless the values were rounded. The measured gain is good to about 10%.
        agrees.then(|| Self { gain: step.clamp(0.9 * gain, 1.1 * gain), zero, is_clear: true })
    }

    /// Through the noise of the darker and the brighter blocks, if it grows by the factor `rise`.
    fn sloped(blocks: &Selection<'_>, rise: f64, darkest: f64) -> Option<Self> {
        let middle = mean(blocks.each(|block| block.mean));
        let sides =
            [false, true].map(|bright| blocks.only(&|block| (block.mean > middle) == bright));
        let noisy = sides.each_ref().map(|side| side.only(&Block::is_level));
        let fewest = Some(noisy[0].len().min(noisy[1].len())).filter(|&count| count >= 50)?;
        let [dark, bright] = noisy.each_ref().map(|side| mean(side.each(|block| block.mean)));
        let variances @ [below, above] = noisy.each_ref().map(Selection::quiet);
        let lesser = |figure: &dyn Fn(usize) -> f64| figure(0).min(figure(1));
        // How far noise outweighs texture.
        let share = lesser(&|side| noisy[side].len() as f64 / sides[side].len() as f64);
        let whiteness =
            lesser(&|side| variances[side] / mean(noisy[side].each(|block| block.high)));
        let rise = rise + 2.0 / (fewest as f64).sqrt();
        // Texture alone raises the variance of Gaussian noise by up to (1 − share)/2 more.
        let is_clear = above > (rise + 0.5 * (1.0 - share)) * below
            && share > CLEAR[0]
            && whiteness > CLEAR[1];
        let zero = darkest.min(dark - below * (bright - dark) / (above - below));
        (above > rise * below && share > FOUND[0] && whiteness > FOUND[1]).then_some(Self {
            gain: above / (bright - zero),
            zero,
            is_clear,
        })
    }
}
