//! `pdhg lp`

use std::path::PathBuf;

use clap::Args;

use super::inputs::blame;
use super::outcome::Exit;
use super::run::Run;
use super::terminal;
use crate::Result;
use crate::io::{Mps, atomic};

/// Solve a linear program
#[derive(Args, Debug)]
#[command(
    after_help = "Examples:\n  pdhg lp model.mps -o solution.csv\n  pdhg lp model.mps.gz --tol 1e-8 --json"
)]
pub struct Arguments {
    /// Fixed or free MPS, plain or compressed with gzip
    #[arg(value_name = "FILE.mps")]
    input: PathBuf,
    /// Write the values, reduced costs, row activities and duals
    #[arg(short, long, value_name = "OUT.csv")]
    output: Option<PathBuf>,
}

impl Arguments {
    pub fn run(&self, run: &mut Run) -> Result<Exit> {
        self.output.as_deref().map_or(Ok(()), atomic::check)?;
        let mps = Mps::open(&self.input)?;
        mps.warnings.iter().for_each(|warning| {
            terminal::warn(format_args!("{}: {warning}", self.input.display()))
        });
        let solution = run.solver(&[])?.solve(&mps.program).map_err(blame(&self.input))?;
        self.output.as_ref().map_or(Ok(()), |path| mps.save_solution(&solution, path))?;
        run.finish(&solution.report.into())
    }
}
