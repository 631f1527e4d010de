//! `pdhg lp`

use std::path::PathBuf;

use clap::Args;
use pdhg::Result;
use pdhg::io::{Mps, check_writable};

use super::errors::blame;
use super::invocation::Invocation;
use super::summary::Exit;
use super::terminal;

/// Solve a linear program
#[derive(Args, Debug)]
#[command(
    after_help = "Examples:\n  pdhg lp model.mps -o solution.csv\n  pdhg lp model.mps.gz --tol 1e-8 --json"
)]
pub struct LpCommand {
    /// Fixed or free MPS, plain or compressed with gzip
    #[arg(value_name = "FILE.mps")]
    input: PathBuf,
    /// Write the values, reduced costs, row activities and duals
    #[arg(short, long, value_name = "OUT.csv")]
    output: Option<PathBuf>,
}

impl LpCommand {
    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        self.output.as_deref().map_or(Ok(()), check_writable)?;
        let mps = Mps::open(&self.input)?;
        mps.warnings.iter().for_each(|warning| terminal::warn_about(&self.input, warning));
        let solution = run.solver(&[])?.solve(&mps.program).map_err(blame(&self.input))?;
        self.output.as_ref().map_or(Ok(()), |path| mps.save_solution(&solution, path))?;
        run.finish(&solution.report.into(), &self.input)
    }
}
