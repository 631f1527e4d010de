//! A linear program and its solution, as users see them.

use std::sync::Arc;

use crate::error::{Result, ensure};
use crate::operators::matrix::Sparse;
use crate::pipeline::solver::Reported;
use crate::pipeline::state::{SavedPoint, State};
use crate::solver::profile::Resume;
use crate::solver::report::Report;

/// A bound of at least this size is infinite.
const INFINITE: f64 = 1e20;

/// The two sides of a program, in the order of every pair. A *line* is a column or a row.
pub(super) const COLUMNS: usize = 0;
pub(super) const ROWS: usize = 1;

/// x, and the multipliers y of the saddle-point form, which are positive on upper bounds.
pub(super) type Point = [Vec<f64>; 2];

/// Minimises cᵀx + constant, with bounds on each row of Ax and on each column x.
///
/// Every verdict is checked in f64 on the problem as given. A bound of 1e20 or more is infinite.
///
/// ```
/// use pdhg::{Device, LinearProgram, Sparse};
///
/// // Maximise x + 2y with x + y ≤ 4, x ≥ 0 and 0 ≤ y ≤ 3.
/// let matrix = Sparse::new([1, 2], [(0, 0, 1.0), (0, 1, 1.0)])?;
/// let program = LinearProgram::new(&[1.0, 2.0], matrix, &[[f64::NEG_INFINITY, 4.0]])?
///     .bounds(&[[0.0, f64::INFINITY], [0.0, 3.0]])?
///     .maximise();
/// let solution = program.solve(&Device::cpu())?;
/// assert!((solution.report.objective - 7.0).abs() < 1e-2);
/// assert!((solution.duals[0] - 1.0).abs() < 1e-2);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct LinearProgram {
    /// The cost to minimise, which is the user's times `sense`.
    pub(super) cost: Vec<f64>,
    /// Aᵀ and A, whose rows are the lines of each side.
    pub(super) lines: Arc<[Sparse; 2]>,
    pub(super) rows: Vec<[f64; 2]>,
    pub(super) columns: Vec<[f64; 2]>,
    pub(super) constant: f64,
    pub(super) sense: f64,
    pub(super) presolves: bool,
}

/// The result of a [`LinearProgram`].
#[derive(Debug)]
#[non_exhaustive]
pub struct LpSolution {
    /// The value of each column.
    pub x: Vec<f64>,
    /// c − Aᵀ·duals.
    pub reduced_costs: Vec<f64>,
    /// Ax.
    pub activities: Vec<f64>,
    /// The row whose activity is furthest outside its bounds, and by how much. `None` if all are met.
    pub violation: Option<(usize, f64)>,
    /// For each row, how fast the objective changes with its active bound.
    pub duals: Vec<f64>,
    /// The proof of a verdict. If infeasible: multipliers y of the rows, positive on lower bounds,
    /// such that the bounds of the rows put yᵀAx above what those of the columns allow. If
    /// unbounded: a direction from `x` that stays feasible and improves the objective. Bounds that
    /// cross need no ray.
    pub ray: Option<Vec<f64>>,
    /// How the solve ended. The gap is |p − d|/(1 + |p| + |d|) of the primal and dual objectives.
    pub report: Report,
    /// The point from which a later solve may start.
    pub state: State,
}

impl Reported for LpSolution {
    fn report_mut(&mut self) -> &mut Report {
        &mut self.report
    }
}

fn checked(what: &str, bounds: &[[f64; 2]], len: usize) -> Result<Vec<[f64; 2]>> {
    ensure!(
        bounds.len() == len,
        "there are {} bounds for {len} {what}s; give a pair for each",
        bounds.len()
    );
    let widen = |bound: f64| if bound.abs() >= INFINITE { bound * f64::INFINITY } else { bound };
    let index = bounds.iter().position(|pair| pair.iter().any(|bound| bound.is_nan()));
    ensure!(
        index.is_none(),
        "a bound of {what} {} is NaN; use infinity for none",
        index.unwrap_or(0)
    );
    Ok(bounds.iter().map(|pair| pair.map(widen)).collect())
}

fn check_cost(cost: &[f64], len: usize) -> Result<()> {
    ensure!(
        cost.len() == len,
        "there are {} costs for {len} columns; give one for each",
        cost.len()
    );
    ensure!(
        cost.iter().all(|cost| cost.abs() < 1e100),
        "a cost is NaN or infinite; give finite costs"
    );
    Ok(())
}

