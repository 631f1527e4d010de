//! Opens the files that subcommands take.

use std::path::Path;

use ndarray::{ArrayD, Axis};
use num_complex::Complex64;

use super::options::Variation;
use super::terminal;
use crate::data::source::read_whole;
use crate::error::human_bytes;
use crate::imaging::regulariser::Regulariser;
use crate::io::samples::Storage;
use crate::io::{Image, input};
use crate::{Error, Result};

/// Any file, with its reader's warnings printed.
pub fn open(path: &Path, storage: &Storage, channel_axis: Option<isize>) -> Result<Image> {
    let image = input::open(path, storage, channel_axis)?;
    image
        .warnings()
        .iter()
        .for_each(|warning| terminal::warn(format_args!("{}: {warning}", path.display())));
    Ok(image)
}

/// Names the file in an error that its contents caused.
pub fn blame(path: &Path) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Invalid(cause) | Error::TooLarge(cause) => Error::file(path, cause),
        error => error,
    }
}

impl Variation {
    /// A picture to solve for, and its total variation.
    pub fn open(&self, path: &Path, storage: &Storage) -> Result<(Image, Regulariser)> {
        let image = open(path, storage, self.channel_axis)?;
        if image.metadata.array
            && image.shape.channels.is_none()
            && matches!(image.shape.spatial[..], [_, .., 3 | 4])
        {
            let shape = &image.shape.spatial;
            terminal::warn(format_args!(
                "{}: taking every axis of {shape:?} as spatial; if the last holds colours, add --channel-axis -1",
                path.display()
            ));
        }
        let spacing = self.spacing.clone().or_else(|| image.spacing());
        let regulariser = Regulariser {
            tv: self.tv,
            channels: self.channels,
            spacing,
            channel_axis: image.channel_axis(),
        };
        Ok((image, regulariser))
    }
}

/// The first frame of `image`, in memory, with any channels along its last axis.
fn whole(image: &Image, path: &Path) -> Result<ArrayD<f64>> {
    let (bytes, budget) = (32 * image.shape.frame_len(), image.storage.whole);
    if bytes > budget {
        let (bytes, most) = (human_bytes(bytes), budget / 32);
        return Err(Error::file(
            path,
            format!(
                "holding it takes {bytes}, but at most {most} samples fit the memory budget; raise --memory"
            ),
        ));
    }
    read_whole(&image.frame(0)?)
}

/// A real array. The channels of a colour picture are averaged.
pub fn grey(image: &Image, path: &Path) -> Result<ArrayD<f64>> {
    if image.metadata.complex {
        return Err(Error::file(path, "it holds complex numbers; give real ones"));
    }
    let values = whole(image, path)?;
    Ok(image.channel_axis().and_then(|axis| values.mean_axis(Axis(axis))).unwrap_or(values))
}

/// A real or complex array.
pub fn complex(image: &Image, path: &Path) -> Result<ArrayD<Complex64>> {
    if !image.metadata.complex {
        return Ok(grey(image, path)?.mapv(Complex64::from));
    }
    let parts = whole(image, path)?;
    Ok(parts.map_axis(Axis(parts.ndim() - 1), |pair| Complex64::new(pair[0], pair[1])))
}

/// A list of positions, counted from 0.
pub fn indices(path: &Path, storage: &Storage) -> Result<Vec<usize>> {
    let index = |&value: &f64| {
        let whole = value >= 0.0 && value.fract() == 0.0;
        whole.then_some(value as usize).ok_or_else(|| {
            Error::file(path, format!("{value} is no index; give whole numbers from 0"))
        })
    };
    grey(&open(path, storage, None)?, path)?.iter().map(index).collect()
}
