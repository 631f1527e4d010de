//! Short solves that try out a μ.

use crate::imaging::backend::cpu::sweeper::GridSweeper;
use crate::imaging::grid::cells::Cells;
use crate::imaging::model::energy::Energy;
use crate::imaging::model::objective::Objective;
use crate::imaging::model::regulariser::Grouping;
use crate::imaging::model::terms::masked::MASKED;
use crate::imaging::model::terms::quadratic::QUADRATIC;
use ndarray::ArrayD;

use crate::device::Device;
use crate::device::deadline::Deadline;
use crate::error::Result;
use crate::pipeline::check::inspection::Inspection;
use crate::pipeline::form::Form;
use crate::pipeline::solver::{Solver, collect};
use crate::pipeline::solving::solve_first;
use crate::platform::threads::Threads;
use crate::platform::waiting::blocking;
use crate::solver::command::Step;
use crate::solver::schedule::Schedule;
use crate::solver::settings::Settings;

/// A fixed number of ROF `iterations` on one thread, with nothing measured. The steps do not depend on the data, so the results
/// of two trials differ only as their data do.
pub(crate) fn denoise(cells: &mut Cells, grouping: Grouping, mu: f64, iterations: usize) {
    let term = if cells.grid.extensions.weighted { &MASKED } else { &QUADRATIC };
    let energy = Energy::new(grouping, mu);
    // A single sample has no gradient, and any norm will do.
    let norm = Some(cells.grid.norm()).filter(|&norm| norm > 0.0).unwrap_or(1.0);
    let mut schedule = Schedule { mu: energy.mu.into(), norm_squared: norm * norm, clock: 0.0 };
    let steps: Vec<Step> = (0..iterations).map(|_| schedule.next_step()).collect();
    GridSweeper::new(&Threads::new(1), Objective { term, energy }, 1)
        .advance_unmeasured(cells, &steps);
}

/// The result, which has this `shape`, of the first of `forms` that fits. It ends early once `deadline` has passed.
pub(crate) fn solve_trial(
    forms: Vec<Form<'_>>,
    shape: &[usize],
    device: &Device,
    settings: Settings,
    deadline: &Deadline,
) -> Result<ArrayD<f32>> {
    let settings = Settings { is_trial: true, ..settings };
    let mut solver = Solver::new(device).settings(settings).on_progress(|_| deadline.flow());
    Ok(blocking(collect(shape, async |sink| {
        solve_first(&forms, &mut solver, sink, &Inspection::default()).await
    }))?
    .x)
}
