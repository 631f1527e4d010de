//! `pdhg deblur`

use std::path::{Path, PathBuf};

use clap::Args;
use ndarray::ArrayD;
use pdhg::{Deblur, Result, Settings};

use super::batch::Files;
use super::errors::blame_for;
use super::inputs;
use super::invocation::Invocation;
use super::options::{Fidelity, Variation};
use super::restore::Restore;
use super::summary::Exit;

const EXAMPLES: &str = "Examples:
  pdhg deblur photo.png -o sharp.png --gaussian 1.5
  pdhg deblur stack.tif -o sharp.tif --kernel psf.tif --bounds 0,";

/// Undo a known blur
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct DeblurCommand {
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

fn open_kernel(path: &Path, settings: &Settings) -> Result<ArrayD<f64>> {
    let image = inputs::open(path, settings)?;
    let kernel = inputs::grey(&image, path, settings)?;
    let sum = kernel.sum();
    Ok(if !image.is_array() && sum > 0.0 { kernel / sum } else { kernel })
}

impl DeblurCommand {
    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        let options = self.fidelity.add_to(self.variation.options())?;
        let kernel =
            self.kernel.as_deref().map(|path| open_kernel(path, &run.settings)).transpose()?;
        let blame_kernel =
            blame_for("the kernel", self.kernel.as_deref().unwrap_or("--gaussian".as_ref()));
        self.files.each(run, (&self.variation, &options), |run, job| {
            let problem = match &kernel {
                Some(kernel) => Deblur::new(&job.image, kernel).map_err(&blame_kernel)?,
                None => Deblur::gaussian(&job.image, self.gaussian.unwrap_or(0.0))?,
            };
            let problem = problem.options(job.options.clone());
            self.restore
                .run(run, &job, |solver, result| problem.solve_into(solver, result))
                .map_err(&blame_kernel)
        })
    }
}
