//! Proofs of infeasibility and unboundedness.
//!
//! Without a solution, the iterates drift along a ray. A candidate is first given the signs that a
//! ray must have. It is a proof if what remains of its errors is negligible beside its gain, as
//! given and as scaled, and that gain is not rounding noise.

use super::optimality::pressed;
use super::program::{COLUMNS, LinearProgram, ROWS};
use super::scaling::Scaling;

/// So any solution that the ray overlooks is 1e8 times the size of the data.
const NEGLIGIBLE: f64 = 1e-8;
/// A gain must be this share of the terms that it is summed from.
const SIGNIFICANT: f64 = 1e-7;

/// A direction of x or of y, with the signs that a ray must have.
#[derive(Default)]
pub(super) struct Candidate {
    pub direction: Vec<f64>,
    pub gain: f64,
    /// The magnitudes that the gain is summed from.
    terms: f64,
    /// The largest error, as given and as scaled.
    errors: [f64; 2],
    /// The sum of the squares of the scaled errors.
    squares: f64,
}

impl Candidate {
    /// Farkas's certificate: over the columns' bounds yᵀAx is above all that the rows' bounds allow.
    pub fn of_infeasibility(
        program: &LinearProgram,
        scaling: Option<&Scaling>,
        mut y: Vec<f64>,
    ) -> Self {
        let mut candidate = Self::default();
        for (y, &bounds) in y.iter_mut().zip(&program.rows) {
            *y = if pressed(*y, bounds).is_finite() { *y } else { 0.0 };
            candidate.add_gain(-*y * pressed(*y, bounds));
        }
        for (column, pull) in program.matrix().transposed_times(&y).into_iter().enumerate() {
            let factor = scaling.map_or(0.0, |own| own.factors[COLUMNS][column] * own.extents[0]);
            match pressed(-pull, program.columns[column]) {
                held if held.is_finite() => candidate.add_gain(pull * held),
                _ => candidate.add_error(pull, factor),
            }
        }
        Self { direction: y, ..candidate }
    }

    /// A direction that lowers the cost and that no bound stops.
    pub fn of_descent(program: &LinearProgram, scaling: Option<&Scaling>, mut x: Vec<f64>) -> Self {
        let mut candidate = Self::default();
        for ((x, &bounds), cost) in x.iter_mut().zip(&program.columns).zip(&program.cost) {
            *x = if pressed(*x, bounds).is_finite() { 0.0 } else { *x };
            candidate.add_gain(-cost * *x);
        }
        for (row, change) in program.lines[COLUMNS].transposed_times(&x).into_iter().enumerate() {
            if pressed(change, program.rows[row]).is_finite() {
                let factor = scaling.map_or(0.0, |own| own.factors[ROWS][row] * own.extents[1]);
                candidate.add_error(change, factor);
            }
        }
        Self { direction: x, ..candidate }
    }

    fn add_gain(&mut self, term: f64) {
        self.gain += term;
        self.terms += term.abs();
    }

    fn add_error(&mut self, error: f64, factor: f64) {
        self.errors = [self.errors[0].max(error.abs()), self.errors[1].max((factor * error).abs())];
        self.squares += (factor * error).powi(2);
    }

    fn gains(&self) -> bool {
        self.gain > SIGNIFICANT * self.terms
    }

    /// Any solution that it overlooks is this many times the size of the scaled data, in the 2-norm.
    pub fn reach(&self) -> f64 {
        if self.gains() { self.gain / self.squares.sqrt() } else { 0.0 }
    }

    /// The direction with 1 as its largest magnitude, if it is a proof.
    pub fn ray(&self) -> Option<Vec<f64>> {
        let is_sound =
            self.gains() && self.errors.iter().all(|&error| error <= NEGLIGIBLE * self.gain);
        is_sound.then(|| {
            let largest =
                self.direction.iter().fold(0.0, |largest, entry| entry.abs().max(largest));
            self.direction.iter().map(|entry| entry / largest).collect()
        })
    }
}

/// The program without costs and with each finite bound at zero. Its solutions x and y are the directions
/// that have no errors as rays of `program`.
pub(super) fn cone(program: &LinearProgram) -> LinearProgram {
    let zeroed = |bounds: &[[f64; 2]]| -> Vec<[f64; 2]> {
        bounds
            .iter()
            .map(|pair| pair.map(|bound| if bound.is_finite() { 0.0 } else { bound }))
            .collect()
    };
    LinearProgram {
        cost: vec![0.0; program.cost.len()],
        lines: program.lines.clone(),
        rows: zeroed(&program.rows),
        columns: zeroed(&program.columns),
        constant: 0.0,
        ..*program
    }
}

/// The direction in which every column moves that can lower the cost for ever by itself. The
/// iterates would take long to show it if other costs are far larger.
pub(super) fn free_columns(program: &LinearProgram) -> Vec<f64> {
    let mut x: Vec<f64> =
        program.cost.iter().map(|&cost| if cost == 0.0 { 0.0 } else { -cost.signum() }).collect();
    for (row, column, entry) in program.matrix().entries() {
        if pressed(entry * x[column], program.rows[row]).is_finite() {
            x[column] = 0.0;
        }
    }
    x
}
