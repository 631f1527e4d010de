//! One image that is solved by itself, with what is known about it.

use crate::data::axes::Axes;
use crate::data::source::Source;
use crate::data::statistics::Statistics;
use crate::error::Result;
use crate::imaging::grid::Grid;
use crate::imaging::layout::Layout;
use crate::imaging::regulariser::Regulariser;
use crate::platform::threads::Threads;

pub(crate) struct Scene<'a> {
    pub source: &'a dyn Source,
    pub regulariser: &'a Regulariser,
    pub axes: Axes,
    pub statistics: Statistics,
}

impl<'a> Scene<'a> {
    /// Reads `source` once, for its statistics.
    pub fn new(
        source: &'a dyn Source,
        regulariser: &'a Regulariser,
        threads: &Threads,
    ) -> Result<Self> {
        let axes = regulariser.axes(&source.extents())?;
        Ok(Self { source, regulariser, axes, statistics: Statistics::gather(source, threads)? })
    }

    pub fn grid(&self) -> Grid {
        Layout::new(&self.axes).grid()
    }
}
