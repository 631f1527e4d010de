//! A picture, volume, time series or array, with what its file said about it.

use std::fmt::Debug;
use std::path::Path;
use std::sync::Arc;

use super::format::{self, Format};
use super::frame::Frame;
use super::samples::{SampleType, Samples, Storage};
use super::{arrange, input, tiff};
use crate::data::source::{Source, copy, sample_count};
use crate::error::{Result, ensure};
use crate::solver::settings::Settings;

/// Samples are in the order frame, spatial axes, channel.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shape {
    /// The points in time.
    pub frames: usize,
    pub spatial: Vec<usize>,
    pub channels: Option<usize>,
}

impl Shape {
    /// A depth or a channel count of 1 is no axis.
    pub fn new(frames: usize, [depth, height, width]: [usize; 3], channels: usize) -> Self {
        let spatial = [depth, height, width][usize::from(depth == 1)..].to_vec();
        Self { frames, spatial, channels: (channels != 1).then_some(channels) }
    }

    /// The axes of one frame.
    pub fn extents(&self) -> Vec<usize> {
        self.spatial.iter().copied().chain(self.channels).collect()
    }

    /// Depth, height and width. Any further axes count as depth.
    pub fn volume(&self) -> [usize; 3] {
        let mut fastest = self.spatial.iter().rev().copied();
        let (width, height) = (fastest.next().unwrap_or(1), fastest.next().unwrap_or(1));
        [fastest.product(), height, width]
    }

    pub fn channel_count(&self) -> usize {
        self.channels.unwrap_or(1)
    }

    pub fn frame_len(&self) -> u64 {
        self.extents().iter().map(|&len| len as u64).product()
    }
}

/// What is carried from an input to its output.
#[derive(Clone, Debug, Default)]
pub(crate) struct Metadata {
    /// The distance between samples along z, y and x.
    pub spacing: Option<[f64; 3]>,
    /// The unit of `spacing`.
    pub unit: Option<String>,
    /// Pixels per inch along x and y.
    pub density: Option<[f64; 2]>,
    pub profile: Option<Vec<u8>>,
    /// The stored value that marks a sample as missing.
    pub no_data: Option<f64>,
    /// A sample stands for `slope·stored + intercept`.
    pub scaling: Option<[f64; 2]>,
    /// Whether the two channels are real and imaginary parts.
    pub complex: bool,
    /// Whether the channels are separate measurements, rather than colours.
    pub spectral: bool,
    /// Whether the file is an array that does not say what its axes mean.
    pub array: bool,
    pub exif: Option<Vec<u8>>,
    pub png: Option<png::Info<'static>>,
    pub tiff: Option<tiff::Kept>,
    /// Everything before the samples of a NIfTI file.
    pub nifti: Option<Vec<u8>>,
    /// The names of the slices in a folder.
    pub slices: Vec<std::ffi::OsString>,
}

/// The contents of an image file, in memory or, if large, in a scratch file.
#[derive(Debug)]
pub struct Image {
    pub(crate) shape: Shape,
    pub(crate) samples: Arc<Samples>,
    pub(crate) alpha: Option<Arc<Samples>>,
    pub(crate) metadata: Metadata,
    /// The samples whose no-data marks a write must keep.
    pub(crate) marks: Option<Arc<Samples>>,
    pub(crate) warnings: Vec<String>,
    pub(crate) storage: Storage,
}

impl Image {
    /// Reads a file, whose format is found from its content, or a folder of numbered slices. The
    /// memory budget and the scratch folder come from `settings`.
    pub fn open(path: impl AsRef<Path>, settings: &Settings) -> Result<Self> {
        input::open(path.as_ref(), &Storage::new(settings), None)
    }

