//! A picture, volume, time series or array, with what its file said about it.

use std::sync::Arc;

use super::arrange;
use super::axes::{FileAxes, Role};
use super::loss::Loss;
use super::metadata::Metadata;
use super::samples::{SampleType, Samples, Storage};
use super::shape::Shape;
use crate::data::source::sample_count;
use crate::error::Result;
use crate::imaging::model::regulariser::Channels;
use crate::pipeline::options::ImageOptions;
use crate::solver::settings::Settings;

/// The contents of an image file, in memory or, if large, in a scratch file.
///
/// It is a [`Source`](crate::Source) and a [`Sink`](crate::Sink) as its [`Frame`](super::Frame)s are, shaped
/// `[time,] [z,] y, x [, channel]`.
#[derive(Debug)]
pub struct Image {
    pub(crate) shape: Shape,
    pub(crate) samples: Arc<Samples>,
    pub(crate) alpha: Option<Arc<Samples>>,
    /// Zero at the pixels whose values are no data, because they are transparent or padding.
    pub(crate) shown: Option<Arc<Samples>>,
    /// Whether each frame has such pixels and others too. One without any others is solved as it is.
    pub(crate) hides: Vec<bool>,
    /// A mask that is zero at the pixels without data.
    pub(crate) valid: Option<Arc<Samples>>,
    pub(crate) metadata: Metadata,
    /// The samples whose no-data marks a write must keep, and their mark.
    pub(crate) marks: Option<(Arc<Samples>, f64)>,
    pub(crate) warnings: Vec<String>,
    pub(crate) storage: Storage,
    /// What the values that were written have lost to its type.
    pub(crate) loss: Arc<Loss>,
    pub(crate) saved_as: Option<Retyping>,
}

/// The type that the user has asked floats to be saved in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retyping {
    pub kind: SampleType,
    /// Whether the input had floats too, which may then be in other units than the type's levels.
    pub may_spread: bool,
}

impl Image {
    /// The number of points in time, which is 1 for a still.
    pub fn frames(&self) -> usize {
        self.shape.frames
    }

    /// The axis of a frame that holds channels.
    pub fn channel_axis(&self) -> Option<usize> {
        self.shape.channels.map(|_| self.shape.spatial.len())
    }

    /// The file's spacing along each spatial axis, divided by the smallest.
    pub fn spacing(&self) -> Option<Vec<f64>> {
        let spacing = &self.metadata.spacing?[3usize.checked_sub(self.shape.spatial.len())?..];
        let used = spacing.iter().zip(&self.shape.spatial).filter(|(_, len)| **len > 1);
        let least = used.map(|(&step, _)| step).min_by(f64::total_cmp)?;
        let ratios: Vec<f64> = spacing.iter().map(|step| (step / least).max(1.0)).collect();
        (least > 0.0 && ratios.iter().all(|&ratio| ratio < 1e6)).then_some(ratios)
    }

    /// The size of a pixel in micrometres along each spatial axis, if the file states it with a unit.
    pub fn pixel_size(&self) -> Option<Vec<f64>> {
        let sizes = &self.metadata.microns()?[3usize.checked_sub(self.shape.spatial.len())?..];
        sizes.iter().all(|size| size.is_normal() && *size > 0.0).then(|| sizes.to_vec())
    }

    /// What the reader left out or had to guess.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// How many samples are NaN or infinite without the file declaring them as no-data. A solve fills
    /// them in. This reads them all.
    pub fn count_undefined(&self) -> Result<u64> {
        let declared = self.metadata.no_data.is_some_and(f64::is_nan) || self.valid.is_some();
        match self.samples.kind.class() {
            'f' if declared => self.samples.count(f64::is_infinite),
            'f' => self.samples.count(|value| !value.is_finite()),
            _ => Ok(0),
        }
    }

    /// The type in which the file stores its samples.
    pub fn sample_type(&self) -> SampleType {
        self.samples.kind
    }

    /// Whether its two channels are real and imaginary parts.
    pub fn is_complex(&self) -> bool {
        self.metadata.complex
    }

