//! How far a point is from optimal, in f64 on the problem as given.

use super::program::LinearProgram;
use super::scaling::{Scaling, size};
use crate::solver::command::Certificate;

/// In tolerances: how far the scaled residuals may be off, a single row beside its own size, and
/// the objective by what the residuals are worth.
const SCALED_SLACK: f64 = 0.2;
const ROW_SLACK: f64 = 3.0;
const WORTH_SLACK: f64 = 3.0;
/// A bound this many times further than x's own size is treated as absent, because its product
/// with a tiny reduced cost would swamp the dual objective.
const FAR: f64 = 1e6;

/// The bound that a multiplier of this sign presses on: the upper one if it is positive.
pub(super) fn pressed(multiplier: f64, [lower, upper]: [f64; 2]) -> f64 {
    if multiplier == 0.0 {
        0.0
    } else if multiplier > 0.0 {
        upper
    } else {
        lower
    }
}

/// A residual vector and its right-hand side, as squared norms: as given, and scaled.
#[derive(Default)]
struct Residual {
    errors: [f64; 2],
    side: f64,
}

impl Residual {
    fn add(&mut self, error: f64, side: f64, factor: f64) {
        self.errors = [self.errors[0] + error * error, self.errors[1] + (factor * error).powi(2)];
        self.side += side * side;
    }

    /// Relative to the right-hand side, whose scaled norm is `unit`.
    fn relative(&self, unit: f64) -> [f64; 2] {
        [self.errors[0].sqrt() / (1.0 + self.side.sqrt()), self.errors[1].sqrt() / unit]
    }
}

/// PDLP's three tests can pass with the objective far off, so the error also covers the scaled
/// residuals, each row, and what the residuals are worth in the objective.
pub(super) fn certify(
    program: &LinearProgram,
    scaling: &Scaling,
    x: &[f64],
    y: &[f64],
) -> Certificate {
    let (mut primal, mut dual) = (Residual::default(), Residual::default());
    let (mut objective, mut bound) = (program.constant, program.constant);
    let (mut worst_row, mut worth) = (0f64, [0.0; 2]);
    let mut reduced = program.cost.clone();
    for (row, (&bounds, &y)) in program.rows.iter().zip(y).enumerate() {
        let (mut activity, mut magnitude) = (0.0, 0.0);
        for (column, entry) in program.matrix.row(row) {
            activity += entry * x[column];
            magnitude += (entry * x[column]).abs();
            reduced[column] += entry * y;
        }
        let nearest = activity.clamp(bounds[0], bounds[1]);
        let violation = (activity - nearest).abs();
        primal.add(violation, size(bounds), scaling.rows[row]);
        worst_row = worst_row.max(violation / (1.0 + nearest.abs() + magnitude));
        worth[0] += violation * y.abs();
        bound -= y * pressed(y, bounds);
    }
    for (column, (&x, reduced)) in x.iter().zip(reduced).enumerate() {
        let held = pressed(-reduced, program.columns[column]);
        let free = (held - x).abs() > FAR * (1.0 + x.abs());
        let error = if free { reduced.abs() } else { 0.0 };
        dual.add(error, program.cost[column], scaling.columns[column]);
        worth[1] += error * x.abs();
        objective += program.cost[column] * x;
        bound += if free { 0.0 } else { reduced * held };
    }
    let scale = 1.0 + objective.abs() + bound.abs();
    let (gap, primal, dual) = (
        (objective - bound).abs() / scale,
        primal.relative(scaling.primal),
        dual.relative(scaling.dual),
    );
    let errors = [
        gap,
        primal[0],
        primal[1] / SCALED_SLACK,
        dual[0],
        dual[1] / SCALED_SLACK,
        worst_row / ROW_SLACK,
        worth[0].max(worth[1]) / scale / WORTH_SLACK,
    ];
    // Unlike `max`, this order puts NaN last.
    let error = errors.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap_or(f64::NAN);
    Certificate {
        objective: program.sense * objective,
        gap: Some(gap),
        residuals: [primal[0], dual[0]],
        error,
        verdict: None,
    }
}
