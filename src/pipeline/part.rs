//! One image that is solved by itself, with what is known about it.

use ndarray::Array5;

use crate::data::axes::Axes;
use crate::data::sample_weights::{Levels, SampleWeights};
use crate::data::source::Source;
use crate::data::statistics::Statistics;
use crate::error::Result;
use crate::imaging::grid::Grid;
use crate::imaging::grid::layout::Layout;
use crate::imaging::model::regulariser::{Regulariser, WHITE};
use crate::platform::threads::Threads;

/// A frame with all its channels, or one channel of a frame.
#[derive(Clone)]
pub(crate) struct Part<'a> {
    pub source: &'a dyn Source,
    pub regulariser: &'a Regulariser,
    pub axes: Axes,
    pub statistics: Statistics,
    pub frame: usize,
    /// Which of the frame's channels it is, if it is one of them.
    pub channel: Option<usize>,
    pub sample_weights: Option<SampleWeights<'a>>,
    /// If it is only sketched, to choose μ: about how many samples were read, and their values.
    pub sketch: Option<(usize, Array5<f64>)>,
}

impl<'a> Part<'a> {
    /// Reads `source` once, for its statistics.
    pub fn new(
        source: &'a dyn Source,
        regulariser: &'a Regulariser,
        threads: &Threads,
    ) -> Result<Self> {
        Self::with_statistics(source, regulariser, Statistics::gather(source, threads)?)
    }

    pub fn with_statistics(
        source: &'a dyn Source,
        regulariser: &'a Regulariser,
        statistics: Statistics,
    ) -> Result<Self> {
        Ok(Self {
            source,
            regulariser,
            axes: regulariser.axes(&source.extents())?,
            statistics,
            frame: 0,
            channel: None,
            sample_weights: None,
            sketch: None,
        })
    }

    pub fn levels(&self) -> Levels {
        self.sample_weights.map_or(Levels::EVEN, |sample_weights| sample_weights.levels)
    }

    /// The deviation at the typical sample weight, of noise that has this `deviation` at a weight of 1.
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

    /// The layout for an operator that takes the axes in the array's own order.
    pub fn ordered_layout(&self) -> Layout {
        Layout::in_order(&self.axes).extended(self.regulariser)
    }

    pub fn grid(&self) -> Grid {
        self.layout().grid()
    }
}
