//! Chooses the output format, and says what it can hold.

use std::fmt::Debug;
use std::path::Path;

use image::ImageFormat;

use super::image::{Image, Shape};
use super::rows::Rows;
use super::samples::SampleType;
use super::{atomic, folder, jpeg, nifti, npy, pfm, png, raster, tiff};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Png,
    Jpeg,
    Tiff,
    Npy,
    Nifti {
        zipped: bool,
    },
    Pfm,
    Pnm,
    Raster(ImageFormat),
    /// A folder of slices.
    Folder,
}

impl Format {
    /// The format that the name `path` asks for.
    pub fn of(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy().to_lowercase();
        let extension =
            path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
        Ok(match extension.as_deref() {
            _ if path.is_dir() || name.ends_with(std::path::is_separator) => Self::Folder,
            None => Self::Folder,
            Some("png") => Self::Png,
            Some("jpg" | "jpeg") => Self::Jpeg,
            Some("tif" | "tiff" | "btf" | "tf8") => Self::Tiff,
            Some("npy") => Self::Npy,
            Some("nii") => Self::Nifti { zipped: false },
            Some("gz") if name.ends_with(".nii.gz") => Self::Nifti { zipped: true },
            Some("pfm") => Self::Pfm,
            Some("pgm" | "ppm" | "pnm") => Self::Pnm,
            Some("bmp") => Self::Raster(ImageFormat::Bmp),
            Some("gif") => Self::Raster(ImageFormat::Gif),
            Some("webp") => Self::Raster(ImageFormat::WebP),
            Some(other) => {
                let known =
                    ".png, .tif, .npy, .jpg, .nii, .nii.gz, .pfm, .pgm, .ppm, .bmp, .gif or .webp";
                return Err(Error::file(path, format!("cannot write .{other} files; use {known}")));
            }
        })
    }

    /// Fails if `image` could not be saved to `path`, so that no solve is wasted.
    pub fn check(self, image: &Image, path: &Path) -> Result<()> {
        let refuse = |cause: String| {
            Err(Error::file(path, format!("{cause}; write a .tif or .npy file instead")))
        };
        let (Shape { frames, .. }, [depth, height, width]) = (&image.shape, image.shape.volume());
        let (channels, pages) = (image.shape.channel_count(), frames * depth);
        let longest = match self {
            Self::Npy => usize::MAX,
            Self::Nifti { .. } if image.metadata.nifti.is_none() => 32_767,
            Self::Jpeg | Self::Raster(ImageFormat::Gif) => 65_535,
            Self::Raster(ImageFormat::WebP) => 16_383,
            _ => i32::MAX as usize,
        };
        let flat = !matches!(self, Self::Tiff | Self::Npy | Self::Nifti { .. } | Self::Folder);
        if flat && pages > 1 {
            return refuse(format!("this format holds one picture, but the result has {pages}"));
        } else if flat && channels != 1 && channels != 3 {
            return refuse(format!(
                "this format holds 1 or 3 channels, but the result has {channels}"
            ));
        } else if height.max(width) > longest
            || (self != Self::Npy && !flat && depth.max(*frames).max(channels) > longest)
        {
            return refuse(format!("this format holds at most {longest} pixels along an axis"));
        } else if matches!(self, Self::Jpeg | Self::Raster(_))
            && 3 * image.samples.len > image.storage.whole
        {
            return refuse("this format is encoded whole, which exceeds the memory budget".into());
        } else if self == Self::Folder && (*frames > 1 || depth == 1) {
            return refuse(
                "a folder holds the slices of one volume, which the result is not".into(),
            );
        }
        if self == Self::Folder { folder::check(path) } else { atomic::check(path) }
    }

    pub fn holds_floats(self) -> bool {
        self.keeps(SampleType::F32).is_some()
    }

    /// The kind in which samples of `kind` are written, unless that depends on their values.
    fn keeps(self, kind: SampleType) -> Option<SampleType> {
        match self {
            Self::Tiff | Self::Nifti { .. } | Self::Folder => Some(kind),
            Self::Npy | Self::Pfm => Some(SampleType::F32),
            Self::Png | Self::Pnm if kind == SampleType::U16 => Some(kind),
            _ => (kind == SampleType::U8).then_some(kind),
        }
    }
}

pub(super) fn save(image: &Image, path: &Path) -> Result<Vec<String>> {
    let format = Format::of(path)?;
    format.check(image, path)?;
    if format == Format::Folder {
        return folder::write(image, path);
    }
    let mut warnings = Vec::new();
    let mut rows = match format.keeps(image.samples.kind) {
        Some(kind) => Rows::new(image, kind),
        None => Rows::narrowed(image, matches!(format, Format::Png | Format::Pnm), &mut warnings)?,
    };
    rows.alpha &= matches!(format, Format::Png | Format::Tiff | Format::Raster(_));
    rows.marks = format == Format::Tiff;
    if image.alpha.is_some() && !rows.alpha && format != Format::Npy {
        warnings
            .push("this format has no alpha channel; write a .png or .tif file to keep it".into());
    }
    if format == Format::Raster(ImageFormat::Gif) && image.shape.channels.is_some() {
        warnings.push("GIF holds only 256 colours; write a .png file to keep them all".into());
    }
    if format != Format::Tiff
        && format != Format::Npy
        && image.metadata.tiff.as_ref().is_some_and(tiff::Kept::is_georeferenced)
    {
        warnings.push("this format has no geo-referencing; write a .tif file to keep it".into());
    }
    atomic::write(path, |out| match format {
        Format::Png => png::write(&rows, out),
        Format::Jpeg => jpeg::write(&rows, out),
        Format::Tiff | Format::Folder => tiff::write(&rows, out),
        Format::Npy => npy::write(&rows, out),
        Format::Nifti { zipped } => nifti::write(&rows, zipped, out),
        Format::Pfm => pfm::write(&rows, out),
        Format::Pnm => raster::write_pnm(&rows, out),
        Format::Raster(format) => raster::write(&rows, format, out),
    })?;
    Ok(warnings)
}
