//! A fixed number of ROF iterations on a small image, with nothing measured: what a trial of a weight needs.

use super::cells::Cells;
use super::cpu::sweeper::GridSweeper;
use super::energy::Energy;
use super::problem::Objective;
use super::regulariser::Grouping;
use super::terms::masked::MASKED;
use super::terms::quadratic::QUADRATIC;
use crate::platform::threads::Threads;
use crate::solver::command::Step;
use crate::solver::schedule::Schedule;

/// Follows the schedule for the weight `mu` on one thread. The steps do not depend on the data, so the results
/// of two trials differ only as their data do.
pub(crate) fn denoise(cells: &mut Cells, grouping: Grouping, mu: f64, iterations: usize) {
    let term = if cells.grid.extensions.weighted { &MASKED } else { &QUADRATIC };
    let energy = Energy::new(grouping, mu);
    // A single sample has no gradient, and any norm will do.
    let norm = Some(cells.grid.norm()).filter(|&norm| norm > 0.0).unwrap_or(1.0);
    let mut schedule = Schedule { mu: energy.mu.into(), norm_squared: norm * norm, clock: 0.0 };
    let steps: Vec<Step> = (0..iterations).map(|_| schedule.next_step()).collect();
    GridSweeper::new(&Threads::new(1), Objective { term, energy })
        .advance_unmeasured(cells, &steps);
}
