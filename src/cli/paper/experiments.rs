//! The rows of the paper's Table I.

use std::ops::ControlFlow;

use clap::ValueEnum;
use ndarray::{Array1, Array2, ArrayD};
use num_complex::Complex64;
use pdhg::experiment::Random;
use pdhg::{
    Device, Error, LinearProgram, Linf, Progress, Report, Result, Rof, Segment, Settings, Solver,
    Steps, Stop, Transform, TvL1,
};

use super::pictures;
use crate::cli::sample::{Measurements, shuffled};

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Experiment {
    Rof,
    Tvl1,
    Segment,
    Sensing,
    Linf,
    Lp,
}

pub const VARIANTS: [&str; 4] = ["backtrack", "adaptive", "constant", "tau_final"];

/// Each row's problem, its μ, rate or ε, and the paper's counts for the four variants.
pub const TABLE: [(Experiment, Option<f64>, [u64; 4]); 16] = [
    (Experiment::Rof, Some(0.25), [16, 16, 78, 48]),
    (Experiment::Rof, Some(0.05), [50, 51, 281, 97]),
    (Experiment::Rof, Some(0.01), [109, 122, 927, 152]),
    (Experiment::Tvl1, Some(2.0), [286, 285, 852, 380]),
    (Experiment::Tvl1, Some(1.0), [523, 521, 1522, 669]),
    (Experiment::Tvl1, Some(0.5), [846, 925, 3244, 1363]),
    (Experiment::Segment, Some(0.5), [42, 41, 114, 53]),
    (Experiment::Segment, Some(0.15), [111, 107, 493, 131]),
    (Experiment::Segment, Some(0.08), [721, 1016, 706, 882]),
    (Experiment::Sensing, Some(0.2), [163, 168, 501, 246]),
    (Experiment::Sensing, Some(0.1), [244, 274, 908, 437]),
    (Experiment::Sensing, Some(0.05), [382, 438, 1505, 435]),
    (Experiment::Linf, Some(1.0), [86, 56, 178, 38]),
    (Experiment::Linf, Some(0.1), [79, 72, 195, 78]),
    (Experiment::Linf, Some(0.01), [89, 90, 200, 82]),
    (Experiment::Lp, None, [18255, 20926, 24346, 29357]),
];

/// The inputs of the experiments.
pub struct Laboratory {
    pub device: Device,
    pub noisy: Array2<f64>,
    pub program: Option<LinearProgram>,
}

/// One variant's solve.
pub struct Trial {
    pub report: Report,
    pub history: Vec<Progress>,
}

/// The ℓ∞ problem of `count` random rows of a DFT of length `size`, with a Gaussian signal.
pub fn tones(count: usize, size: usize, epsilon: f64) -> Result<Linf> {
    let mut random = Random::new(0);
    let signal = Array1::from_shape_fn(count, |_| {
        Complex64::new(random.normal(), random.normal()) / 2f64.sqrt()
    });
    Linf::dft(signal.view(), &shuffled(size, &mut random)[..count], size, epsilon)
}

impl Laboratory {
    /// The four variants, each with the paper's start and stop.
    pub fn compare(&self, experiment: Experiment, parameter: f64) -> Result<[Trial; 4]> {
        let trial = |settings: Settings| {
            let settings = match experiment {
                // The unknown runs to 1, not to 255.
                Experiment::Segment => settings.tol(0.05 / 255.0),
                Experiment::Linf => settings.stop(Stop::SumResiduals),
                Experiment::Lp => settings.stop(Stop::SumResiduals).tol(1e-4),
                _ => settings,
            };
            let mut history = Vec::new();
            let solver = Solver::new(&self.device).settings(settings).on_progress(|progress| {
                history.push(*progress);
                ControlFlow::Continue(())
            });
            self.solve(experiment, parameter, solver).map(|(report, _)| Trial { report, history })
        };
        let adaptive = trial(Settings::paper(Steps::Adaptive))?;
        let settled =
            Settings::paper(Steps::Constant).tau(adaptive.report.tau).sigma(adaptive.report.sigma);
        Ok([
            trial(Settings::paper(Steps::Backtrack))?,
            adaptive,
            trial(Settings::paper(Steps::Constant))?,
            trial(settled)?,
        ])
    }

    /// The report, and the picture from 0 to 255 if there is one.
    pub fn solve(
        &self,
        experiment: Experiment,
        parameter: f64,
        solver: Solver<'_>,
    ) -> Result<(Report, Option<ArrayD<f32>>)> {
        let solution = match experiment {
            Experiment::Rof => solver.solve(&Rof::new(&self.noisy)?.mu(parameter))?,
            Experiment::Tvl1 => solver.solve(&TvL1::new(&self.noisy)?.mu(parameter))?,
            Experiment::Sensing => {
                let measured = Measurements::new(
                    pictures::phantom(256).into_dyn().view(),
                    Transform::Hadamard,
                    parameter,
                    0.0,
                    0,
                )?;
                solver.solve(&measured.problem()?.mu(1.0))?
            }
            Experiment::Segment => {
                let regions = solver
                    .solve(&Segment::new(pictures::circles())?.levels(&[0.0, 1.0]).mu(parameter))?;
                return Ok((
                    regions.report,
                    Some(regions.labels.mapv(|label| 255.0 * f32::from(label))),
                ));
            }
            Experiment::Linf => {
                return Ok((solver.solve(&tones(100, 512, parameter)?)?.report, None));
            }
            Experiment::Lp => {
                let missing =
                    || Error::Invalid("the LP row needs sc50b; give it with --lp FILE".into());
                return Ok((
                    solver.solve(self.program.as_ref().ok_or_else(missing)?)?.report,
                    None,
                ));
            }
        };
        Ok((solution.report, Some(solution.x)))
    }
}
