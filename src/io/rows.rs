//! An image's pixels, converted for an encoder a piece at a time.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use super::axes::FileAxes;
use super::failure::Coded;
use super::image::Image;
use super::samples::{SampleType, Samples, reorder};
use crate::error::Result;

/// Samples converted at a time.
const PIECE: u64 = 1 << 16;

#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    pub image: &'a Image,
    pub kind: SampleType,
    /// Stored values are multiplied by this.
    factor: f64,
    /// Whether each pixel includes its alpha.
    pub alpha: bool,
    /// Whether no-data samples keep their mark. Otherwise they are NaN, or 0 as integers.
    pub marks: bool,
    /// Whether the output has a mask of the pixels without data. Otherwise they go likewise.
    pub masked: bool,
    /// How many samples of a pixel follow its alpha.
    pub after_alpha: usize,
    /// How the output's name ends, among its format's endings.
    pub ending: &'static str,
}

impl<'a> Rows<'a> {
    pub fn new(image: &'a Image, kind: SampleType) -> Self {
        let (alpha, marks, masked) = (image.alpha.is_some(), false, false);
        Self { image, kind, factor: 1.0, alpha, marks, masked, after_alpha: 0, ending: "" }
    }

    /// Whether the image says which samples hold no data, and the output cannot.
    pub fn drops_no_data(&self) -> bool {
        (self.image.metadata.no_data.is_some() && !self.marks)
            || (self.image.valid.is_some() && !self.masked)
    }

    /// Whether the output's samples are the image's, byte for byte.
    fn is_verbatim(&self) -> bool {
        self.kind == self.image.samples.kind && !self.alpha && !self.drops_no_data()
    }

    /// All the samples, converted, in the order of a file with these axes.
    pub fn arranged(&self, axes: &FileAxes) -> Result<Arc<Samples>> {
        let (storage, count) = (&self.image.storage, self.samples_per_pixel() as u64);
        if self.is_verbatim() {
            return axes.to_file(self.image.samples.clone(), storage);
        }
        let samples = Samples::new(self.kind, self.pixels() * count, storage)?;
        for start in (0..self.pixels()).step_by(self.piece() as usize) {
            let bytes = self.bytes(start..self.pixels().min(start + self.piece()))?;
            samples.write_bytes(start * count, &bytes)?;
        }
        axes.to_file(samples.into(), storage)
    }

    /// The pixels to convert at a time.
    fn piece(&self) -> u64 {
        PIECE.div_ceil(self.samples_per_pixel() as u64)
    }

    /// For a format of 8 bits, or of 8 or 16 if `deep`, that cannot hold the image's own kind.
    /// Floats near 0–1 are spread over its levels; other values stay as they are where they fit.
    pub fn narrowed(image: &'a Image, deep: bool, warnings: &mut Vec<String>) -> Result<Self> {
        let source = image.samples.kind;
        let [low, high] = image.stored_range()?;
        let float = source.class() == 'f';
        let white = image.float_white([low, high]).unwrap_or(match high {
            ..=300.0 if float => 255.0,
            ..=255.0 if source != SampleType::U16 => 255.0,
            _ => 65_535.0,
        });
        let kind = if deep && white != 255.0 { SampleType::U16 } else { SampleType::U8 };
        let (bits, factor) = (8 * kind.bytes(), kind.white() / white);
        // A white that comes from the data is given to four digits.
        let shown = format!("{white:.3e}")
            .parse()
            .ok()
            .filter(|_| image.metadata.any_units)
            .unwrap_or(white);
        let scaled = if factor == 1.0 { String::new() } else { format!(", with {shown} as white") };
        let clamped = if low * factor < -0.5 || high * factor > kind.white() + 0.5 {
            format!(", and the range {low:.4} to {high:.4} is clamped to 0 to {shown}")
        } else {
            String::new()
        };
        warnings.push(format!("this format loses depth: values are rounded to {bits} bits{scaled}{clamped}; write a .tif or .npy file to keep them"));
        Ok(Self { factor, ..Self::new(image, kind) })
    }

    pub fn samples_per_pixel(&self) -> usize {
        self.image.shape.channel_count() + usize::from(self.alpha)
    }

    pub fn pixels(&self) -> u64 {
        self.image.samples.len / self.image.shape.channel_count() as u64
    }

    /// These pixels, in the machine's byte order.
    pub fn bytes(&self, pixels: Range<u64>) -> Result<Vec<u8>> {
        let Image { samples, metadata, shape, alpha, .. } = self.image;
        let (count, channels) = ((pixels.end - pixels.start) as usize, shape.channel_count());
        let (first, mark) =
            (pixels.start * channels as u64, metadata.no_data.filter(|_| !self.marks));
        let mut bytes = vec![0; count * self.samples_per_pixel() * self.kind.bytes()];
        if self.is_verbatim() {
            return samples.read_bytes(first, &mut bytes).map(|()| bytes);
        }
        let mut values = vec![0.0; count * channels];
        samples.read(first, &mut values)?;
        values.iter_mut().for_each(|value| {
            *value = if Some(*value) == mark { f64::NAN } else { *value * self.factor }
        });
        if let Some(valid) = self.image.valid.as_ref().filter(|_| !self.masked) {
            self.image.blank(valid, first, &mut values)?;
        }
        if let Some(alpha) = alpha.as_ref().filter(|_| self.alpha) {
            let (mut opacity, factor) = (vec![0.0; count], self.kind.white() / alpha.kind.white());
            alpha.read(pixels.start, &mut opacity)?;
            let pixels = values.chunks(channels).zip(opacity);
            values = pixels
                .flat_map(|(pixel, opacity)| {
                    let (before, after) = pixel.split_at(channels - self.after_alpha);
                    before.iter().copied().chain([opacity * factor]).chain(after.iter().copied())
                })
                .collect();
        }
        self.kind.encode(&values, &mut bytes);
        Ok(bytes)
    }

    /// Writes `pixels`: all their samples, or only those of one `channel`.
    pub fn write(
        &self,
        out: &mut dyn Write,
        pixels: Range<u64>,
        channel: Option<usize>,
        big_endian: bool,
    ) -> Coded<()> {
        let size = self.kind.bytes();
        for start in pixels.clone().step_by(self.piece() as usize) {
            let mut bytes = self.bytes(start..pixels.end.min(start + self.piece()))?;
            if let Some(channel) = channel.filter(|_| self.samples_per_pixel() > 1) {
                bytes = bytes
                    .chunks(size)
                    .skip(channel)
                    .step_by(self.samples_per_pixel())
                    .flatten()
                    .copied()
                    .collect();
            }
            reorder(&mut bytes, size, big_endian);
            out.write_all(&bytes)?;
        }
        Ok(())
    }
}