impl LinearProgram {
    /// The program with `[lower, upper]` bounds on each row, and x ≥ 0.
    pub fn new(cost: &[f64], matrix: Sparse, rows: &[[f64; 2]]) -> Result<Self> {
        let [count, len] = matrix.shape();
        check_cost(cost, len)?;
        let rows = checked("row", rows, count)?;
        let columns = vec![[0.0, f64::INFINITY]; len];
        Ok(Self {
            cost: cost.to_vec(),
            lines: Arc::new([matrix.transposed(), matrix]),
            rows,
            columns,
            constant: 0.0,
            sense: 1.0,
            presolves: true,
        })
    }

    /// Sets the `[lower, upper]` bounds of each column.
    pub fn bounds(self, columns: &[[f64; 2]]) -> Result<Self> {
        Ok(Self { columns: checked("column", columns, self.cost.len())?, ..self })
    }

    /// Replaces the `[lower, upper]` bounds of each row.
    pub fn with_row_bounds(self, rows: &[[f64; 2]]) -> Result<Self> {
        Ok(Self { rows: checked("row", rows, self.rows.len())?, ..self })
    }

    /// Replaces the cost of each column. Clones of a program share its matrix, so a changed one is cheap.
    pub fn with_cost(self, cost: &[f64]) -> Result<Self> {
        check_cost(cost, self.cost.len())?;
        Ok(Self { cost: cost.iter().map(|cost| self.sense * cost).collect(), ..self })
    }

    /// Sets the constant of the objective.
    pub fn constant(self, constant: f64) -> Self {
        Self { constant: self.sense * constant, ..self }
    }

    /// Maximises the objective instead.
    pub fn maximise(mut self) -> Self {
        self.cost.iter_mut().chain([&mut self.constant]).for_each(|cost| *cost *= -self.sense);
        Self { sense: -1.0, ..self }
    }

    /// Whether to remove the rows and columns that decide nothing first. It is on by default, and
    /// only [`Steps::Auto`](crate::Steps::Auto) does it.
    pub fn presolve(self, presolves: bool) -> Self {
        Self { presolves, ..self }
    }

    /// The state from which [`Solver::warm_start`](crate::Solver::warm_start) begins at a solution that was
    /// found elsewhere. `x` and `duals` are as in [`LpSolution`], and need not be feasible.
    ///
    /// ```
    /// use pdhg::{Device, LinearProgram, Solver, Sparse};
    ///
    /// let matrix = Sparse::new([1, 2], [(0, 0, 1.0), (0, 1, 1.0)])?;
    /// let program = LinearProgram::new(&[1.0, 2.0], matrix, &[[4.0, 4.0]])?;
    /// let state = program.state(&[4.0, 0.0], &[1.0])?;
    /// let changed = program.with_cost(&[1.1, 2.0])?.with_row_bounds(&[[5.0, 5.0]])?;
    /// let solution = Solver::new(&Device::cpu()).warm_start(&state).solve(&changed)?;
    /// assert!((solution.report.objective - 5.5).abs() < 1e-2);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn state(&self, x: &[f64], duals: &[f64]) -> Result<State> {
        let [rows, columns] = self.matrix().shape();
        ensure!(
            (x.len(), duals.len()) == (columns, rows),
            "the warm start has {} columns and {} rows, but the program has {columns} and {rows}; give a solution of the same program",
            x.len(),
            duals.len()
        );
        ensure!(
            x.iter().chain(duals).all(|value| value.abs() < 1e100),
            "a value of the warm start is NaN or infinite; give finite ones"
        );
        let y = duals.iter().map(|dual| -self.sense * dual).collect();
        let resume = Resume::At { ratio: 1.0, clock: 0.0 };
        Ok(State { point: SavedPoint::Vectors { x: x.to_vec(), y }, resume })
    }

    /// The cost of each column.
    pub fn cost(&self) -> Vec<f64> {
        self.cost.iter().map(|cost| self.sense * cost).collect()
    }

    /// The constant of the objective.
    pub fn objective_constant(&self) -> f64 {
        self.sense * self.constant
    }

    /// The `[lower, upper]` bounds of each row.
    pub fn row_bounds(&self) -> &[[f64; 2]] {
        &self.rows
    }

    /// The `[lower, upper]` bounds of each column.
    pub fn column_bounds(&self) -> &[[f64; 2]] {
        &self.columns
    }

    /// Whether the objective is maximised.
    pub fn maximises(&self) -> bool {
        self.sense < 0.0
    }

    /// The matrix A.
    pub fn matrix(&self) -> &Sparse {
        &self.lines[ROWS]
    }

    pub(super) fn bounds_of(&self, side: usize) -> &[[f64; 2]] {
        if side == COLUMNS { &self.columns } else { &self.rows }
    }

    /// Whether some row or column has no value between its bounds.
    pub(super) fn has_crossed_bounds(&self) -> bool {
        let crossed = |&[lower, upper]: &[f64; 2]| {
            lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY
        };
        self.rows.iter().chain(&self.columns).any(crossed)
    }
}
