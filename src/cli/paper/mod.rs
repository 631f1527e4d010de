//! `pdhg paper`

pub mod experiments;
mod figures;
pub mod pictures;

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ndarray::{Array2, Ix2};
use pdhg::io::Mps;
use pdhg::{Error, Result, Status};
use serde_json::{Value, json};

use crate::cli::options::Common;
use crate::cli::outputs::make_folder;
use crate::cli::summary::Exit;
use crate::cli::{inputs, terminal};
use experiments::{Experiment, Laboratory, TABLE, VARIANTS};

/// The deviation of the noise that the paper adds.
const NOISE: f64 = 10.0;

/// Reproduce Table I and the figures of Goldstein, Li, Yuan, Esser and Baraniuk
#[derive(Args, Debug)]
#[command(after_help = "Example:\n  pdhg paper --image cameraman.png --lp sc50b.mps -o figures")]
pub struct PaperCommand {
    /// A clean picture from 0 to 255, to which noise is added [default: a built-in one]
    #[arg(long, value_name = "FILE")]
    image: Option<PathBuf>,
    /// The linear program, sc50b in the paper. Without it that row is left out
    #[arg(long, value_name = "FILE")]
    lp: Option<PathBuf>,
    /// Run only this problem
    #[arg(long, value_name = "PROBLEM")]
    only: Option<Experiment>,
    /// The folder for the figures
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl PaperCommand {
    fn picture(&self, common: &Common) -> Result<Array2<f64>> {
        let Some(path) = &self.image else { return Ok(pictures::scene(256)) };
        let settings = common.settings()?;
        let picture = inputs::grey(&inputs::open(path, &settings)?, path, &settings)?;
        picture
            .into_dimensionality::<Ix2>()
            .map_err(|_| Error::file(path, "it does not have two axes; give a flat picture"))
    }

    pub fn run(&self, common: &Common) -> Result<Exit> {
        let (clean, program) = (
            self.picture(common)?,
            self.lp.as_ref().map(Mps::open).transpose()?.map(|mps| mps.program),
        );
        let laboratory = Laboratory {
            device: common.open(common.device)?,
            noisy: pictures::noisy(&clean, NOISE),
            program,
        };
        let chosen = |experiment: Experiment| {
            self.only.map_or(experiment != Experiment::Lp || self.lp.is_some(), |only| {
                only == experiment
            })
        };
        if let Some(folder) = &self.output {
            make_folder(folder)?;
            figures::save_panels(&folder.join("clean.png"), &[clean])?;
            Experiment::value_variants()
                .iter()
                .filter(|&&e| chosen(e))
                .try_for_each(|&e| laboratory.illustrate(e, folder))?;
        }

        let (mut exit, mut rows) = (Exit::Done, Vec::<Value>::new());
        let mut lines = vec![
            ["problem", ""].iter().chain(&VARIANTS).map(ToString::to_string).collect::<Vec<_>>(),
        ];
        for (experiment, parameter, published) in TABLE.into_iter().filter(|row| chosen(row.0)) {
            let name = format!("{experiment:?}").to_lowercase();
            let mut row = json!({"problem": name, "parameter": parameter});
            let mut line = vec![name, parameter.map(|value| value.to_string()).unwrap_or_default()];
            let trials = laboratory.compare(experiment, parameter.unwrap_or(0.0))?;
            for ((variant, trial), published) in VARIANTS.into_iter().zip(&trials).zip(published) {
                let (report, converged) = (&trial.report, trial.report.status == Status::Converged);
                exit = if converged { exit } else { Exit::Short };
                row[variant] = json!(report.iterations);
                line.push(format!(
                    "{}{} ({published}) {:.3} s",
                    if converged { "" } else { ">" },
                    report.iterations,
                    report.solve_seconds
                ));
            }
            let by_variant = |value: &dyn Fn(usize) -> Value| {
                VARIANTS.iter().enumerate().map(|(i, name)| (*name, value(i))).collect()
            };
            row["paper"] = by_variant(&|i| json!(published[i]));
            row["seconds"] = by_variant(&|i| json!(trials[i].report.solve_seconds));
            rows.push(row);
            lines.push(line);
        }
        if common.json {
            terminal::print(json!({"rows": rows, "device": laboratory.device.name()}));
        } else {
            terminal::print(format_args!(
                "Iterations here (in the paper) and seconds, on {}",
                laboratory.device.name()
            ));
            terminal::table(&lines, 2);
        }
        Ok(exit)
    }
}
