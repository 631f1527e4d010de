//! `pdhg denoise`

use clap::Args;
use pdhg::{Denoise, DenoiseModel, NoiseModel, Result};

use super::batch::Files;
use super::invocation::Invocation;
use super::options::{Fidelity, Variation, named};
use super::restore::Restore;
use super::summary::Exit;
use super::weights::Weights;

const EXAMPLES: &str = "Examples:
  pdhg denoise photo.jpg -o clean.png
  pdhg denoise photo.jpg -o clean.png --curvature 0.5 --channels opponent
  pdhg denoise depth.tif -o clean.tif --weights confidence.tif
  pdhg denoise stack.tif -o clean.tif --strength 1.5
  pdhg denoise cells.tif -o clean.tif --noise-model poisson
  pdhg denoise scan.png -o clean.png --model tvl1
  pdhg denoise shots/*.tif -o cleaned/
  pdhg denoise slices/ -o volume.tif --memory 8G";

/// Remove noise from pictures or volumes
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct DenoiseCommand {
    #[command(flatten)]
    files: Files,
    /// The data term
    #[arg(long, default_value = "rof", value_parser = named::<DenoiseModel>())]
    model: DenoiseModel,
    #[command(flatten)]
    restore: Restore,
    #[command(flatten)]
    fidelity: Fidelity,
    #[command(flatten)]
    weights: Weights,
    /// How the noise depends on the brightness
    #[arg(long, default_value = "gaussian", value_parser = named::<NoiseModel>(), help_heading = "Weight", value_name = "KIND")]
    noise_model: NoiseModel,
    #[command(flatten)]
    variation: Variation,
}

impl DenoiseCommand {
    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        let mut options = self.fidelity.add_to(self.variation.options())?;
        options.noise_model = self.noise_model;
        self.files.each(run, (&self.variation, &options), |run, job| {
            let problem = Denoise::new(&job.image, self.model)?.options(job.options.clone());
            let problem =
                self.weights.open(run, &job.image)?.into_iter().fold(problem, Denoise::weights);
            self.restore
                .run(run, &job, |solver, result| problem.solve_into(solver, result))
                .map_err(|error| self.weights.blame(error))
        })
    }
}
