//! `pdhg reconstruct`

use std::path::PathBuf;

use clap::Args;
use pdhg::io::{Image, SampleType};
use pdhg::{Argument, Reconstruct, Result, Transform};

use super::errors::{blame, blame_arguments, refuse_unless};
use super::inputs;
use super::invocation::Invocation;
use super::options::{Fidelity, Reading, Variation, Writing, named};
use super::quality::Quality;
use super::summary::Exit;

const EXAMPLES: &str = "Examples:
  pdhg reconstruct kspace.npy -o slice.tif --mask mask.npy --transform fourier
  pdhg reconstruct b.npy -o picture.png --mask mask.npy --transform hadamard --order order.npy";

/// Recover a picture from some of its Hadamard or Fourier coefficients
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("channels", |arg| arg.help("It does nothing here, because the picture has one channel. Opponent is refused")))]
#[command(mut_arg("channel_axis", |arg| arg.help("It is refused, because coefficients have no channels")))]
pub struct ReconstructCommand {
    /// An array in the picture's shape
    coefficients: PathBuf,
    /// The picture, in the format that its extension names
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// An array of the same shape, in which anything but zero marks a measured coefficient
    #[arg(long, value_name = "FILE")]
    mask: PathBuf,
    #[arg(long, value_parser = named::<Transform>())]
    transform: Transform,
    /// The permutation of the pixels that came before the Hadamard transform
    #[arg(long, value_name = "FILE")]
    order: Option<PathBuf>,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten)]
    quality: Quality,
    #[command(flatten)]
    fidelity: Fidelity,
    #[command(flatten)]
    variation: Variation,
    #[command(flatten)]
    reading: Reading,
}

impl ReconstructCommand {
    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        refuse_unless!(
            self.variation.channel_axis.is_none(),
            "coefficients have no channels; reconstruct each channel by itself"
        );
        let (options, path, settings) =
            (self.fidelity.add_to(self.variation.options())?, &self.coefficients, &run.settings);
        let coefficients = inputs::complex(
            &inputs::open_with(path, settings, &self.reading.options())?,
            path,
            settings,
        )?;
        let mask = inputs::grey(&inputs::mask(&self.mask, settings)?, &self.mask, settings)?;
        let mut problem = Reconstruct::new(coefficients.view(), mask, self.transform)
            .map_err(|error| blame_arguments(error, &[(Argument::Mask, Some(&self.mask))]))
            .map_err(blame(path))?
            .options(options);
        if let Some(order) = &self.order {
            problem = problem.order(&inputs::indices(order, settings)?).map_err(blame(order))?;
        }
        let result = Image::zeros(coefficients.shape(), SampleType::F32, settings)?;
        drop(coefficients);
        let result = self.writing.result(result, &self.output)?;
        let summary = self.quality.produce(run, (&result, &self.output), |run| {
            problem.solve_into(run.solver(&[&result])?, &result).map_err(blame(path))
        })?;
        run.finish(summary, path)
    }
}
