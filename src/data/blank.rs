//! An array of which only the shape matters.

use super::source::Source;
use crate::error::Result;

/// Zeros of this shape. They stand for an image that has yet to be found, or that is only in its chunks.
pub struct Blank(pub Vec<usize>);

impl Source for Blank {
    fn extents(&self) -> Vec<usize> {
        self.0.clone()
    }

    fn read(&self, _: u64, values: &mut [f64]) -> Result<()> {
        values.fill(0.0);
        Ok(())
    }
}
