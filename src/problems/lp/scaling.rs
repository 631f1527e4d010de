//! Diagonal preconditioning.

use super::program::LinearProgram;
use crate::composite::functions::function::Function;
use crate::composite::system::{Block, System};
use crate::operators::matrix::Sparse;

const GEOMETRIC_PASSES: usize = 20;
const RUIZ_PASSES: usize = 3;
const OUTLIER: f64 = 30.0;

/// The solver's matrix is diag(rows)·A·diag(columns), its bounds are over `primal`, and its costs
/// over `dual`.
#[derive(Clone, Debug)]
pub(super) struct Scaling {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
    pub primal: f64,
    pub dual: f64,
    /// The full norms of the scaled bounds and costs, which say how large a solution may be.
    pub extents: [f64; 2],
}

/// The larger finite bound in magnitude, or zero.
pub(super) fn size(bounds: [f64; 2]) -> f64 {
    bounds.iter().filter(|bound| bound.is_finite()).fold(0.0, |size, bound| bound.abs().max(size))
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}

/// The 2-norm of `values`, in which none counts for more than `OUTLIER` times the typical one, or 1
/// if all are zero. A big-M cost or a bound that stands for infinity would otherwise set the units.
fn typical_norm(values: impl Iterator<Item = f64>) -> f64 {
    let mut sizes: Vec<f64> = values.map(f64::abs).filter(|size| size.is_normal()).collect();
    let Some(middle) = sizes.len().checked_sub(1).map(|last| last / 2) else { return 1.0 };
    let cap = OUTLIER * *sizes.select_nth_unstable_by(middle, f64::total_cmp).1;
    Some(norm(sizes.iter().map(|size| size.min(cap))))
        .filter(|norm| norm.is_normal())
        .unwrap_or(1.0)
}

impl Scaling {
    /// The scaling and its problem. The last pass is Pock and Chambolle's, which makes ‖A‖ ≤ 1 and
    /// is all that the `paper` does. Otherwise geometric and Ruiz passes come before it, and the bounds
    /// and costs are brought to unit size after.
    pub fn new(program: &LinearProgram, paper: bool) -> (Self, System) {
        let mut matrix = program.matrix.clone();
        let [rows, columns] = program.matrix.shape();
        let mut scaling = Self {
            rows: vec![1.0; rows],
            columns: vec![1.0; columns],
            primal: 1.0,
            dual: 1.0,
            extents: [1.0; 2],
        };
        if !paper {
            scaling.centre_logarithms(&mut matrix);
            (0..RUIZ_PASSES).for_each(|_| scaling.equilibrate(&mut matrix, f64::max));
        }
        scaling.equilibrate(&mut matrix, |a, b| a + b);
        if !paper {
            let sides = program.rows.iter().zip(&scaling.rows);
            scaling.primal = typical_norm(sides.map(|(&bounds, factor)| factor * size(bounds)));
            let costs = program.cost.iter().zip(&scaling.columns);
            scaling.dual = typical_norm(costs.map(|(cost, factor)| factor * cost));
        }

        let sides =
            program.rows.iter().zip(&scaling.rows).map(|(&bounds, factor)| factor * size(bounds));
        let away = program
            .columns
            .iter()
            .zip(&scaling.columns)
            .map(|(&[low, high], factor)| 0f64.clamp(low, high) / factor);
        let costs = program.cost.iter().zip(&scaling.columns).map(|(cost, factor)| factor * cost);
        scaling.extents =
            [norm(sides.chain(away)).max(scaling.primal), norm(costs).max(scaling.dual)];

        let scaled =
            |bounds: &[[f64; 2]], factors: &mut dyn Iterator<Item = f64>| -> (Vec<f64>, Vec<f64>) {
                bounds
                    .iter()
                    .zip(factors)
                    .map(|([lower, upper], factor)| (lower * factor, upper * factor))
                    .unzip()
            };
        let (lower, upper) = scaled(
            &program.columns,
            &mut scaling.columns.iter().map(|factor| 1.0 / (factor * scaling.primal)),
        );
        let cost: Vec<f64> = program
            .cost
            .iter()
            .zip(&scaling.columns)
            .map(|(cost, factor)| cost * factor / scaling.dual)
            .collect();
        let variable = Block::new(columns, Function::interval(lower, upper, cost));
        let (lower, upper) =
            scaled(&program.rows, &mut scaling.rows.iter().map(|factor| factor / scaling.primal));
        (
            scaling,
            System::single(variable, [(matrix.into(), Function::interval(lower, upper, 0.0))]),
        )
    }

    /// Brings the geometric mean of each row's and each column's magnitudes towards 1, as Curtis
    /// and Reid do. This undoes a modeller's choice of units, which Ruiz's maxima cannot see.
    fn centre_logarithms(&mut self, matrix: &mut Sparse) {
        let by_row = Sparse {
            values: matrix.values.iter().map(|value| value.abs().ln()).collect(),
            ..matrix.clone()
        };
        let by_column = by_row.transposed();
        let centre = |logarithms: &Sparse, others: &[f64]| -> Vec<f64> {
            let sum = |line: usize| {
                logarithms.row(line).map(|(other, entry)| entry + others[other]).sum::<f64>()
            };
            (0..logarithms.shape()[0])
                .map(|line| -sum(line) / logarithms.span(line).len().max(1) as f64)
                .collect()
        };
        let mut rows = Vec::new();
        let mut columns = vec![0.0; self.columns.len()];
        for _ in 0..GEOMETRIC_PASSES {
            rows = centre(&by_row, &columns);
            columns = centre(&by_column, &rows);
        }
        [self.rows, self.columns] =
            [rows, columns].map(|shifts| shifts.into_iter().map(f64::exp).collect());
        matrix.scale(&self.rows, &self.columns);
    }

    /// Divides each row and column by the square root of its magnitudes, merged by `merge`.
    fn equilibrate(&mut self, matrix: &mut Sparse, merge: impl Fn(f64, f64) -> f64) {
        let mut rows = vec![0.0; self.rows.len()];
        let mut columns = vec![0.0; self.columns.len()];
        matrix.entries().for_each(|(row, column, value)| {
            rows[row] = merge(rows[row], value.abs());
            columns[column] = merge(columns[column], value.abs());
        });
        let factors = rows.iter_mut().chain(&mut columns);
        for (factor, total) in factors.zip(self.rows.iter_mut().chain(&mut self.columns)) {
            *factor = if factor.is_normal() { factor.sqrt().recip() } else { 1.0 };
            *total *= *factor;
        }
        matrix.scale(&rows, &columns);
    }

    /// Multiplies x and y by their units raised to `power`: 1 leads to the user's, −1 to the solver's.
    pub fn convert(&self, point: &mut [Vec<f64>; 2], power: i32) {
        for (values, (factors, unit)) in
            point.iter_mut().zip([(&self.columns, self.primal), (&self.rows, self.dual)])
        {
            let units = factors.iter().map(|factor| factor * unit);
            values.iter_mut().zip(units).for_each(|(value, unit)| {
                *value = if power > 0 { *value * unit } else { *value / unit }
            });
        }
    }
}
