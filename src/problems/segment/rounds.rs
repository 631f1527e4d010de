//! Alternates between the regions and their levels.

use super::regions::{Outputs, Regions};
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::problems::solver::Solver;
use crate::problems::state::State;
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
        stopwatch: &Stopwatch<'_>,
        outputs: Outputs<'_>,
    ) -> Result<(Report, State, Vec<u64>)> {
        let (mut state, mut spent, mut cancelled) = (None, (0, 0.0), false);
        let mut warnings = Vec::new();
        let rounds = if estimated { MAX_ROUNDS } else { 0 };
        for _ in 0..rounds {
            let warm = state.as_ref().or(solver.warm);
            let mut round = solver.runner.stage(spent, false);
            // The last solve must be left at least one iteration.
            let Some(limit) = round
                .settings
                .max_iterations
                .and_then(|limit| limit.checked_sub(1))
                .filter(|&n| n > 0)
            else {
                break;
            };
            round.settings =
                round.settings.clone().tol(round.settings.tol.max(ROUND_TOL)).max_iterations(limit);
            let (report, next, medians) =
                self.solve(&mut round, None, (warm, true), stopwatch, Outputs::default()).await?;
            (state, spent) = (Some(next), (spent.0 + report.iterations, report.solve_seconds));
            warnings.extend(report.warnings);
            cancelled = report.status == Status::Cancelled;
            let medians = medians.levels();
            let settled = medians.movement(&self.levels) <= SETTLED * SETTLED * medians.contrast();
            self.levels = medians;
            if settled || report.status != Status::Converged {
                break;
            }
        }
        let warm = (state.as_ref().or(solver.warm), solver.keeps_state);
        let (report, state, regions) = self
            .solve(
                &mut solver.runner.stage(spent, cancelled),
                solver.batch,
                warm,
                stopwatch,
                outputs,
            )
            .await?;
        let mut report = Report {
            iterations: spent.0 + report.iterations,
            levels: self.levels.0.clone(),
            ..report
        };
        warnings.into_iter().for_each(|warning| report.warn(warning));
        Ok((report, state, regions.sizes))
    }
}
