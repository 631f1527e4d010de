//! `pdhg reconstruct`

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::inputs::{self, blame};
use super::options::{Fidelity, Variation};
use super::outcome::{Exit, Outcome};
use super::quality::Reference;
use super::run::{Run, save};
use crate::data::source::copy;
use crate::error::ensure;
use crate::imaging::regulariser::Regulariser;
use crate::io::format::Format;
use crate::io::samples::SampleType;
use crate::io::{Image, Shape};
use crate::{Reconstruct, Result};

const EXAMPLES: &str = "Examples:
  pdhg reconstruct kspace.npy -o slice.tif --mask mask.npy --transform fourier
  pdhg reconstruct b.npy -o picture.png --mask mask.npy --transform hadamard --order order.npy";

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Transform {
    /// Orthonormal, in Sylvester's order, over the flattened picture
    Hadamard,
    /// The orthonormal DFT along every axis, zero frequency first
    Fourier,
}

/// Recover a picture from some of its Hadamard or Fourier coefficients
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// An array in the picture's shape
    coefficients: PathBuf,
    /// The picture, in the format that its extension names
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// An array of the same shape, in which anything but zero marks a measured coefficient
    #[arg(long, value_name = "FILE")]
    mask: PathBuf,
    #[arg(long)]
    transform: Transform,
    /// The permutation of the pixels that came before the Hadamard transform
    #[arg(long, value_name = "FILE")]
    order: Option<PathBuf>,
    /// Report PSNR and SSIM against this clean picture
    #[arg(long, value_name = "CLEAN")]
    reference: Option<PathBuf>,
    #[command(flatten)]
    fidelity: Fidelity,
    #[command(flatten)]
    variation: Variation,
}

impl Arguments {
    pub fn run(&self, run: &mut Run) -> Result<Exit> {
        ensure!(
            self.variation.channel_axis.is_none(),
            "coefficients have no channels; reconstruct each channel by itself"
        );
        let (weight, path) = (self.fidelity.weight()?, &self.coefficients);
        let coefficients = inputs::complex(&inputs::open(path, &run.storage, None)?, path)?;
        let mask = inputs::grey(&inputs::open(&self.mask, &run.storage, None)?, &self.mask)?;
        let mut problem = match self.transform {
            Transform::Hadamard => Reconstruct::hadamard(coefficients.view(), mask),
            Transform::Fourier => Reconstruct::fourier(coefficients.view(), mask),
        }
        .map_err(blame(path))?;
        if let Some(order) = &self.order {
            problem =
                problem.order(&inputs::indices(order, &run.storage)?).map_err(blame(order))?;
        }
        problem.regulariser = Regulariser {
            tv: self.variation.tv,
            spacing: self.variation.spacing.clone(),
            ..Regulariser::default()
        };
        (problem.weight, problem.bounds) = (weight, self.fidelity.bounds);

        let result = Image::new(
            Shape { frames: 1, spatial: coefficients.shape().to_vec(), channels: None },
            SampleType::F32,
            &run.storage,
        )?;
        drop(coefficients);
        Format::of(&self.output)?.check(&result, &self.output)?;
        let reference =
            self.reference.as_deref().map(|path| Reference::open(path, &result)).transpose()?;
        let solution = run.solver(&[&result])?.solve(&problem).map_err(blame(path))?;
        copy(&solution.x, &result.frame(0)?)?;
        save(&result, &self.output)?;
        let figures = reference.map_or(Ok(Vec::new()), |clean| clean.compare(&result))?;
        run.finish(&Outcome { report: solution.report, figures })
    }
}
