//! `pdhg inpaint`

use std::path::PathBuf;

use clap::Args;
use pdhg::{Argument, Inpaint, Result};

use super::batch::Files;
use super::errors::blame_arguments;
use super::inputs;
use super::invocation::Invocation;
use super::options::Variation;
use super::restore::Restore;
use super::summary::Exit;

/// Fill the holes that a mask marks
#[derive(Args, Debug)]
#[command(after_help = "Example:\n  pdhg inpaint photo.png -o mended.png --mask scratches.png")]
pub struct InpaintCommand {
    #[command(flatten)]
    files: Files,
    /// A picture of the same size, in which anything but black or transparent marks a hole
    #[arg(long, value_name = "FILE")]
    mask: PathBuf,
    #[command(flatten)]
    restore: Restore,
    #[command(flatten)]
    variation: Variation,
}

impl InpaintCommand {
    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        let mask = inputs::mask(&self.mask, &run.settings)?;
        self.files.each(run, (&self.variation, &self.variation.options()), |run, job| {
            let problem = Inpaint::new(&job.image, &mask)?.options(job.options.clone());
            self.restore
                .run(run, &job, |solver, result| problem.solve_into(solver, result))
                .map_err(|error| blame_arguments(error, &[(Argument::Mask, Some(&self.mask))]))
        })
    }
}
