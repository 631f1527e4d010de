//! Opens and saves images, in any of the formats of the table.

use std::path::Path;
use std::sync::Arc;

use super::format::Depths;
use super::formats::FORMATS;
use super::image::Image;
use super::limits::{Limits, ReadOptions};
use super::metadata::Difference;
use super::reading::read_image;
use super::samples::{SampleType, Samples, Storage};
use super::shape::Shape;
use super::writing::{check_image, format_of, write_image};
use crate::error::Result;
use crate::solver::settings::Settings;

/// What the name of an output says about it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Destination {
    /// Whether it is a folder for slices or for many results. A Zarr store is not.
    pub is_folder: bool,
    /// Whether it is a bare array, which is meant for programs and not to be looked at.
    pub is_array: bool,
    /// Whether it can hold floats.
    pub holds_floats: bool,
}

impl Destination {
    /// Fails if `path` names no format that can be written.
    pub fn of(path: impl AsRef<Path>) -> Result<Self> {
        let (format, _) = format_of(FORMATS, path.as_ref())?;
        Ok(Self {
            is_folder: format.is_slices(),
            is_array: format.capacity.array,
            holds_floats: format.capacity.keeps(SampleType::F32).is_some(),
        })
    }
}

impl Image {
    /// Reads a file, whose format is found from its content, or a folder that holds one
    /// volume. The memory budget and the scratch folder come from `settings`.
    pub fn open(path: impl AsRef<Path>, settings: &Settings) -> Result<Self> {
        Self::open_with(path, settings, &ReadOptions::default())
    }

    /// Like [`open`](Self::open), with what the file does not say itself.
    pub fn open_with(
        path: impl AsRef<Path>,
        settings: &Settings,
        options: &ReadOptions,
    ) -> Result<Self> {
        let (path, storage) = (
            path.as_ref(),
            &Storage { threads: options.threads.unwrap_or(0), ..Storage::new(settings) },
        );
        read_image(FORMATS, Limits { path, file_bytes: 0, alone: false, storage, options })
    }

    /// Writes the format that the extension of `path` names, and returns warnings of what that
    /// format or its type could not keep. A failure leaves an existing file as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let retyped = self.saved_as.map(|own| self.retyped(own, &mut warnings)).transpose()?;
        let image = retyped.as_ref().unwrap_or(self);
        let scaling = image.metadata.scaling.unwrap_or([1.0, 0.0]);
        warnings.extend(image.loss.warning(image.samples.kind, scaling));
        warnings.extend(write_image(FORMATS, image, path.as_ref())?);
        Ok(warnings)
    }

    /// Fails if [`save`](Self::save) would refuse `path`, so that no solve is wasted. It changes
    /// nothing.
    pub fn check(&self, path: impl AsRef<Path>) -> Result<()> {
        check_image(format_of(FORMATS, path.as_ref())?.0, self, path.as_ref())
    }

    /// Where a restoration of this image goes on its way to `path`, which is [checked](Self::check).
    /// It shares this image's samples if they are precise enough, so writing to it may change this
    /// one. Unless `fill_no_data`, no-data samples stay so.
    pub fn output(&self, path: impl AsRef<Path>, fill_no_data: bool) -> Result<Self> {
        let (capacity, mut metadata) =
            (&format_of(FORMATS, path.as_ref())?.0.capacity, self.metadata.clone());
        let scaled = metadata.scaling.take_if(|_| !capacity.scaling).is_some();
        let unrounded = matches!(capacity.depths, Depths::Float | Depths::FloatUnlessAsked)
            && self.samples.kind.class() != 'f';
        let samples = if scaled || unrounded {
            Arc::new(Samples::new(SampleType::F32, self.samples.len, &self.storage)?)
        } else {
            self.samples.clone()
        };
        let marks = self.marks.clone().filter(|_| !fill_no_data);
        let valid = self.valid.clone().filter(|_| !fill_no_data);
        if fill_no_data && !capacity.marks {
            metadata.no_data = None;
        } else if scaled {
            // A mark is a stored value, which a scaled sample might equal.
            metadata.no_data = metadata.no_data.map(|_| f64::NAN);
        }
        let output = Self { samples, metadata, marks, valid, loss: Arc::default(), ..self.share() };
        output.check(path).map(|()| output)
    }

    /// An image of zeros for other quantities on the same pixels, such as labels. It keeps only
    /// this one's geometry.
    pub fn derived(&self, channels: usize, sample_type: SampleType) -> Result<Self> {
        let shape = Shape { channels: (channels > 1).then_some(channels), ..self.shape.clone() };
        let metadata = self.metadata.despite(Difference::Values);
        Ok(Self { metadata, ..Self::new(shape, sample_type, &self.storage)? })
    }
}

/// Whether `path` is an HDF5 file with an array at `name`, such as `exchange/theta`.
///
/// ```
/// assert!(!pdhg::io::has_dataset("Cargo.toml", "kspace"));
/// ```
#[cfg_attr(not(feature = "hdf5"), allow(unused_variables, reason = "nothing can read the file"))]
pub fn has_dataset(path: impl AsRef<Path>, name: &str) -> bool {
    #[cfg(feature = "hdf5")]
    return super::formats::hdf5::has_dataset(path.as_ref(), name);
    #[cfg(not(feature = "hdf5"))]
    return false;
}
