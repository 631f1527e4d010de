//! What the host asks of a back end, and what it gets back.

use crate::error::Result;
use crate::solver::command::Step;

/// No number of a [`Line`] or of z⁺ is larger, and a bound of this size is infinite.
pub(crate) const ABSENT: f64 = 1e30;

/// A column or a row as seen from the origin (X, Y), in the solver's units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Line {
    /// A column's bounds less X, or a row's less AX.
    pub low: f32,
    pub high: f32,
    /// c + AᵀY for a column, and −Y for a row.
    pub cost: f32,
    /// The factor of τ, or of σ.
    pub step: f32,
    /// X, or Y.
    pub origin: f32,
    /// One over the factor that scaled the line.
    pub size: f32,
    /// What its error is multiplied by in the test of single lines.
    pub weight: f32,
}

impl Line {
    /// It stays at zero, and adds nothing to any sum.
    pub const IDLE: Self =
        Self { low: 0.0, high: 0.0, cost: 0.0, step: 1.0, origin: 0.0, size: 0.0, weight: 0.0 };
}

/// Sums over the columns, or the rows, after a step from z to z⁺. Δ is z⁺ − z, and h is each line's factor of the step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums {
    /// The 1-norm of the paper's residual.
    pub residual: f64,
    /// Σ Δ²/h
    pub movement: f64,
    /// For the columns, ⟨Δy, AΔx⟩.
    pub coupling: f64,
    /// Σ (z⁺ − z₀)²/h, with z₀ the anchor.
    pub drift: f64,
    /// Their part in the objective's change since the origin.
    pub objective: f64,
    /// The squared errors of z⁺ times the lines' sizes, and as they are.
    pub given: f64,
    pub scaled: f64,
    /// What those errors are worth in the objective.
    pub worth: f64,
    /// Their part in the duality gap.
    pub gap: f64,
    /// The largest weighted error.
    pub worst: f64,
}

impl From<[f64; 10]> for Sums {
    fn from(sums: [f64; 10]) -> Self {
        let [residual, movement, coupling, drift, objective, given, scaled, worth, gap, worst] =
            sums;
        Self { residual, movement, coupling, drift, objective, given, scaled, worth, gap, worst }
    }
}

/// What becomes of the last measured step before the next one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Settling {
    /// z ← z + `to_next`·(z⁺ − z) + `to_anchor`·(z₀ − z)
    pub to_next: f64,
    pub to_anchor: f64,
    /// Whether z⁺ is the new origin, and so must be taken from z and from the anchor z₀.
    pub shifts: bool,
    /// Whether z and z₀ then go to the origin.
    pub restarts: bool,
}

impl Settling {
    pub fn accepting(step: &Step) -> Self {
        let to_next = (1.0 - step.anchor) * step.relaxation;
        Self { to_next, to_anchor: step.anchor, ..Self::default() }
    }
}

/// Pairs are for the columns and then the rows, and the lines are in the order of their sliced matrix. All vectors
/// begin as zero.
pub(crate) trait Backend {
    /// Replaces each line of a side with `line` of its place.
    fn load(&mut self, side: usize, line: &(dyn Fn(usize) -> Line + Sync)) -> Result<()>;

    /// Takes the `steps`. The last one is measured, and stays to be settled.
    fn run(&mut self, settling: Settling, steps: &[Step]) -> Result<[Sums; 2]>;

    /// z⁺ of the last step.
    fn next(&mut self) -> Result<[Vec<f32>; 2]>;
}
