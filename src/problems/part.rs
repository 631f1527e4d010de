//! One image that is solved by itself, with what is known about it.

use ndarray::Array5;

use super::weight::patches::{Patches, SAMPLES, read_tiles};
use crate::data::axes::Axes;
use crate::data::sample_weights::{Levels, SampleWeights};
use crate::data::source::Source;
use crate::data::statistics::Statistics;
use crate::error::Result;
use crate::imaging::grid::Grid;
use crate::imaging::layout::Layout;
use crate::imaging::regulariser::{Regulariser, WHITE};
use crate::platform::threads::Threads;

pub(crate) struct Part<'a> {
    pub source: &'a dyn Source,
    pub regulariser: &'a Regulariser,
    pub axes: Axes,
    pub statistics: Statistics,
    /// The most samples that its patches take.
    pub samples: usize,
    /// Which of a frame's channels it is, if it is one of them.
    pub channel: Option<usize>,
    pub sample_weights: Option<SampleWeights<'a>>,
    /// The samples of its patches, if they have been read already.
    pub tiles: Option<Array5<f64>>,
}

impl<'a> Part<'a> {
    /// Reads `source` once, for its statistics.
    pub fn new(
        source: &'a dyn Source,
        regulariser: &'a Regulariser,
        threads: &Threads,
    ) -> Result<Self> {
        let axes = regulariser.axes(&source.extents())?;
        Ok(Self {
            source,
            regulariser,
            axes,
            statistics: Statistics::gather(source, threads)?,
            samples: SAMPLES,
            channel: None,
            sample_weights: None,
            tiles: None,
        })
    }

    /// A part for choosing a weight, whose statistics are only those of about this many `samples`.
    /// It is `None` if every sample of `source` is missing.
    pub fn sketch(
        source: &'a dyn Source,
        regulariser: &'a Regulariser,
        samples: usize,
    ) -> Result<Option<Self>> {
        let (axes, alone) = (regulariser.axes(&source.extents())?, Threads::new(1));
        let tiles = read_tiles(source, &axes, samples)?;
        let sampled = Statistics::of_known(&tiles, &alone)?;
        // Only the whole can tell whether it is blank.
        let statistics =
            match sampled.filter(|statistics| statistics.range[0] < statistics.range[1]) {
                None => Statistics::of_known(source, &alone)?,
                sampled => sampled,
            };
        Ok(statistics.map(|statistics| Self {
            source,
            regulariser,
            axes,
            statistics,
            samples,
            channel: None,
            sample_weights: None,
            tiles: Some(tiles),
        }))
    }

    /// A sample of the channels that vary.
    pub fn patches(&self) -> Result<Patches> {
        self.all_patches().map(Patches::varying)
    }

    /// A sample of all the channels.
    pub fn all_patches(&self) -> Result<Patches> {
        let read = |source: &dyn Source| read_tiles(source, &self.axes, self.samples);
        let patches = match &self.tiles {
            Some(tiles) => Patches::new(tiles, &self.axes, &self.statistics),
            None => Patches::new(&read(self.source)?, &self.axes, &self.statistics),
        };
        let Some(SampleWeights { source, levels }) = self.sample_weights else {
            return Ok(patches);
        };
        Ok(patches.weighted(read(source)?.mapv(|sample_weight| levels.relative(sample_weight))))
    }

    pub fn levels(&self) -> Levels {
        self.sample_weights.map_or(Levels::EVEN, |sample_weights| sample_weights.levels)
    }

    /// The deviation at the typical sample weight, of noise that has this `deviation` at a sample weight of 1.
    pub fn typical_noise(&self, deviation: f64) -> f64 {
        deviation / self.levels().typical.sqrt()
    }

    /// As [`Regulariser::stiffness`], for white noise.
    pub fn stiffness(&self, channels: usize) -> f64 {
        self.regulariser.stiffness(&self.axes, channels, WHITE)
    }

    pub fn layout(&self) -> Layout {
        Layout::new(&self.axes).extended(self.regulariser)
    }

    pub fn grid(&self) -> Grid {
        self.layout().grid()
    }
}
