//! An image with NaN in the holes that another array marks.

use super::source::Source;
use crate::error::Result;
use crate::platform::simd::with_simd;

/// The samples that are read at a time, which stay in the nearest cache.
const PIECE: usize = 1 << 11;

pub(crate) struct Holed<'a, F> {
    pub image: Box<dyn Source + 'a>,
    /// One for each sample of the image.
    pub marks: &'a dyn Source,
    pub is_hole: F,
}

impl<F: Fn(f64) -> bool + Copy + Send + Sync> Source for Holed<'_, F> {
    fn extents(&self) -> Vec<usize> {
        self.image.extents()
    }

    fn visible(&self) -> Option<Box<dyn Source + '_>> {
        Some(Box::new(Holed { image: self.image.visible()?, ..*self }))
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        let mut marks = vec![0.0; values.len().min(PIECE)];
        for (start, values) in (start..).step_by(PIECE).zip(values.chunks_mut(PIECE)) {
            let marks = &mut marks[..values.len()];
            self.image.read(start, values)?;
            self.marks.read(start, marks)?;
            with_simd!(_ => for (value, &mark) in values.iter_mut().zip(&*marks) {
                *value = if (self.is_hole)(mark) { f64::NAN } else { *value };
            });
        }
        Ok(())
    }
}
