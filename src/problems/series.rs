//! An input as the frames of a time series, of which a still has one.

use super::options::ImageOptions;
use super::part::Part;
use super::weight::patches::GLANCE;
use crate::data::axes::Axes;
use crate::data::broadcast::Broadcast;
use crate::data::holed::Holed;
use crate::data::sample_weights::{Levels, SampleWeights, is_void};
use crate::data::section::Section;
use crate::data::source::Source;
use crate::error::{Error, Result, ensure};
use crate::imaging::regulariser::Regulariser;
use crate::platform::threads::Threads;

/// The most frames that are looked at to find a typical one.
const CANDIDATES: usize = 32;

pub(crate) struct Series<'a> {
    source: &'a dyn Source,
    sample_weights: Option<SampleWeights<'a>>,
    pub frames: usize,
    /// The shape, the total variation and the axes of one frame.
    pub shape: Vec<usize>,
    pub regulariser: Regulariser,
    pub axes: Axes,
}

/// The sample weights of one part of a series, if that has any.
pub(crate) struct PartWeights<'a>(Option<(Section<'a, dyn Source + 'a>, Levels)>);

impl PartWeights<'_> {
    pub fn get(&self) -> Option<SampleWeights<'_>> {
        self.0.as_ref().map(|(source, levels)| SampleWeights { source, levels: *levels })
    }
}

impl<'a> Series<'a> {
    pub fn new(source: &'a dyn Source, options: &ImageOptions) -> Result<Self> {
        let (mut shape, regulariser) = (source.extents(), options.regulariser());
        ensure!(
            !options.time_series || !(shape.is_empty() || options.channel_axis == Some(0)),
            "the first axis of a time series must be time; move that axis to the front"
        );
        let frames = if options.time_series { shape.remove(0) } else { 1 };
        Ok(Self {
            source,
            sample_weights: None,
            frames,
            axes: regulariser.axes(&shape)?,
            shape,
            regulariser,
        })
    }

    /// Passes `work` the series of `source` with these `weights`. It has NaN where they are void.
    pub async fn weighted<T>(
        (source, weights): (&dyn Source, Option<&dyn Source>),
        (options, threads): (&ImageOptions, &Threads),
        work: impl AsyncFnOnce(&Series<'_>) -> Result<T>,
    ) -> Result<T> {
        let series = Series::new(source, options)?;
        let Some(weights) = weights else { return work(&series).await };
        let marks = &series.broadcast(weights, ["the weights have", "weights"])?;
        let sample_weights =
            Some(SampleWeights { source: marks, levels: Levels::of(weights, threads)? });
        work(&Series {
            source: &Holed { image: Box::new(source), marks, is_hole: is_void },
            sample_weights,
            ..series
        })
        .await
    }

    /// `array` with a value for each sample. A message calls it by these words.
    pub fn broadcast<'b>(
        &self,
        array: &'b dyn Source,
        [it_has, one]: [&str; 2],
    ) -> Result<Broadcast<'b>> {
        Broadcast::new(array, self.frames, (&self.shape, &self.axes)).ok_or_else(|| {
            let (own, image) = (array.extents(), self.source.extents());
            Error::Invalid(format!(
                "{it_has} shape {own:?} but the image has {image:?}; give {one} of the image's size"
            ))
        })
    }

    pub fn levels(&self) -> Levels {
        self.sample_weights.map_or(Levels::EVEN, |sample_weights| sample_weights.levels)
    }

    /// The sample weights of a frame, or of one of its channels.
    pub fn sample_weights(&self, part: (usize, Option<usize>)) -> PartWeights<'a> {
        PartWeights(self.sample_weights.map(|whole| (self.part(whole.source, part), whole.levels)))
    }

    /// A frame of `array`, which is shaped as the series, or one channel of a frame.
    fn part(
        &self,
        array: &'a dyn Source,
        (frame, channel): (usize, Option<usize>),
    ) -> Section<'a, dyn Source + 'a> {
        let frame = Section::nth(array, frame, &self.shape);
        let Some(index) = channel else { return frame };
        frame.narrowed(self.axes.channel, index, &self.channel_shape())
    }

    pub fn frame(&self, index: usize) -> Section<'_, dyn Source + 'a> {
        Section::nth(self.source, index, &self.shape)
    }

    /// The shape of one channel of a frame.
    pub fn channel_shape(&self) -> Vec<usize> {
        let mut shape = self.shape.clone();
        self.regulariser.channel_axis.into_iter().for_each(|axis| shape[axis] = 1);
        shape
    }

    /// Passes `look` a [sketch](Part::sketch) of a frame, or of one of its channels. It gives
    /// `None` if that has no sample at all.
    pub fn sketch<T>(
        &self,
        (frame, channel): (usize, Option<usize>),
        samples: usize,
        look: impl FnOnce(&Part<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let (source, sample_weights) =
            (self.part(self.source, (frame, channel)), self.sample_weights((frame, channel)));
        let part = Part::sketch(&source, &self.regulariser, samples)?;
        part.map(|part| look(&Part { channel, sample_weights: sample_weights.get(), ..part }))
            .transpose()
    }

    /// The first frame that has a fair share of the contrast of any, and so may stand for them all.
    pub fn typical_frame(&self) -> Result<usize> {
        if self.frames == 1 {
            return Ok(0);
        }
        let candidates = || (0..self.frames).step_by(self.frames.div_ceil(CANDIDATES));
        let contrast = |frame: usize| {
            self.sketch((frame, None), GLANCE, |part| Ok(part.patches()?.contrast()))
        };
        let contrasts = candidates().map(contrast).collect::<Result<Vec<_>>>()?;
        let fair =
            0.5 * contrasts.iter().flatten().fold(0f64, |most, &contrast| most.max(contrast));
        Ok(candidates()
            .zip(contrasts)
            .find(|&(_, contrast)| contrast >= Some(fair))
            .map_or(0, |(frame, _)| frame))
    }
}
