//! Looks at a sample of a part, which is all that a rule for μ needs.

use super::patches::{GLANCE, Patches, SAMPLES, read_tiles};
use crate::data::sample_weights::SampleWeights;
use crate::data::source::Source;
use crate::data::statistics::Statistics;
use crate::error::Result;
use crate::pipeline::part::Part;
use crate::pipeline::series::Series;
use crate::platform::threads::Threads;

/// The most frames that are looked at to find a typical one.
const CANDIDATES: usize = 32;
/// A typical frame has at least this share of the greatest contrast.
const FAIR_CONTRAST: f64 = 0.5;

impl Part<'_> {
    /// A sample of the channels that vary.
    pub fn patches(&self) -> Result<Patches> {
        self.all_patches().map(Patches::varying)
    }

    /// A sample of all the channels.
    pub fn all_patches(&self) -> Result<Patches> {
        let samples = self.sketch.as_ref().map_or(SAMPLES, |(samples, _)| *samples);
        let read = |source: &dyn Source| read_tiles(source, &self.axes, samples);
        let patches = match &self.sketch {
            Some((_, tiles)) => Patches::new(tiles, &self.axes, &self.statistics),
            None => Patches::new(&read(self.source)?, &self.axes, &self.statistics),
        };
        let Some(SampleWeights { source, levels }) = self.sample_weights else {
            return Ok(patches);
        };
        Ok(patches.weighted(read(source)?.mapv(|weight| levels.relative(weight))))
    }
}

impl Series<'_> {
    /// Passes `look` a `frame`, or one `channel` of it, whose statistics are only those of about this many
    /// `samples`. It gives `None` if every sample there is missing.
    pub fn sketch<T>(
        &self,
        frame: usize,
        channel: Option<usize>,
        samples: usize,
        look: impl FnOnce(&Part<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let source = self.section(frame, channel);
        let alone = Threads::new(1);
        let tiles = read_tiles(&source, &self.regulariser.axes(&source.extents())?, samples)?;
        let sampled = Statistics::of_known(&tiles, &alone)?;
        // Only the whole can tell whether it is blank.
        let statistics = match sampled.filter(|own| own.range[0] < own.range[1]) {
            None => Statistics::of_known(&source, &alone)?,
            sampled => sampled,
        };
        let Some(statistics) = statistics else { return Ok(None) };
        let weights = self.weights(frame, channel);
        let part = Part {
            frame,
            channel,
            sample_weights: weights.get(),
            sketch: Some((samples, tiles)),
            ..Part::with_statistics(&source, &self.regulariser, statistics)?
        };
        look(&part).map(Some)
    }

    /// The first frame that has a fair share of the contrast of any, and so may stand for them all.
    pub fn typical_frame(&self) -> Result<usize> {
        if self.frames == 1 {
            return Ok(0);
        }
        let candidates = || (0..self.frames).step_by(self.frames.div_ceil(CANDIDATES));
        let contrast =
            |frame: usize| self.sketch(frame, None, GLANCE, |part| Ok(part.patches()?.contrast()));
        let contrasts = candidates().map(contrast).collect::<Result<Vec<_>>>()?;
        let fair = FAIR_CONTRAST * contrasts.iter().flatten().copied().fold(0.0, f64::max);
        let typical = candidates().zip(contrasts).find(|&(_, contrast)| contrast >= Some(fair));
        Ok(typical.map_or(0, |(frame, _)| frame))
    }
}
