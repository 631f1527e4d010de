//! What a model's file holds.

use crate::problems::lp::program::LinearProgram;

pub(super) const RELAXED: &str =
    "it has integer columns; solving the relaxation, in which they may be fractional";

/// A linear program with its names, read from an MPS file or one in CPLEX's LP form.
///
/// ```no_run
/// let mps = pdhg::io::Mps::open("afiro.mps.gz")?;
/// let solution = mps.program.solve(&pdhg::Device::auto())?;
/// mps.save_solution(&solution, "afiro.csv")?;
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mps {
    /// The program. Integer columns are relaxed.
    pub program: LinearProgram,
    /// The name of each row, without the objective.
    pub rows: Vec<String>,
    /// The name of each column.
    pub columns: Vec<String>,
    /// What the reader left out or had to guess.
    pub warnings: Vec<String>,
}
