//! Gives each line a step of its own, from how far it moves.
//!
//! For any positive weights p of the columns and q of the rows, the steps τⱼ = pⱼ/Σᵢ|aᵢⱼ|qᵢ and σᵢ = qᵢ/Σⱼ|aᵢⱼ|pⱼ are
//! stable, by Schur's test. Equal weights give those of Pock and Chambolle (ICCV 2011). The iteration's error is bounded
//! by the distance that it has to go, in the metric of the steps:
//!
//! ```text
//! Σⱼ Δxⱼ²/τⱼ + Σᵢ Δyᵢ²/σᵢ = Σᵢⱼ |aᵢⱼ| (Δxⱼ² qᵢ/pⱼ + Δyᵢ² pⱼ/qᵢ)
//! ```
//!
//! Each term is least for p = |Δx| and q = |Δy|. That distance is unknown, so the last cycle's move stands in for it.
//! Columns that rest on a bound and rows that are slack then leave their share of the step to the others.

use super::program::{COLUMNS, LinearProgram, Point, ROWS};
use super::scaling::Scaling;
use super::tasks::{map_lines, sum_lines};
use crate::platform::threads::Threads;

/// Every line counts as having moved this much more, in shares of the mean move, so that one at rest can start again.
/// From 0.03 to 0.3 the iterations on Netlib's problems differ by a sixth.
const FLOOR: f64 = 0.1;

pub(super) struct Metric {
    /// Each line's factor of τ or σ, for the scaled matrix.
    pub steps: Point,
    /// p and q, for the matrix as given.
    weights: Point,
    /// Where the cycle began.
    start: Point,
}

impl Metric {
    /// The steps of the `scaling` itself.
    pub fn new(scaling: &Scaling, start: &Point) -> Self {
        let steps = start.each_ref().map(|side| vec![1.0; side.len()]);
        Self { steps, weights: scaling.equilibrating.clone(), start: start.clone() }
    }

    /// Follows a cycle that ended at `end`. The ratio ‖Δy‖/‖Δx‖ of that cycle is the same in the new metric as in the
    /// old, so the primal weight that the controller took from it still holds. Gives that ratio in the solver's units, unless
    /// a side has not moved, and then nothing changes.
    pub fn adapt(
        &mut self,
        program: &LinearProgram,
        scaling: &Scaling,
        threads: &Threads,
        end: &Point,
    ) -> Option<f64> {
        let Scaling { factors, equilibrating, .. } = scaling;
        let start = std::mem::replace(&mut self.start, end.clone());
        let moved = |side: usize, line: usize| (end[side][line] - start[side][line]).abs();
        let ratio = |steps: &Point| {
            let [on_x, on_y] = [COLUMNS, ROWS].map(|side| {
                let [square] = sum_lines(threads, &program.lines[side], |line| {
                    [moved(side, line).powi(2) / (factors[side][line].powi(2) * steps[side][line])]
                });
                square
            });
            (on_y / on_x).sqrt()
        };
        let before = Some(ratio(&self.steps)).filter(|ratio| ratio.is_normal())?;

        self.weights = [COLUMNS, ROWS].map(|side| {
            let matrix = &program.lines[side];
            // In the mean, a line counts by its 1-norm in the equilibrated matrix.
            let [moves, norms] = sum_lines(threads, matrix, |line| {
                let unit = equilibrating[side][line];
                let norm_over_unit = unit / factors[side][line].powi(2);
                [norm_over_unit * moved(side, line), norm_over_unit * unit]
            });
            let per_mean = norms / moves;
            map_lines(threads, matrix, |line| {
                let wanted = FLOOR * equilibrating[side][line] + per_mean * moved(side, line);
                // A line moves little if its step is short, so weights rise at once but fall slowly.
                let weight = self.weights[side][line];
                wanted.max(weight * (wanted / weight).sqrt().sqrt())
            })
        });
        self.steps = [COLUMNS, ROWS].map(|side| {
            let matrix = &program.lines[side];
            let [own, other] = [&self.weights[side], &self.weights[1 - side]];
            map_lines(threads, matrix, |line| {
                let sum: f64 =
                    matrix.row(line).map(|(index, entry)| entry.abs() * other[index]).sum();
                let step = own[line] / (sum * factors[side][line].powi(2));
                // Any step suits a line without entries.
                if step.is_normal() { step } else { 1.0 }
            })
        });
        let balance =
            Some(before / ratio(&self.steps)).filter(|own| own.is_normal()).unwrap_or(1.0);
        for (steps, factor) in self.steps.iter_mut().zip([balance, balance.recip()]) {
            steps.iter_mut().for_each(|step| *step *= factor);
        }
        Some(before * scaling.units[COLUMNS] / scaling.units[ROWS])
    }
}
