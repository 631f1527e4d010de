//! Opens the files that subcommands take.

use std::path::Path;

use ndarray::{ArrayD, Axis};
use num_complex::Complex64;
use pdhg::io::{Image, ReadOptions, has_dataset};
use pdhg::{ByteSize, Error, Result, Settings, Source};

use super::terminal;

/// Any file, with its reader's warnings printed.
pub fn open(path: &Path, settings: &Settings) -> Result<Image> {
    open_with(path, settings, &ReadOptions::default())
}

pub fn open_with(path: &Path, settings: &Settings, options: &ReadOptions) -> Result<Image> {
    Ok(announced(Image::open_with(path, settings, options)?, path))
}

/// The array `name`, if `path` is an HDF5 file that has it.
pub fn open_member(path: &Path, settings: &Settings, name: &str) -> Result<Option<Image>> {
    let mut options = ReadOptions::default();
    options.dataset = Some(name.into());
    has_dataset(path, name).then(|| open_with(path, settings, &options)).transpose()
}

/// An input, and whether it is the array `name` of a file in a known layout. That is read unless the
/// options choose another.
pub fn open_laid_out(
    path: &Path,
    settings: &Settings,
    options: &ReadOptions,
    name: &str,
) -> Result<(Image, bool)> {
    let usual = options.dataset.as_ref().is_none_or(|chosen| chosen.trim_matches('/') == name);
    match if usual { open_member(path, settings, name)? } else { None } {
        Some(image) => Ok((image, true)),
        None => Ok((open_with(path, settings, options)?, false)),
    }
}

/// The [mask](Image::into_mask) that a file draws.
pub fn mask(path: &Path, settings: &Settings) -> Result<Image> {
    Ok(announced(Image::open(path, settings)?.into_mask()?, path))
}

/// `image`, with its reader's warnings printed.
pub fn announced(image: Image, path: &Path) -> Image {
    image.warnings().iter().for_each(|warning| terminal::warn_about_file(path, warning));
    image
}

/// The depth, height, width and channels of one frame. Any further axes count as depth.
pub fn geometry(image: &Image) -> [usize; 4] {
    let mut axes = image.extents().into_iter().skip(usize::from(image.frames() > 1)).rev();
    let channels = image.channel_axis().and_then(|_| axes.next());
    let [channels, width, height] =
        [channels, axes.next(), axes.next()].map(|len| len.unwrap_or(1));
    [axes.product(), height, width, channels]
}

/// All of a still, in memory, with any channels along its last axis.
fn whole(image: &Image, path: &Path, settings: &Settings) -> Result<ArrayD<f64>> {
    if image.frames() > 1 {
        let cause = format!(
            "it holds {} time points, but only one can be used here; save that one by itself",
            image.frames()
        );
        return Err(Error::file(path, cause));
    }
    let (frame, budget) = (image.frame(0)?, settings.memory_budget().max(32 << 20));
    let bytes = 32 * frame.extents().iter().map(|&len| len as u64).product::<u64>();
    if bytes > budget {
        let (bytes, most) = (ByteSize(bytes), budget / 32);
        let cause = format!(
            "holding it takes {bytes}, but at most {most} samples fit the memory budget; raise --memory"
        );
        return Err(Error::file(path, cause));
    }
    let mut values = ArrayD::zeros(frame.extents());
    frame.read(0, values.as_slice_mut().unwrap_or_default()).map(|()| values)
}

/// A real array, with any channels along its last axis.
pub fn real(image: &Image, path: &Path, settings: &Settings) -> Result<ArrayD<f64>> {
    if image.is_complex() {
        return Err(Error::file(path, "it holds complex numbers; give real ones"));
    }
    whole(image, path, settings)
}

/// A real array. The channels of a colour picture are averaged, and the columns of a table are an axis.
pub fn grey(image: &Image, path: &Path, settings: &Settings) -> Result<ArrayD<f64>> {
    let values = real(image, path, settings)?;
    let Some(axis) = image.channel_axis().filter(|_| !image.is_array()).map(Axis) else {
        return Ok(values);
    };
    if values.lanes(axis).into_iter().any(|pixel| pixel.iter().any(|&value| value != pixel[0])) {
        terminal::warn_about_file(
            path,
            "its channels differ, and their mean is used; give one channel at a time",
        );
    }
    Ok(values.mean_axis(axis).unwrap_or(values))
}

/// A real or complex array.
pub fn complex(image: &Image, path: &Path, settings: &Settings) -> Result<ArrayD<Complex64>> {
    if !image.is_complex() {
        return Ok(grey(image, path, settings)?.mapv(Complex64::from));
    }
    let parts = whole(image, path, settings)?;
    Ok(parts.map_axis(Axis(parts.ndim() - 1), |pair| Complex64::new(pair[0], pair[1])))
}

/// A list of positions, counted from 0.
pub fn indices(path: &Path, settings: &Settings) -> Result<Vec<usize>> {
    let index = |&value: &f64| {
        let whole = value >= 0.0 && value.fract() == 0.0;
        whole.then_some(value as usize).ok_or_else(|| {
            Error::file(path, format!("{value} is no index; give whole numbers from 0"))
        })
    };
    grey(&open(path, settings)?, path, settings)?.iter().map(index).collect()
}
