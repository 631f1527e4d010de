//! How far a point is from optimal, in f64 on the problem as given.

use super::engine::backend::Sums;
use super::program::{COLUMNS, LinearProgram, Point, ROWS};
use super::scaling::{Scaling, size};
use super::tasks::{map_lines, map_runs};
use crate::platform::threads::Threads;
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

/// Unlike `max`, this passes NaN on.
pub(super) fn largest<const N: usize>(errors: [f64; N]) -> f64 {
    errors.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap_or(f64::NAN)
}

/// A line's entry of Aᵀy or Ax, and the sum of its terms' magnitudes.
#[derive(Clone, Copy, Default)]
pub(super) struct Product {
    pub value: f64,
    magnitude: f64,
}

/// A point of a program, with its products.
pub(super) struct Evaluated<'a> {
    pub program: &'a LinearProgram,
    pub point: Point,
    pub products: [Vec<Product>; 2],
}

/// The errors of the columns or of the rows, and what they are measured against.
#[derive(Clone, Copy, Default)]
struct Residual {
    /// The squared norms as given, of the errors and of the cost or the right-hand side.
    given: [f64; 2],
    /// The same scaled, but of only as much of the latter as the point brings into play.
    scaled: [f64; 2],
    /// The largest error beside its own line's size.
    worst: f64,
    /// What the errors are worth in the objective.
    worth: f64,
    /// The lines' parts in the objective, and in its excess over the dual one.
    objective: f64,
    gap: f64,
}

/// What a certificate is made from.
#[derive(Clone, Copy)]
pub(super) struct Assessment<'a> {
    program: &'a LinearProgram,
    /// The scaling's units of x and y.
    units: [f64; 2],
    residuals: [Residual; 2],
}

impl Residual {
    fn merged(self, other: Self) -> Self {
        Self {
            given: [0, 1].map(|k| self.given[k] + other.given[k]),
            scaled: [0, 1].map(|k| self.scaled[k] + other.scaled[k]),
            worst: self.worst.max(other.worst),
            worth: self.worth + other.worth,
            objective: self.objective + other.objective,
            gap: self.gap + other.gap,
        }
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

impl<'a> Evaluated<'a> {
    pub fn new(program: &'a LinearProgram, threads: &Threads, point: Point) -> Self {
        let products = [COLUMNS, ROWS].map(|side| {
            let matrix = &program.lines[side];
            let other = &point[1 - side][..];
            map_lines(threads, matrix, |line| {
                let terms = matrix.row(line).map(|(index, entry)| entry * other[index]);
                terms.fold(Product::default(), |sum, term| Product {
                    value: sum.value + term,
                    magnitude: sum.magnitude + term.abs(),
                })
            })
        });
        Self { program, point, products }
    }

    /// What a line's error is held against in the test of single lines.
    pub fn line_size(&self, side: usize, line: usize) -> f64 {
        let Product { value, magnitude } = self.products[side][line];
        let own = match side {
            COLUMNS => self.program.cost[line],
            _ => value.clamp(self.program.rows[line][0], self.program.rows[line][1]),
        };
        1.0 + own.abs() + magnitude
    }

    /// The residual of one line, which was scaled by `factor`.
    #[inline]
    fn residual(&self, side: usize, line: usize, factor: f64) -> Residual {
        let Product { value, magnitude } = self.products[side][line];
        let z = self.point[side][line];
        let bounds = self.program.bounds_of(side)[line];
        let [error, data, objective, gap] = if side == COLUMNS {
            let cost = self.program.cost[line];
            let reduced = cost + value;
            let held = pressed(-reduced, bounds);
            match (held - z).abs() > FAR * (1.0 + z.abs()) {
                true => [reduced.abs(), cost.abs(), cost * z, reduced * z],
                false => [0.0, cost.abs(), cost * z, reduced * (z - held)],
            }
        } else {
            let violation = (value - value.clamp(bounds[0], bounds[1])).abs();
            [violation, size(bounds), 0.0, z * (pressed(z, bounds) - value)]
        };
        Residual {
            given: [error * error, data * data],
            scaled: [error, data.min(magnitude)].map(|own| (factor * own).powi(2)),
            worst: error / self.line_size(side, line),
            worth: error * z.abs(),
            objective,
            gap,
        }
    }

    pub fn assess(&self, threads: &Threads, scaling: Option<&Scaling>) -> Assessment<'a> {
        let residuals = [COLUMNS, ROWS].map(|side| {
            let factor = |line: usize| scaling.map_or(0.0, |own| own.factors[side][line]);
            let runs = map_runs(threads, &self.program.lines[side], |lines| {
                let residuals = lines.map(|line| self.residual(side, line, factor(line)));
                residuals.fold(Residual::default(), Residual::merged)
            });
            runs.into_iter().fold(Residual::default(), Residual::merged)
        });
        let units = scaling.map_or([1.0; 2], |own| own.units);
        Assessment { program: self.program, units, residuals }
    }
}

impl Assessment<'_> {
    /// An estimate for the point near this one at which a back end has taken these `sums`. The errors are
    /// still held against the sizes at this point.
    pub fn nearby(&self, sums: &[Sums; 2]) -> Self {
        let worth = self.units[COLUMNS] * self.units[ROWS];
        let residuals = [COLUMNS, ROWS].map(|side| {
            let (here, sums) = (self.residuals[side], sums[side]);
            let square = self.units[1 - side].powi(2);
            Residual {
                given: [square * sums.given, here.given[1]],
                scaled: [square * sums.scaled, here.scaled[1]],
                worst: sums.worst,
                worth: worth * sums.worth,
                objective: here.objective + worth * sums.objective,
                gap: worth * sums.gap,
            }
        });
        Self { residuals, ..*self }
    }

    /// The largest of the residuals and the gap, in the solver's units. Unlike a relative error, it grows without
    /// limit with the distance from a solution.
    pub fn absolute_error(&self) -> f64 {
        let [dual, primal] = self.residuals;
        let [of_x, of_y] = self.units;
        let gap = (dual.gap.abs() + primal.gap.abs()) / (of_x * of_y);
        largest([dual.scaled[0].sqrt() / of_y, primal.scaled[0].sqrt() / of_x, gap])
    }

    /// PDLP's three tests can pass with the objective far off, because one large bound or cost hides all
    /// the others. So the error also covers each row and each column, what the residuals are worth in the
    /// objective, and the residuals under any scaling.
    pub fn certificate(&self) -> Certificate {
        let [dual, primal] = self.residuals;
        let objective = self.program.constant + dual.objective + primal.objective;
        let excess = dual.gap + primal.gap;
        let scale = 1.0 + objective.abs() + (objective - excess).abs();
        let gap = excess.abs() / scale;
        let errors =
            [dual.error(self.units[ROWS], scale), primal.error(self.units[COLUMNS], scale)];
        Certificate {
            objective: self.program.sense * objective,
            gap: Some(gap),
            residuals: [primal.relative(), dual.relative()],
            error: largest([gap, errors[0], errors[1]]),
            // Neither side is ever said to lag. A column between two bounds has no residual, and the gap is the work
            // of both sides, so the primal weight would be held back for the wrong one.
            sides: [0.0; 2],
            verdict: None,
        }
    }
}
