//! A linear program and its solution, as users see them.

use crate::error::{Result, ensure};
use crate::operators::matrix::Sparse;
use crate::pipeline::solver::Reported;
use crate::pipeline::state::State;
use crate::solver::report::Report;

/// A bound of at least this size is infinite.
const INFINITE: f64 = 1e20;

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
    pub(super) matrix: Sparse,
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

impl LinearProgram {
    /// The program with `[lower, upper]` bounds on each row, and x ≥ 0.
    pub fn new(cost: &[f64], matrix: Sparse, rows: &[[f64; 2]]) -> Result<Self> {
        let [count, len] = matrix.shape();
        ensure!(
            cost.len() == len,
            "there are {} costs for {len} columns; give one for each",
            cost.len()
        );
        ensure!(
            cost.iter().all(|cost| cost.abs() < 1e100),
            "a cost is NaN or infinite; give finite costs"
        );
        let rows = checked("row", rows, count)?;
        let columns = vec![[0.0, f64::INFINITY]; len];
        Ok(Self {
            cost: cost.to_vec(),
            matrix,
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
        &self.matrix
    }

    /// Whether some row or column has no value between its bounds.
    pub(super) fn has_crossed_bounds(&self) -> bool {
        let crossed = |&[lower, upper]: &[f64; 2]| {
            lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY
        };
        self.rows.iter().chain(&self.columns).any(crossed)
    }

    /// The solution at x, with the multipliers y of the saddle-point form.
    pub(super) fn solution(&self, x: Vec<f64>, y: &[f64], report: Report) -> LpSolution {
        let pulls = self.matrix.transposed_times(y);
        let activities = self.matrix.times(&x);
        let misses = activities
            .iter()
            .zip(&self.rows)
            .map(|(value, [lower, upper])| (lower - value).max(value - upper));
        LpSolution {
            violation: misses
                .enumerate()
                .filter(|miss| miss.1 > 0.0)
                .max_by(|a, b| a.1.total_cmp(&b.1)),
            reduced_costs: self
                .cost
                .iter()
                .zip(pulls)
                .map(|(cost, pull)| self.sense * (cost + pull) + 0.0)
                .collect(),
            activities,
            duals: y.iter().map(|y| 0.0 - self.sense * y).collect(),
            ray: None,
            x,
            report,
            state: State::default(),
        }
    }
}
