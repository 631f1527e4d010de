//! An image as a mask.

use super::image::Image;
use super::samples::SampleType;
use crate::data::source::{Sink, Source};
use crate::error::Result;

/// Pixels converted at a time.
const PIECE: u64 = 1 << 14;

/// Whether a pixel is visible, and whether it is other than black.
type Pixel = [bool; 2];

impl Image {
    /// The mask that this image draws: it is not zero where a pixel is marked, in any of its
    /// colours. Channels that are separate measurements keep their own marks.
    ///
    /// Where the alpha varies, transparent pixels are not marked. All others are, unless they are
    /// black and coloured in turn. Its [`warnings`](Self::warnings) say if that marks most of it.
    pub fn into_mask(mut self) -> Result<Self> {
        (self.metadata.no_data, self.valid) = (None, None);
        let spectral = self.metadata.spectral && self.shape.channels.is_some();
        if spectral || (self.shape.channels.is_none() && self.alpha.is_none()) {
            return Ok(self);
        }
        let mut counts = [[0u64; 2]; 2];
        self.visit(&mut |_, pixels| {
            pixels.iter().for_each(|&[visible, coloured]| {
                counts[usize::from(visible)][usize::from(coloured)] += 1
            });
            Ok(())
        })?;
        let [[clear_black, clear_coloured], [black, coloured]] = counts;
        let by_alpha = clear_black + clear_coloured > 0 && black + coloured > 0;
        let by_colour = !by_alpha || (black > 0 && coloured > 0);
        let mut mask = Self {
            alpha: None,
            warnings: self.warnings.clone(),
            ..self.derived(1, SampleType::U8)?
        };
        self.visit(&mut |start, pixels| {
            let marks = pixels.iter().map(|&[visible, coloured]| {
                f64::from((visible || !by_alpha) && (coloured || !by_colour))
            });
            mask.write(start, &marks.collect::<Vec<_>>())
        })?;
        if by_alpha && 2 * (coloured + black * u64::from(!by_colour)) > mask.samples.len {
            mask.warnings.push("its opaque pixels are the marked ones, and that is most of it; invert its alpha if the transparent ones were meant".into());
        }
        Ok(mask)
    }

    /// Passes `visit` the pixels in pieces, with the position of each piece.
    fn visit(&self, visit: &mut dyn FnMut(u64, &[Pixel]) -> Result<()>) -> Result<()> {
        let colours = self.shape.channels.unwrap_or(1);
        let len = self.samples.len / colours as u64;
        for start in (0..len).step_by(PIECE as usize) {
            let mut alpha = vec![1.0; PIECE.min(len - start) as usize];
            let mut values = vec![0.0; alpha.len() * colours];
            self.read(start * colours as u64, &mut values)?;
            self.alpha.as_ref().map_or(Ok(()), |samples| samples.read(start, &mut alpha))?;
            let pixels = values
                .chunks(colours)
                .zip(alpha)
                .map(|(pixel, alpha)| [alpha != 0.0, pixel.iter().any(|&value| value != 0.0)]);
            visit(start, &pixels.collect::<Vec<_>>())?;
        }
        Ok(())
    }
}