    /// Whether the file is a bare array, which does not say what its axes mean.
    pub fn is_array(&self) -> bool {
        self.metadata.array
    }

    /// `options` with the roles of this image's axes, for a problem on all its frames. Real and
    /// imaginary parts share their edges. A spacing, a pixel size or a choice of channels that is set
    /// already stays.
    pub fn describe(&self, options: ImageOptions) -> ImageOptions {
        let time_series = self.frames() > 1;
        ImageOptions {
            time_series,
            channel_axis: self.channel_axis().map(|axis| axis + usize::from(time_series)),
            spacing: options.spacing.clone().or_else(|| self.spacing()),
            pixel_size: options.pixel_size.clone().or_else(|| self.pixel_size()),
            described: !self.is_array(),
            channels: options.channels.or(self.is_complex().then_some(Channels::Coupled)),
            ..options
        }
    }

    /// A grey still of zeros, with these spatial axes, to write a result to and then save.
    pub fn zeros(extents: &[usize], sample_type: SampleType, settings: &Settings) -> Result<Self> {
        let shape = Shape { frames: 1, spatial: extents.to_vec(), channels: None };
        Self::new(shape, sample_type, &Storage::new(settings))
    }

    /// The same of complex numbers in single precision, whose two parts are its channels.
    pub fn complex_zeros(extents: &[usize], settings: &Settings) -> Result<Self> {
        let shape = Shape { frames: 1, spatial: extents.to_vec(), channels: Some(2) };
        let mut image = Self::new(shape, SampleType::F32, &Storage::new(settings))?;
        image.metadata.complex = true;
        Ok(image)
    }

    /// Says that its values have no usual range, as those of a reconstructed scan. In a format without
    /// floats the largest is then white, unless they suit 8 bits as they are.
    #[must_use]
    pub fn in_any_units(mut self) -> Self {
        self.metadata.any_units = true;
        self
    }

    /// An image of zeros.
    pub(crate) fn new(shape: Shape, kind: SampleType, storage: &Storage) -> Result<Self> {
        let count = sample_count(&[&[shape.frames][..], &shape.extents()].concat())?;
        Ok(Self::from_samples(shape, Samples::new(kind, count, storage)?, storage))
    }

    pub(crate) fn from_samples(
        shape: Shape,
        samples: impl Into<Arc<Samples>>,
        storage: &Storage,
    ) -> Self {
        let (samples, metadata) = (samples.into(), Metadata::default());
        Self {
            shape,
            samples,
            alpha: None,
            shown: None,
            hides: Vec::new(),
            valid: None,
            metadata,
            marks: None,
            warnings: Vec::new(),
            storage: storage.clone(),
            loss: Arc::default(),
            saved_as: None,
        }
    }

    /// From samples in the order of a file with these axes.
    pub(crate) fn from_file(
        samples: impl Into<Arc<Samples>>,
        axes: FileAxes,
        storage: &Storage,
    ) -> Result<Self> {
        let mut image =
            Self::from_samples(axes.shape(), axes.to_image(samples.into(), storage)?, storage);
        let parts = axes.has(Role::Part) && axes.len(Role::Channel) == 1;
        let bare = axes.0.iter().all(|axis| matches!(axis.0, Role::Depth | Role::Part));
        let metadata = &mut image.metadata;
        (metadata.complex, metadata.array) = (parts, bare);
        (metadata.spectral, metadata.axes) = (!bare, Some(axes));
        Ok(image)
    }

    /// Another image with the same samples, and no warnings.
    pub(crate) fn share(&self) -> Self {
        Self {
            shape: self.shape.clone(),
            samples: self.samples.clone(),
            alpha: self.alpha.clone(),
            shown: self.shown.clone(),
            hides: self.hides.clone(),
            valid: self.valid.clone(),
            metadata: self.metadata.clone(),
            marks: self.marks.clone(),
            warnings: Vec::new(),
            storage: self.storage.clone(),
            loss: self.loss.clone(),
            saved_as: self.saved_as,
        }
    }

