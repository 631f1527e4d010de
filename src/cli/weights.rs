//! `--weights`, which denoising and deblurring share.

use std::path::PathBuf;

use clap::Args;
use pdhg::io::{Image, ReadOptions};
use pdhg::{Argument, Error, Result, Source};

use super::errors::blame_arguments;
use super::inputs;
use super::invocation::Invocation;

#[derive(Args, Debug)]
pub struct Weights {
    /// A confidence for each pixel, such as its inverse variance. Zero means missing
    #[arg(long, help_heading = "Weight", value_name = "FILE")]
    weights: Option<PathBuf>,
}

impl Weights {
    /// The weights for `image`. If they have all its axes, `--channel-axis` applies to them too.
    pub fn open(&self, run: &Invocation, image: &Image) -> Result<Option<Image>> {
        let Some(path) = &self.weights else { return Ok(None) };
        let (mut weights, mut options) =
            (inputs::open(path, &run.settings)?, ReadOptions::default());
        options.channel_axis = run.reading.channel_axis;
        if options.channel_axis.is_some() && weights.extents().len() == image.extents().len() {
            weights = Image::open_with(path, &run.settings, &options)?;
        }
        if weights.is_complex() {
            return Err(Error::file(path, "it holds complex numbers; give real weights"));
        }
        Ok(Some(weights))
    }

    /// Names the file in an error that is about the weights.
    pub fn blame(&self, error: Error) -> Error {
        blame_arguments(error, &[(Argument::Weights, self.weights.as_deref())])
    }
}