    /// Writes the format that the extension of `path` names, and returns warnings of what that
    /// format could not keep. A failure leaves an existing file as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<Vec<String>> {
        format::save(self, path.as_ref())
    }

    /// The number of points in time, which is 1 for a still.
    pub fn frames(&self) -> usize {
        self.shape.frames
    }

    /// One point in time, shaped `[z,] y, x [, channel]` and without alpha.
    pub fn frame(&self, index: usize) -> Result<Frame<'_>> {
        ensure!(
            index < self.frames(),
            "there is no frame {index}; the image has {}",
            self.frames()
        );
        Ok(Frame { image: self, start: index as u64 * self.shape.frame_len() })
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

    /// What the reader left out or had to guess.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// An image of zeros.
    pub(crate) fn new(shape: Shape, kind: SampleType, storage: &Storage) -> Result<Self> {
        let count = sample_count(&[&[shape.frames][..], &shape.extents()].concat())?;
        Ok(Self::from_samples(shape, Samples::new(kind, count, storage)?, storage))
    }

    pub(super) fn from_samples(shape: Shape, samples: Samples, storage: &Storage) -> Self {
        let (samples, metadata) = (Arc::new(samples), Metadata::default());
        Self {
            shape,
            samples,
            alpha: None,
            metadata,
            marks: None,
            warnings: Vec::new(),
            storage: storage.clone(),
        }
    }

    /// A grey still that holds `array`.
    pub(crate) fn from_array(
        array: &dyn Source,
        kind: SampleType,
        storage: &Storage,
    ) -> Result<Self> {
        let image = Self::new(
            Shape { frames: 1, spatial: array.extents(), channels: None },
            kind,
            storage,
        )?;
        copy(array, &image.frame(0)?).map(|()| image)
    }

    /// The memory that its samples take, shared among the images that hold them.
    pub(crate) fn resident_bytes(&self) -> u64 {
        let bytes = self.samples.len * self.samples.kind.bytes() as u64;
        if bytes <= self.storage.memory {
            bytes / Arc::strong_count(&self.samples) as u64
        } else {
            0
        }
    }

    /// From decoded pixels `[frame][z][y][x][sample]`, the last sample being any alpha. They are
    /// turned upright as the EXIF `orientation` says.
    pub(super) fn from_pixels(
        mut samples: Samples,
        stored: [usize; 5],
        alpha: bool,
        orientation: u64,
        storage: &Storage,
    ) -> Result<Self> {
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

    /// Where a restoration of this image goes on its way to `format`. It shares this image's
    /// samples if they are precise enough. Unless `fill`, no-data samples stay so.
    pub(crate) fn result(&self, format: Format, fill: bool) -> Result<Self> {
        let mut metadata = self.metadata.clone();
        let scaled =
            metadata.scaling.take_if(|_| !matches!(format, Format::Nifti { .. })).is_some();
        let unrounded =
            matches!(format, Format::Npy | Format::Pfm) && self.samples.kind.class() != 'f';
        let samples = if scaled || unrounded {
            Arc::new(Samples::new(SampleType::F32, self.samples.len, &self.storage)?)
        } else {
            self.samples.clone()
        };
        let marks = self.marks.clone().filter(|_| !fill);
        let (shape, alpha, storage) =
            (self.shape.clone(), self.alpha.clone(), self.storage.clone());
        Ok(Self { shape, samples, alpha, metadata, marks, warnings: Vec::new(), storage })
    }

    /// An image of other quantities on the same pixels, which keeps only the geometry.
    pub(crate) fn derived(&self, channels: usize, kind: SampleType) -> Result<Self> {
        let shape = Shape { channels: (channels > 1).then_some(channels), ..self.shape.clone() };
        let Metadata { spacing, unit, density, tiff, nifti, slices, .. } = self.metadata.clone();
        let tiff = tiff.map(tiff::Kept::geometry);
        let metadata = Metadata {
            spacing,
            unit,
            density,
            tiff,
            nifti,
            slices,
            spectral: true,
            ..Metadata::default()
        };
        Ok(Self { metadata, ..Self::new(shape, kind, &self.storage)? })
    }
}
