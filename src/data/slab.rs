//! One index of an array's first axis, as an array of its own.

use super::source::{Sink, Source};
use crate::error::Result;

/// The samples of a source or a sink from `start` on.
pub(crate) struct Slab<'a, T: ?Sized> {
    whole: &'a T,
    shape: &'a [usize],
    start: u64,
}

impl<'a, T: ?Sized> Slab<'a, T> {
    /// Number `index` of the arrays of `shape` that lie one after another in `whole`.
    pub fn new(whole: &'a T, shape: &'a [usize], index: usize) -> Self {
        let len: u64 = shape.iter().map(|&len| len as u64).product();
        Self { whole, shape, start: index as u64 * len }
    }
}

impl<T: Source + ?Sized> Source for Slab<'_, T> {
    fn extents(&self) -> Vec<usize> {
        self.shape.to_vec()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        self.whole.read(self.start + start, values)
    }
}

impl<T: Sink + ?Sized> Sink for Slab<'_, T> {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        self.whole.write(self.start + start, values)
    }
}
