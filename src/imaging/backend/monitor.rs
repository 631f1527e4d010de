//! Turns a slice's sums into the measures that the controller sees.

use super::sums::{GridSums, Units};
use crate::imaging::model::Model;
use crate::solver::command::{Certificate, Measures, Step, relative};

/// Where all the terms of a residual vanish at the solution, it is measured against this share of
/// their largest size so far.
const FLOOR: f64 = 1e-6;

#[derive(Debug)]
pub(crate) struct Monitor {
    units: Units,
    /// Whether the last step was plain, so that y lies in its ball.
    feasible: bool,
    /// With a dual block the sums hold no gap, so the error is that of the residuals.
    residuals: Option<Residuals>,
}

/// The error as the larger of two relative residuals.
///
/// The primal one is |∇ᵀy + Kᵀq| beside the two terms that cancel in it. The dual one is how far y and
/// q are from the gradients at x that they stand for, measured by what that adds to the objective.
#[derive(Debug)]
struct Residuals {
    strictness: f64,
    /// The largest sizes so far of the primal terms and of the objective.
    peaks: [f64; 2],
}

impl Monitor {
    /// `units` are those of `model`, unless the work has been narrowed to a part of it.
    pub fn new(model: &Model<'_>, units: Units) -> Self {
        let residuals = Residuals { strictness: model.tuning.strictness, peaks: [0.0; 2] };
        Self { units, feasible: true, residuals: model.block.is_some().then_some(residuals) }
    }

    /// The measures of `steps`, the last of which gave `sums`.
    pub fn read(&mut self, steps: &[Step], sums: &GridSums) -> Measures {
        let mut before = self.feasible;
        for step in steps {
            before = std::mem::replace(&mut self.feasible, step.relaxation == 1.0);
        }
        let measures = self.units.measures(sums, before && self.feasible);
        let Some(Residuals { strictness, peaks }) = &mut self.residuals else { return measures };
        let absolute = [sums.primal, sums.gap];
        let sizes = [sums.primal_terms(), sums.objective + self.units.constant[0]];
        let residuals: [f64; 2] = std::array::from_fn(|side| {
            peaks[side] = peaks[side].max(sizes[side]);
            relative(absolute[side], sizes[side].max(FLOOR * peaks[side]))
        });
        let error = *strictness * residuals[0].max(residuals[1]);
        let restate = |other| Certificate { gap: None, residuals, error, ..other };
        Measures { certificate: measures.certificate.map(restate), ..measures }
    }
}
