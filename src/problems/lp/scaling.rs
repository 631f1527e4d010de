//! Diagonal preconditioning.

use super::LinearProgram;
use crate::model::operator::{Block, System};
use crate::{Function, Sparse};

const RUIZ_PASSES: usize = 10;

/// The solver's matrix is diag(rows)·A·diag(columns), its bounds are over `primal`, and its costs
/// over `dual`.
#[derive(Clone, Debug)]
pub(super) struct Scaling {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
    pub primal: f64,
    pub dual: f64,
}

/// The larger finite bound in magnitude, or zero.
pub(super) fn size(bounds: [f64; 2]) -> f64 {
    bounds.iter().filter(|bound| bound.is_finite()).fold(0.0, |size, bound| bound.abs().max(size))
}

pub(super) fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}

impl Scaling {
    /// The scaling and its problem. The last pass is Pock and Chambolle's, which makes ‖A‖ ≤ 1 and
    /// is all that the `paper` does. Otherwise Ruiz's equilibration comes before it, and the bounds
    /// and costs are brought to unit size after.
    pub fn new(program: &LinearProgram, paper: bool) -> (Self, System) {
        use crate::solver::schedule::knob;
        let (mut matrix, [rows, columns]) = (program.matrix.clone(), program.matrix.shape());
        let mut scaling = Self { rows: vec![1.0; rows], columns: vec![1.0; columns], primal: 1.0, dual: 1.0 };
        for _ in 0..if paper { 0 } else { knob("GEO", 0.0) as usize } {
            scaling.geometric(&mut matrix);
        }
        for _ in 0..if paper { 0 } else { knob("RUIZ", RUIZ_PASSES as f64) as usize } {
            scaling.equilibrate(&mut matrix, f64::max);
        }
        scaling.equilibrate(&mut matrix, |a, b| a + b);
        if !paper {
            let or_one = |size: f64| if size.is_normal() { size } else { 1.0 };
            scaling.primal = or_one(norm(program.rows.iter().zip(&scaling.rows).map(|(&bounds, factor)| factor * size(bounds))));
            scaling.dual = or_one(norm(program.cost.iter().zip(&scaling.columns).map(|(cost, factor)| factor * cost)));
        }

        let scaled = |bounds: &[[f64; 2]], factors: &mut dyn Iterator<Item = f64>| -> (Vec<f64>, Vec<f64>) {
            bounds.iter().zip(factors).map(|([lower, upper], factor)| (lower * factor, upper * factor)).unzip()
        };
        let (lower, upper) = scaled(&program.columns, &mut scaling.columns.iter().map(|factor| 1.0 / (factor * scaling.primal)));
        let cost: Vec<f64> = program.cost.iter().zip(&scaling.columns).map(|(cost, factor)| cost * factor / scaling.dual).collect();
        let variable = Block::new(columns, Function::interval(lower, upper, cost));
        let (lower, upper) = scaled(&program.rows, &mut scaling.rows.iter().map(|factor| factor / scaling.primal));
        (scaling, System::single(variable, [(matrix.into(), Function::interval(lower, upper, 0.0))]))
    }

    fn geometric(&mut self, matrix: &mut Sparse) {
        for side in 0..2 {
            let mut sums = [vec![(0.0, 0.0); self.rows.len()], vec![(0.0, 0.0); self.columns.len()]];
            matrix.entries().for_each(|(row, column, value)| { let s = &mut sums[side][[row, column][side]]; s.0 += value.abs().ln(); s.1 += 1.0; });
            let [rows, columns] = sums.map(|s| s.into_iter().map(|(a, n): (f64, f64)| (-a / n.max(1.0)).exp()).collect::<Vec<_>>());
            matrix.scale(&rows, &columns);
            let totals = self.rows.iter_mut().chain(&mut self.columns);
            totals.zip(rows.iter().chain(&columns)).for_each(|(total, factor)| *total *= factor);
        }
    }

    /// Divides each row and column by the square root of its magnitudes, merged by `merge`.
    fn equilibrate(&mut self, matrix: &mut Sparse, merge: impl Fn(f64, f64) -> f64) {
        let (mut rows, mut columns) = (vec![0.0; self.rows.len()], vec![0.0; self.columns.len()]);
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
        for (values, (factors, unit)) in point.iter_mut().zip([(&self.columns, self.primal), (&self.rows, self.dual)]) {
            let units = factors.iter().map(|factor| factor * unit);
            values.iter_mut().zip(units).for_each(|(value, unit)| *value = if power > 0 { *value * unit } else { *value / unit });
        }
    }
}
