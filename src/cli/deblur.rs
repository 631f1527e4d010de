//! `pdhg deblur`

use std::path::{Path, PathBuf};

use clap::Args;
use ndarray::ArrayD;

use super::batch::Files;
use super::options::{Fidelity, Variation};
use super::outcome::Exit;
use super::restore::{Piece, Restore};
use super::run::Run;
use super::{inputs, terminal};
use crate::data::source::copy;
use crate::io::samples::Storage;
use crate::{Deblur, Result};

const EXAMPLES: &str = "Examples:
  pdhg deblur photo.png -o sharp.png --gaussian 1.5
  pdhg deblur stack.tif -o sharp.tif --kernel psf.tif --bounds 0,";

/// Undo a known blur
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    files: Files,
    /// The point-spread function. A .npy array is used as given; a picture is scaled to sum to 1
    #[arg(
        long,
        required_unless_present = "gaussian",
        conflicts_with = "gaussian",
        value_name = "FILE"
    )]
    kernel: Option<PathBuf>,
    /// A Gaussian blur of this deviation, in pixels or in the units of the spacing
    #[arg(long, allow_hyphen_values = true, value_name = "SIGMA")]
    gaussian: Option<f64>,
    #[command(flatten)]
    restore: Restore,
    #[command(flatten)]
    fidelity: Fidelity,
    #[command(flatten)]
    variation: Variation,
}

fn open_kernel(path: &Path, storage: &Storage) -> Result<ArrayD<f64>> {
    let image = inputs::open(path, storage, None)?;
    let kernel = inputs::grey(&image, path)?;
    let sum = Deblur::new(&kernel, &kernel).map(|_| kernel.sum()).map_err(inputs::blame(path))?;
    if !image.metadata.array && sum > 0.0 {
        return Ok(kernel / sum);
    }
    if (sum - 1.0).abs() > 0.01 {
        terminal::warn(format_args!(
            "{}: the kernel sums to {sum}, which changes the brightness; scale it to sum to 1",
            path.display()
        ));
    }
    Ok(kernel)
}

impl Arguments {
    pub fn run(&self, run: &mut Run) -> Result<Exit> {
        let (weight, bounds) = (self.fidelity.weight()?, self.fidelity.bounds);
        let kernel =
            self.kernel.as_deref().map(|path| open_kernel(path, &run.storage)).transpose()?;
        self.files.each(run, &self.variation, |run, job| {
            self.restore.run(run, &job, weight, |solver, Piece { input, output, weight, .. }| {
                let problem = match &kernel {
                    Some(kernel) => Deblur::new(input, kernel)?,
                    None => Deblur::gaussian(input, self.gaussian.unwrap_or(0.0))?,
                };
                let solution = solver.solve(&Deblur {
                    regulariser: job.regulariser.clone(),
                    weight,
                    bounds,
                    ..problem
                })?;
                copy(&solution.x, &output).map(|()| solution.report)
            })
        })
    }
}
