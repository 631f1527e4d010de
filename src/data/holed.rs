//! An image with NaN in the holes that another array marks.

use super::source::Source;
use crate::error::Result;

pub(crate) struct Holed<'a> {
    pub image: Box<dyn Source + 'a>,
    /// One for each sample of the image.
    pub marks: &'a dyn Source,
    pub is_hole: fn(f64) -> bool,
}

impl Source for Holed<'_> {
    fn extents(&self) -> Vec<usize> {
        self.image.extents()
    }

    fn visible(&self) -> Option<Box<dyn Source + '_>> {
        Some(Box::new(Holed { image: self.image.visible()?, ..*self }))
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        let mut marks = vec![0.0; values.len()];
        self.image.read(start, values)?;
        self.marks.read(start, &mut marks)?;
        let holes = values.iter_mut().zip(marks).filter(|&(_, mark)| (self.is_hole)(mark));
        holes.for_each(|(value, _)| *value = f64::NAN);
        Ok(())
    }
}
