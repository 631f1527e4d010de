//! `pdhg lp`

use std::path::PathBuf;

use clap::Args;
use pdhg::Result;
use pdhg::io::{Mps, check_writable};

use super::errors::blame;
use super::invocation::Invocation;
use super::summary::{Exit, Summary};
use super::terminal;

/// Solve a linear program
#[derive(Args, Debug)]
#[command(
    after_help = "Examples:\n  pdhg lp model.mps -o solution.csv\n  pdhg lp model.lp.gz --tol 1e-8 --json\n  pdhg lp changed.mps --warm solution.csv -o changed.sol"
)]
pub struct LpCommand {
    /// Fixed or free MPS, or CPLEX's LP form; plain or compressed with gzip
    #[arg(value_name = "FILE.mps|FILE.lp")]
    input: PathBuf,
    /// Write the values, reduced costs, row activities and duals: as CSV, or as HiGHS reads them
    #[arg(short, long, value_name = "OUT.csv|OUT.sol")]
    output: Option<PathBuf>,
    /// Start from an earlier solution, of this model or of one like it
    #[arg(long, value_name = "FILE.csv|FILE.sol")]
    warm: Option<PathBuf>,
    /// Maximise the objective, whatever the file says
    #[arg(long, alias = "maximize")]
    maximise: bool,
    /// Keep the rows and columns that decide nothing
    #[arg(long)]
    no_presolve: bool,
}

impl LpCommand {
    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        self.output.as_deref().map_or(Ok(()), check_writable)?;
        let mut mps = Mps::open_with_threads(&self.input, run.common.threads.unwrap_or(0))?;
        mps.program = mps.program.presolve(!self.no_presolve);
        if self.maximise {
            mps.program = mps.program.maximise();
        }
        mps.warnings.iter().for_each(|warning| terminal::warn_about_file(&self.input, warning));
        let warm =
            self.warm.as_ref().map(|path| mps.open_solution(path)).transpose()?.unwrap_or_default();
        let solution =
            run.solver(&[])?.warm_start(&warm).solve(&mps.program).map_err(blame(&self.input))?;
        self.output.as_ref().map_or(Ok(()), |path| mps.save_solution(&solution, path))?;
        let worst = solution.violation.map(|(row, miss)| (&*mps.rows[row], miss));
        run.finish(Summary::from(solution.report).with_violation(worst), &self.input)
    }
}
