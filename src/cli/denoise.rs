//! `pdhg denoise`

use clap::Args;
use pdhg::io::Image;
use pdhg::{Denoise, DenoiseModel, Error, NoiseModel, Report, Result, Sink};

use super::batch::{Assignment, Files, Stages};
use super::invocation::Invocation;
use super::opener::{Expected, Guess};
use super::options::{Fidelity, Variation, named};
use super::restore::{Restore, Target};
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

/// An input with all that goes with it.
struct Prepared {
    job: Assignment,
    weights: Option<Image>,
    target: Target,
}

impl DenoiseCommand {
    pub fn run(&self, run: Invocation) -> Result<Exit> {
        let mut options = self.fidelity.add_to(self.variation.options())?;
        options.noise_model = self.noise_model;
        let expected = Expected {
            guess: Guess::of(&self.files.inputs[0]),
            model: self.model,
            options: options.clone(),
            settings: run.settings.clone(),
        };
        let prepare = |run: &mut Invocation, job: Assignment| {
            let weights = self.weights.open(run, &job.image)?;
            Ok(Prepared { target: self.restore.target(run, &job)?, weights, job })
        };
        let solve = |run: &mut Invocation, group: Vec<Prepared>| {
            let reports = self.solve(run, &group).unwrap_or_else(|error| match &group[..] {
                [_] => vec![Err(error)],
                all => all.iter().map(|_| Err(Error::Invalid(error.to_string()))).collect(),
            });
            let finish = |(own, report): (Prepared, Result<Report>)| {
                own.target.solved(report.map_err(|error| self.weights.blame(error))?)
            };
            group.into_iter().zip(reports).map(finish).collect()
        };
        let stages = Stages { prepare, solve, shares_dispatches: true };
        self.files.in_stages(
            &mut run.opening_early(Some(expected)),
            (&self.variation, &options),
            stages,
        )
    }

    fn solve(&self, run: &mut Invocation, group: &[Prepared]) -> Result<Vec<Result<Report>>> {
        if group.is_empty() {
            return Ok(Vec::new());
        }
        let mut problems = Vec::new();
        for Prepared { job, weights, target } in group {
            let problem = Denoise::new(&job.image, self.model)?.options(job.options.clone());
            problems.push((
                weights.iter().fold(problem, Denoise::weights),
                &target.result as &dyn Sink,
            ));
        }
        let held: Vec<&Image> =
            group.iter().flat_map(|own| [&own.job.image, &own.target.result]).collect();
        Denoise::solve_all_into(&problems, run.solver(&held)?)
    }
}
