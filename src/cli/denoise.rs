//! `pdhg denoise`

use clap::{Args, ValueEnum};

use super::batch::Files;
use super::options::{Fidelity, Variation};
use super::outcome::Exit;
use super::restore::{Piece, Restore};
use super::run::Run;
use crate::error::ensure;
use crate::{Result, Rof, TvL1};

const EXAMPLES: &str = "Examples:
  pdhg denoise photo.jpg -o clean.png
  pdhg denoise stack.tif -o clean.tif --strength 1.5
  pdhg denoise scan.png -o clean.png --model tvl1
  pdhg denoise shots/*.tif -o cleaned/
  pdhg denoise slices/ -o volume.tif --memory 8G";

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Model {
    /// For Gaussian-like noise: TV(x) + mu/2 |x - f|^2
    Rof,
    /// For specks and impulse noise: TV(x) + mu |x - f|_1
    Tvl1,
}

/// Remove noise from pictures or volumes
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    files: Files,
    /// The data term
    #[arg(long, default_value = "rof")]
    model: Model,
    #[command(flatten)]
    restore: Restore,
    #[command(flatten)]
    fidelity: Fidelity,
    #[command(flatten)]
    variation: Variation,
}

impl Arguments {
    pub fn run(&self, run: &mut Run) -> Result<Exit> {
        ensure!(
            self.model == Model::Rof || self.fidelity.noise.is_none(),
            "the weight of TV-L1 does not depend on the noise; use --strength or --mu instead of --noise"
        );
        let (weight, bounds) = (self.fidelity.weight()?, self.fidelity.bounds);
        self.files.each(run, &self.variation, |run, job| {
            self.restore.run(run, &job, weight, |solver, Piece { input, output, weight, .. }| {
                let regulariser = job.regulariser.clone();
                match self.model {
                    Model::Rof => Rof { regulariser, weight, bounds, ..Rof::new(input)? }
                        .solve_into(solver, &output),
                    Model::Tvl1 => TvL1 { regulariser, weight, bounds, ..TvL1::new(input)? }
                        .solve_into(solver, &output),
                }
            })
        })
    }
}
