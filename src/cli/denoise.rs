//! `pdhg denoise`

use std::fmt::Debug;

use clap::Args;
use pdhg::{Denoise, DenoiseModel, Result};

use super::batch::Files;
use super::invocation::Invocation;
use super::options::{Fidelity, Variation, named};
use super::restore::Restore;
use super::summary::Exit;

const EXAMPLES: &str = "Examples:
  pdhg denoise photo.jpg -o clean.png
  pdhg denoise stack.tif -o clean.tif --strength 1.5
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
    variation: Variation,
}

impl DenoiseCommand {
    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        let options = self.fidelity.add_to(self.variation.options())?;
        self.files.each(run, (&self.variation, &options), |run, job| {
            let problem = Denoise::new(&job.image, self.model)?.options(job.options.clone());
            self.restore.run(run, &job, |solver, result| problem.solve_into(solver, result))
        })
    }
}