    /// This image in floats that need no scaling, with NaN as its mark for no data.
    pub(crate) fn unscaled(&self) -> Result<Self> {
        let single = self.samples.kind.bytes() <= 2 || self.samples.kind == SampleType::F32;
        let kind = if single { SampleType::F32 } else { SampleType::F64 };
        let samples = Samples::new(kind, self.samples.len, &self.storage)?;
        self.samples.visit(1, &mut |start, values| {
            self.metadata.interpret(values);
            samples.write(start, values)
        })?;
        let no_data = self.metadata.no_data.map(|_| f64::NAN);
        let metadata = Metadata { scaling: None, no_data, ..self.metadata.clone() };
        Ok(Self { samples: samples.into(), metadata, ..self.share() })
    }

    /// The least and the greatest stored value, apart from the marks for no data.
    pub(crate) fn stored_range(&self) -> Result<[f64; 2]> {
        let mut range = [f64::MAX, f64::MIN];
        self.samples.visit(1, &mut |_, values| {
            let is_known =
                |value: &&f64| value.is_finite() && Some(**value) != self.metadata.no_data;
            for &value in values.iter().filter(is_known) {
                range = [range[0].min(value), range[1].max(value)];
            }
            Ok(())
        })?;
        Ok(range)
    }

    /// The value that stands for white among floats of this range, unless they count levels as integers do.
    pub(crate) fn float_white(&self, [low, high]: [f64; 2]) -> Option<f64> {
        if self.metadata.any_units && high > 0.0 && !(64.0..=300.0).contains(&high) {
            return Some(high);
        }
        (self.samples.kind.class() == 'f' && low >= -0.5 && high <= 1.5).then_some(1.0)
    }

    /// Sets `values`, the samples from `start` on, to NaN where the pixel is zero in `mask`.
    pub(crate) fn blank(&self, mask: &Samples, start: u64, values: &mut [f64]) -> Result<()> {
        let channels = self.shape.channel_count() as u64;
        let (first, end) = (start / channels, (start + values.len() as u64).div_ceil(channels));
        let mut pixels = vec![0.0; (end - first) as usize];
        mask.read(first, &mut pixels)?;
        let blanked =
            (start..).zip(values).filter(|(at, _)| pixels[(at / channels - first) as usize] == 0.0);
        blanked.for_each(|(_, value)| *value = f64::NAN);
        Ok(())
    }

    /// The bytes of memory that its samples take, shared among the images that hold them. They
    /// count against a memory budget.
    pub fn resident_bytes(&self) -> u64 {
        let bytes = self.samples.len * self.samples.kind.bytes() as u64;
        if bytes <= self.storage.memory {
            bytes / Arc::strong_count(&self.samples) as u64
        } else {
            0
        }
    }

    /// From decoded pixels `[frame][z][y][x][sample]`, the last sample being any alpha. They are
    /// turned upright as the EXIF `orientation` says.
    pub(crate) fn from_pixels(
        samples: impl Into<Arc<Samples>>,
        stored: [usize; 5],
        alpha: bool,
        orientation: u64,
        storage: &Storage,
    ) -> Result<Self> {
        let mut samples = samples.into();
        let [frames, depth, mut height, mut width, count] = stored;
        if let 2..=8 = orientation {
            let flipped: &[usize] =
                [&[3][..], &[2, 3], &[2], &[], &[2], &[2, 3], &[3]][orientation as usize - 2];
            let order = if orientation > 4 { [0, 1, 3, 2, 4] } else { [0, 1, 2, 3, 4] };
            samples = arrange::permute(samples, &stored, &order, flipped, storage)?;
            [height, width] = [stored[order[2]], stored[order[3]]];
        }
        let shape = Shape::new(frames, [depth, height, width], count - usize::from(alpha));
        if !alpha {
            return Ok(Self::from_samples(shape, samples, storage));
        }
        let [colour, alpha] = arrange::split_alpha(&samples, count - 1, storage)?;
        Ok(Self { alpha: Some(Arc::new(alpha)), ..Self::from_samples(shape, colour, storage) })
    }
}
