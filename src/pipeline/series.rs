//! An input as the frames of a time series, of which a still has one.

use super::options::ImageOptions;
use crate::data::axes::Axes;
use crate::data::broadcast::Broadcast;
use crate::data::holed::Holed;
use crate::data::sample_weights::{Levels, SampleWeights, is_void};
use crate::data::section::Section;
use crate::data::source::Source;
use crate::error::{Argument, Error, Result, ensure};
use crate::imaging::model::regulariser::Regulariser;
use crate::platform::threads::Threads;

pub(crate) struct Series<'a> {
    given: &'a dyn Source,
    weighted: Option<Weighted<'a>>,
    pub frames: usize,
    /// The shape, the regulariser and the axes of one frame.
    pub shape: Vec<usize>,
    pub regulariser: Regulariser,
    pub axes: Axes,
}

struct Weighted<'a> {
    /// The data, with NaN wherever the weights are void.
    source: Box<dyn Source + 'a>,
    weights: Broadcast<'a>,
    levels: Levels,
}

/// The sample weights of one part of a series, if that has any.
pub(crate) struct PartWeights<'a>(Option<(Section<'a, dyn Source + 'a>, Levels)>);

impl PartWeights<'_> {
    pub fn get(&self) -> Option<SampleWeights<'_>> {
        self.0.as_ref().map(|(source, levels)| SampleWeights { source, levels: *levels })
    }
}

impl<'a> Series<'a> {
    pub fn new(given: &'a dyn Source, options: &ImageOptions) -> Result<Self> {
        let mut shape = given.extents();
        ensure!(
            !options.time_series || !(shape.is_empty() || options.channel_axis == Some(0)),
            "the first axis of a time series must be time; move that axis to the front"
        );
        let frames = if options.time_series { shape.remove(0) } else { 1 };
        let regulariser = options.regulariser();
        Ok(Self {
            given,
            weighted: None,
            frames,
            axes: regulariser.axes(&shape)?,
            shape,
            regulariser,
        })
    }

    /// With any sample `weights`, which this reads once.
    pub fn weighted(self, weights: Option<&'a dyn Source>, threads: &Threads) -> Result<Self> {
        let Some(given) = weights else { return Ok(self) };
        let weights = self.broadcast(given, Argument::Weights)?;
        let levels = Levels::of(given, threads)?;
        let source = Box::new(Holed {
            image: Box::new(self.given),
            marks: weights.clone(),
            is_hole: is_void,
        });
        Ok(Self { weighted: Some(Weighted { source, weights, levels }), ..self })
    }

    /// `array`, which is the mask or the weights, with a value for each sample.
    pub fn broadcast<'b>(
        &self,
        array: &'b dyn Source,
        argument: Argument,
    ) -> Result<Broadcast<'b>> {
        Broadcast::new(array, self.frames, &self.shape, &self.axes).ok_or_else(|| {
            let [has, one] = if argument == Argument::Mask { ["has", "a mask"] } else { ["have", "weights"] };
            Error::Invalid(format!(
                "{argument} {has} shape {:?} but the image has {:?}; give {one} of the image's size",
                array.extents(),
                self.given.extents()
            ))
        })
    }

    pub fn levels(&self) -> Levels {
        self.weighted.as_ref().map_or(Levels::EVEN, |weighted| weighted.levels)
    }

    /// The data of a `frame`, or of one `channel` of it.
    pub fn section(&self, frame: usize, channel: Option<usize>) -> Section<'_, dyn Source + '_> {
        self.cut(self.weighted.as_ref().map_or(self.given, |own| &*own.source), frame, channel)
    }

    /// The sample weights that go with a [`section`](Self::section).
    pub fn weights(&self, frame: usize, channel: Option<usize>) -> PartWeights<'_> {
        PartWeights(
            self.weighted.as_ref().map(|own| (self.cut(&own.weights, frame, channel), own.levels)),
        )
    }

    fn cut<'s>(
        &self,
        array: &'s dyn Source,
        frame: usize,
        channel: Option<usize>,
    ) -> Section<'s, dyn Source + 's> {
        let frame = Section::nth(array, frame, &self.shape);
        let Some(index) = channel else { return frame };
        frame.narrowed(self.axes.channel, index, &self.channel_shape())
    }

    /// The shape of one channel of a frame.
    pub fn channel_shape(&self) -> Vec<usize> {
        let mut shape = self.shape.clone();
        self.regulariser.channel_axis.into_iter().for_each(|axis| shape[axis] = 1);
        shape
    }
}
