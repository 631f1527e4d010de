//! Proofs of infeasibility and unboundedness.
//!
//! Without a solution, the iterates drift along a ray. A candidate is first given the signs that a
//! ray must have. It is a proof if what remains of its errors is negligible beside its gain, as
//! given and as scaled, and that gain is not rounding noise.

use super::optimality::pressed;
use super::program::LinearProgram;
use super::scaling::Scaling;

/// So any solution that the ray overlooks is 1e8 times the size of the data.
const NEGLIGIBLE: f64 = 1e-8;
/// A gain must be this share of the terms that it is summed from.
const SIGNIFICANT: f64 = 1e-7;

#[derive(Default)]
struct Ledger {
    gain: f64,
    terms: f64,
    /// The largest error, as given and as scaled.
    errors: [f64; 2],
}

impl Ledger {
    fn gain(&mut self, term: f64) {
        self.gain += term;
        self.terms += term.abs();
    }

    fn error(&mut self, error: f64, factor: f64) {
        self.errors = [self.errors[0].max(error.abs()), self.errors[1].max((factor * error).abs())];
    }

    /// `ray` with 1 as its largest magnitude, if it is a proof.
    fn proves(&self, mut ray: Vec<f64>) -> Option<Vec<f64>> {
        let sound = self.gain > SIGNIFICANT * self.terms
            && self.errors.iter().all(|&error| error <= NEGLIGIBLE * self.gain);
        let largest = ray.iter().fold(0.0, |largest, entry| entry.abs().max(largest));
        sound.then(|| {
            ray.iter_mut().for_each(|entry| *entry /= largest);
            ray
        })
    }
}

/// Farkas's certificate: over the columns' bounds yᵀAx is above all that the rows' bounds allow.
pub(super) fn infeasibility(
    program: &LinearProgram,
    scaling: Option<&Scaling>,
    mut y: Vec<f64>,
) -> Option<Vec<f64>> {
    let mut ledger = Ledger::default();
    for (y, &bounds) in y.iter_mut().zip(&program.rows) {
        *y = if pressed(*y, bounds).is_finite() { *y } else { 0.0 };
        ledger.gain(-*y * pressed(*y, bounds));
    }
    for (column, pull) in program.matrix.transposed_times(&y).into_iter().enumerate() {
        match pressed(-pull, program.columns[column]) {
            held if held.is_finite() => ledger.gain(pull * held),
            _ => {
                ledger.error(pull, scaling.map_or(0.0, |own| own.columns[column] * own.extents[0]))
            }
        }
    }
    ledger.proves(y)
}

/// A direction that lowers the cost and that no bound stops.
pub(super) fn descent(
    program: &LinearProgram,
    scaling: Option<&Scaling>,
    mut x: Vec<f64>,
) -> Option<Vec<f64>> {
    let mut ledger = Ledger::default();
    for ((x, &bounds), cost) in x.iter_mut().zip(&program.columns).zip(&program.cost) {
        *x = if pressed(*x, bounds).is_finite() { 0.0 } else { *x };
        ledger.gain(-cost * *x);
    }
    for (row, change) in program.matrix.times(&x).into_iter().enumerate() {
        if pressed(change, program.rows[row]).is_finite() {
            ledger.error(change, scaling.map_or(0.0, |own| own.rows[row] * own.extents[1]));
        }
    }
    ledger.proves(x)
}

/// The direction in which every column moves that can lower the cost for ever by itself. The
/// iterates would take long to show it if other costs are far larger.
pub(super) fn free_columns(program: &LinearProgram) -> Vec<f64> {
    let mut x: Vec<f64> =
        program.cost.iter().map(|&cost| if cost == 0.0 { 0.0 } else { -cost.signum() }).collect();
    for (row, column, entry) in program.matrix.entries() {
        if pressed(entry * x[column], program.rows[row]).is_finite() {
            x[column] = 0.0;
        }
    }
    x
}
