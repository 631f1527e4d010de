//! How far a point is from optimal, in f64 on the problem as given.

use super::program::LinearProgram;
use super::scaling::{Scaling, size};
use crate::solver::command::Certificate;

/// In tolerances: how far the scaled residuals may be off, a single row or column beside its own size,
/// and the objective by what the residuals are worth.
const SCALED_SLACK: f64 = 0.2;
const LINE_SLACK: f64 = 3.0;
const WORTH_SLACK: f64 = 3.0;
/// A bound this many times further than x's own size is treated as absent, because its product
/// with a tiny reduced cost would swamp the dual objective.
pub(super) const FAR: f64 = 1e6;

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

/// The errors of the rows or of the columns, and what they are measured against.
#[derive(Clone, Copy, Default)]
pub(super) struct Residual {
    /// The squared norms as given, of the errors and of the right-hand side or the cost.
    pub given: [f64; 2],
    /// The same scaled, but of only as much of the latter as the point brings into play.
    pub scaled: [f64; 2],
    /// The largest error beside its own line's size.
    worst: f64,
    /// What the errors are worth in the objective.
    pub worth: f64,
}

impl Residual {
    /// Adds a line with this right-hand `side` or cost, whose terms have this `magnitude` in all.
    pub fn add(&mut self, error: f64, [side, magnitude]: [f64; 2], factor: f64) {
        self.given = [self.given[0] + error * error, self.given[1] + side * side];
        let used = factor * side.min(magnitude);
        self.scaled = [self.scaled[0] + (factor * error).powi(2), self.scaled[1] + used * used];
    }

    fn relative(&self) -> f64 {
        self.given[0].sqrt() / (1.0 + self.given[1].sqrt())
    }

    /// In tolerances, for a scaled side of norm `unit` and an objective of size `scale`.
    fn error(&self, unit: f64, scale: f64) -> f64 {
        let scaled = self.scaled[0].sqrt() / unit.max(self.scaled[1].sqrt());
        largest([
            self.relative(),
            scaled / SCALED_SLACK,
            self.worst / LINE_SLACK,
            self.worth / scale / WORTH_SLACK,
        ])
    }
}

/// Unlike `max`, this passes NaN on.
pub(super) fn largest<const N: usize>(errors: [f64; N]) -> f64 {
    errors.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap_or(f64::NAN)
}

/// PDLP's three tests can pass with the objective far off, because one large bound or cost hides all
/// the others. So the error also covers each row and each column, what the residuals are worth in the
/// objective, and the residuals under any `scaling`.
pub(super) fn certify(
    program: &LinearProgram,
    scaling: Option<&Scaling>,
    [x, y]: &[Vec<f64>; 2],
) -> Certificate {
    let mut primal = Residual::default();
    let mut dual = Residual::default();
    let mut objective = program.constant;
    let mut bound = program.constant;
    // Each column's reduced cost, and the magnitude of the rows' part in it.
    let mut reduced: Vec<[f64; 2]> = program.cost.iter().map(|&cost| [cost, 0.0]).collect();
    for (row, (&bounds, &y)) in program.rows.iter().zip(y).enumerate() {
        let mut activity = 0.0;
        let mut magnitude = 0.0;
        for (column, entry) in program.matrix.row(row) {
            activity += entry * x[column];
            magnitude += (entry * x[column]).abs();
            reduced[column] =
                [reduced[column][0] + entry * y, reduced[column][1] + (entry * y).abs()];
        }
        let nearest = activity.clamp(bounds[0], bounds[1]);
        let violation = (activity - nearest).abs();
        primal.add(
            violation,
            [size(bounds), magnitude],
            scaling.map_or(0.0, |scaling| scaling.rows[row]),
        );
        primal.worst = primal.worst.max(violation / (1.0 + nearest.abs() + magnitude));
        primal.worth += violation * y.abs();
        bound -= y * pressed(y, bounds);
    }
    for (column, (&x, [reduced, magnitude])) in x.iter().zip(reduced).enumerate() {
        let held = pressed(-reduced, program.columns[column]);
        let cost = program.cost[column];
        let free = (held - x).abs() > FAR * (1.0 + x.abs());
        let error = if free { reduced.abs() } else { 0.0 };
        dual.add(
            error,
            [cost.abs(), magnitude],
            scaling.map_or(0.0, |scaling| scaling.columns[column]),
        );
        dual.worst = dual.worst.max(error / (1.0 + cost.abs() + magnitude));
        dual.worth += error * x.abs();
        objective += cost * x;
        bound += if free { 0.0 } else { reduced * held };
    }
    conclude(program, scaling, [dual, primal], [objective, bound])
}

/// The certificate for the residuals of the columns and the rows, and for the two objectives.
pub(super) fn conclude(
    program: &LinearProgram,
    scaling: Option<&Scaling>,
    [dual, primal]: [Residual; 2],
    [objective, bound]: [f64; 2],
) -> Certificate {
    let scale = 1.0 + objective.abs() + bound.abs();
    let gap = (objective - bound).abs() / scale;
    let units = scaling.map_or([1.0; 2], |own| [own.primal, own.dual]);
    let sides = [dual.error(units[1], scale), primal.error(units[0], scale)];
    Certificate {
        objective: program.sense * objective,
        gap: Some(gap),
        residuals: [primal.relative(), dual.relative()],
        error: largest([gap, sides[0], sides[1]]),
        sides,
        verdict: None,
    }
}
