//! Alternates between the regions and their levels.

use super::regions::{Outputs, Regions};
use crate::error::Result;
use crate::pipeline::solver::Solver;
use crate::pipeline::state::State;
use crate::solver::report::Report;
use crate::solver::status::Status;

/// Levels have settled when none moves by more than this share of the least contrast,
const SETTLED: f64 = 0.005;
/// or after this many solves,
const MAX_ROUNDS: usize = 20;
/// which need only this tolerance.
const ROUND_TOL: f64 = 1e-3;

impl Regions<'_> {
    /// Solves and writes the `outputs`. Levels that are only `estimated` first move to the medians
    /// of their regions until they settle. Returns the pixels in each region too.
    pub async fn alternate(
        &mut self,
        solver: &mut Solver<'_>,
        estimated: bool,
        outputs: Outputs<'_>,
    ) -> Result<(Report, State, Vec<u64>)> {
        let Solver { warm, keeps_state, batch, .. } = *solver;
        let mut state = None;
        let mut spent = 0;
        let mut cancelled = false;
        let mut warnings = Vec::new();
        let rounds = if estimated { MAX_ROUNDS } else { 0 };
        for _ in 0..rounds {
            let mut runner = solver.runner.stage(spent, false);
            // The last solve must be left at least one iteration.
            let limit = runner.settings.iteration_limit() - 1;
            if limit == 0 {
                break;
            }
            let tol = runner.settings.tol.max(ROUND_TOL);
            runner.settings = runner.settings.tol(tol).max_iterations(limit);
            let mut round =
                Solver { runner, warm: state.as_ref().or(warm), keeps_state: true, batch: None };
            let ((report, next), medians) = self.solve(&mut round, Outputs::default()).await?;
            drop(round);
            state = Some(next);
            spent += report.iterations;
            warnings.extend(report.warnings);
            cancelled = report.status == Status::Cancelled;
            let medians = medians.levels();
            let settled = medians.movement(&self.levels) <= SETTLED * SETTLED * medians.contrast();
            self.levels = medians;
            if settled || report.status != Status::Converged {
                break;
            }
        }
        let runner = solver.runner.stage(spent, cancelled);
        let mut last = Solver { runner, warm: state.as_ref().or(warm), keeps_state, batch };
        let ((report, state), regions) = self.solve(&mut last, outputs).await?;
        let mut report = Report {
            iterations: spent + report.iterations,
            levels: self.levels.0.clone(),
            ..report
        };
        warnings.into_iter().for_each(|warning| report.warn(warning));
        Ok((report, state, regions.sizes))
    }
}
