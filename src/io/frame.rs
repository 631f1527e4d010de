//! An image's samples as a problem sees them.

use super::image::Image;
use super::samples::{SampleType, Samples};
use crate::data::source::{SampleFormat, Sink, Source};
use crate::error::{Result, ensure};

/// One point in time of an [`Image`], to read as a [`Source`] or overwrite as a [`Sink`].
///
/// Values are in the file's units, and no-data samples read as NaN. A write is rounded and clamped
/// to the image's type, and [`Image::save`] warns if that loses much. It leaves no-data samples as they are. Transparent pixels read as their
/// colours, but are not [visible](Source::visible).
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    image: &'a Image,
    start: u64,
    len: u64,
}

impl Image {
    /// One point in time, shaped `[z,] y, x [, channel]` and without alpha.
    pub fn frame(&self, index: usize) -> Result<Frame<'_>> {
        ensure!(
            index < self.frames(),
            "there is no frame {index}; the image has {}",
            self.frames()
        );
        let len = self.shape.frame_len();
        Ok(Frame { image: self, start: index as u64 * len, len })
    }

    /// Whether values are stored as they are, without a scaling or marks for missing ones.
    fn is_literal(&self) -> bool {
        self.metadata.no_data.is_none() && self.metadata.scaling.is_none() && self.valid.is_none()
    }

    fn all_frames(&self) -> Frame<'_> {
        Frame { image: self, start: 0, len: self.samples.len }
    }
}

impl Source for Image {
    fn extents(&self) -> Vec<usize> {
        Some(self.frames())
            .filter(|&frames| frames > 1)
            .into_iter()
            .chain(self.shape.extents())
            .collect()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        self.all_frames().read(start, values)
    }

    fn native_format(&self) -> Option<SampleFormat> {
        self.all_frames().native_format()
    }

    fn read_native(&self, start: u64, bytes: &mut [u8]) -> Result<()> {
        self.all_frames().read_native(start, bytes)
    }

    fn visible(&self) -> Option<Box<dyn Source + '_>> {
        self.all_frames().without_hidden(self.extents())
    }
}

impl Sink for Image {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        self.all_frames().write(start, values)
    }

    fn stored_as(&self) -> Option<SampleFormat> {
        self.all_frames().stored_as()
    }

    fn write_stored(&self, start: u64, bytes: &[u8]) -> Result<()> {
        self.all_frames().write_stored(start, bytes)
    }
}

impl Frame<'_> {
    fn position(&self, start: u64, len: usize) -> Result<u64> {
        let (end, count) = (start.saturating_add(len as u64), self.len);
        ensure!(end <= count, "cannot reach sample {end} of {count}");
        Ok(self.start + start)
    }
}

impl Source for Frame<'_> {
    fn extents(&self) -> Vec<usize> {
        self.image.shape.extents()
    }

    fn native_format(&self) -> Option<SampleFormat> {
        let format = match self.image.samples.kind {
            SampleType::U8 => SampleFormat::U8,
            SampleType::U16 => SampleFormat::U16,
            SampleType::I16 => SampleFormat::I16,
            SampleType::F32 => SampleFormat::F32,
            _ => return None,
        };
        self.image.is_literal().then_some(format)
    }

    fn read_native(&self, start: u64, bytes: &mut [u8]) -> Result<()> {
        let samples = &self.image.samples;
        samples.read_bytes(self.position(start, bytes.len().div_ceil(samples.kind.bytes()))?, bytes)
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        let (image, start) = (self.image, self.position(start, values.len())?);
        image.samples.read(start, values)?;
        image.metadata.interpret(values);
        image.valid.as_ref().map_or(Ok(()), |valid| image.blank(valid, start, values))
    }

    fn visible(&self) -> Option<Box<dyn Source + '_>> {
        self.without_hidden(self.extents())
    }
}

impl<'a> Frame<'a> {
    fn without_hidden(self, extents: Vec<usize>) -> Option<Box<dyn Source + 'a>> {
        let shown = self.image.shown.as_deref().filter(|_| self.image.hides.contains(&true))?;
        Some(Box::new(VisiblePixels { frames: self, shown, extents }))
    }
}

/// Frames that are NaN where they are hidden.
struct VisiblePixels<'a> {
    frames: Frame<'a>,
    shown: &'a Samples,
    extents: Vec<usize>,
}

impl Source for VisiblePixels<'_> {
    fn extents(&self) -> Vec<usize> {
        self.extents.clone()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        self.frames.read(start, values)?;
        let (image, mut start, mut rest) = (self.frames.image, self.frames.start + start, values);
        let len = image.shape.frame_len();
        while let Some(own) = rest
            .split_off_mut(..(len - start % len).min(rest.len() as u64) as usize)
            .filter(|own| !own.is_empty())
        {
            if image.hides[(start / len) as usize] {
                image.blank(self.shown, start, own)?;
            }
            start += own.len() as u64;
        }
        Ok(())
    }
}

impl Sink for Frame<'_> {
    fn stored_as(&self) -> Option<SampleFormat> {
        self.native_format()
    }

    fn write_stored(&self, start: u64, bytes: &[u8]) -> Result<()> {
        let samples = &self.image.samples;
        samples
            .write_bytes(self.position(start, bytes.len().div_ceil(samples.kind.bytes()))?, bytes)
    }

    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        let (Image { samples, metadata, marks, valid, loss, .. }, start) =
            (self.image, self.position(start, values.len())?);
        if self.image.is_literal() {
            loss.add(values, samples.kind);
            return samples.write(start, values);
        }
        let [slope, intercept] = metadata.scaling.unwrap_or([1.0, 0.0]);
        let mut stored: Vec<f64> = values.iter().map(|value| (value - intercept) / slope).collect();
        loss.add(&stored, samples.kind);
        if let Some(mark) = metadata.no_data {
            // A valid result must not round onto the mark.
            let step = if samples.kind.class() == 'f' { mark.abs().max(1e-30) * 2e-7 } else { 1.0 };
            for value in stored.iter_mut().filter(|value| samples.kind.stored(**value) == mark) {
                let beside = [step, -step]
                    .map(|step| samples.kind.stored(mark + step.copysign(step * (*value - mark))));
                *value = beside[usize::from(beside[0] == mark)];
            }
            if let Some((marks, old_mark)) = marks {
                let mut old = vec![0.0; values.len()];
                marks.read(start, &mut old)?;
                let missing = |old: f64| old == *old_mark || (old.is_nan() && old_mark.is_nan());
                stored
                    .iter_mut()
                    .zip(old)
                    .filter(|&(_, old)| missing(old))
                    .for_each(|(value, _)| *value = mark);
            }
        }
        if let Some(valid) = valid {
            let mut old = vec![0.0; values.len()];
            samples.read(start, &mut old)?;
            self.image.blank(valid, start, &mut stored)?;
            let masked = stored.iter_mut().zip(old).filter(|(value, _)| value.is_nan());
            masked.for_each(|(value, old)| *value = old);
        }
        samples.write(start, &stored)
    }
}
