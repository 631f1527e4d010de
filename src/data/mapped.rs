//! An array whose values pass through a function on their way in or out.

use super::source::{Sink, Source};
use crate::error::Result;

pub(crate) struct Mapped<'a, T: ?Sized> {
    pub array: &'a T,
    pub map: &'a (dyn Fn(f64) -> f64 + Sync),
}

impl Source for Mapped<'_, dyn Source + '_> {
    fn extents(&self) -> Vec<usize> {
        self.array.extents()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        self.array.read(start, values)?;
        values.iter_mut().for_each(|value| *value = (self.map)(*value));
        Ok(())
    }
}

impl Sink for Mapped<'_, dyn Sink + '_> {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        self.array.write(start, &values.iter().map(|&value| (self.map)(value)).collect::<Vec<_>>())
    }
}
