//! An image as a mask.

use super::image::Image;
use super::samples::SampleType;
use crate::data::source::{Sink, Source};
use crate::error::Result;

/// Pixels converted at a time.
const PIECE: u64 = 1 << 14;

impl Image {
    /// The mask that this image draws: it is not zero where a pixel is marked, in any of its
    /// colours. Channels that are separate measurements keep their own marks.
    pub fn into_mask(mut self) -> Result<Self> {
        self.metadata.no_data = None;
        let Some(colours) = self.shape.channels.filter(|_| !self.metadata.spectral) else {
            return Ok(self);
        };
        let mask = self.derived(1, SampleType::U8)?;
        for start in (0..mask.samples.len).step_by(PIECE as usize) {
            let mut values = vec![0.0; PIECE.min(mask.samples.len - start) as usize * colours];
            self.read(start * colours as u64, &mut values)?;
            let marks =
                values.chunks(colours).map(|pixel| pixel.iter().any(|&value| value != 0.0).into());
            mask.write(start, &marks.collect::<Vec<f64>>())?;
        }
        Ok(mask)
    }
}
