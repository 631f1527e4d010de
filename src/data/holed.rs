//! An image with NaN in its holes, which another array marks or a list names.

use super::broadcast::Broadcast;
use super::source::Source;
use crate::error::Result;
use crate::platform::simd::with_simd;

/// The samples that are read at a time, which stay in the nearest cache.
const PIECE: usize = 1 << 11;

pub(crate) struct Holed<'a, F> {
    pub image: Box<dyn Source + 'a>,
    /// One for each sample of the image.
    pub marks: Broadcast<'a>,
    pub is_hole: F,
}

impl<F: Fn(f64) -> bool + Copy + Send + Sync> Source for Holed<'_, F> {
    fn extents(&self) -> Vec<usize> {
        self.image.extents()
    }

    fn visible(&self) -> Option<Box<dyn Source + '_>> {
        Some(Box::new(Holed { image: self.image.visible()?, marks: self.marks.clone(), ..*self }))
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

/// A source with NaN at some `positions`, which are in order.
pub(crate) struct Without<'a> {
    pub source: &'a dyn Source,
    pub positions: &'a [u64],
}

impl Source for Without<'_> {
    fn extents(&self) -> Vec<usize> {
        self.source.extents()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        self.source.read(start, values)?;
        let later = &self.positions[self.positions.partition_point(|&at| at < start)..];
        for &at in later {
            let Some(value) = values.get_mut((at - start) as usize) else { break };
            *value = f64::NAN;
        }
        Ok(())
    }
}
