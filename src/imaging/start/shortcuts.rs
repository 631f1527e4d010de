//! What happens between placing a model and iterating on it.
//!
//! From a cold start, `auto` tries a flat image, solves coarser grids first, and finds the chunks that need no
//! work. The constants were chosen for the fewest iterations over many pictures and values of μ.

use std::ops::ControlFlow;

use super::flat::flatten;
use super::initial::Initial;
use super::pyramid::{
    Gaps, are_allowed, coarse_progress, coarse_settings, halving, handover, may_be_flat,
};
use crate::device::runner::Runner;
use crate::error::Result;
use crate::imaging::backend::Backend;
use crate::imaging::backend::host::Host;
use crate::imaging::backend::sums::Units;
use crate::imaging::grid::active::Active;
use crate::imaging::grid::holes::Holes;
use crate::imaging::grid::runs::loaded;
use crate::imaging::iterate::{Started, iterate};
use crate::imaging::model::Model;
use crate::solver::command::Step;
use crate::solver::controller::Outcome;
use crate::solver::phases::UPLOADING;
use crate::solver::profile::{Resume, Strategy};
use crate::solver::progress::Progress;
use crate::solver::settings::{Settings, Start};

/// With a dual block, a flat image is tried below this effective μ. Above it only the tiniest images are flat.
const FAINT: f64 = 0.02;
/// Working only on the active chunks pays if they are fewer than this share.
const SPARSE: f64 = 0.4;
/// The stop counts the objective of idle chunks for at most this many times the active area, or a large image
/// would excuse an unfilled hole.
const IDLE_CREDIT: f64 = 10.0;

/// Whether a `model` with a dual block tries a flat image first, which it does on the host.
pub(crate) fn tries_flat(model: &Model<'_>, settings: &Settings) -> bool {
    model.effective_mu() <= FAINT
        && model.grid.extensions.has_variation()
        && settings.start == Start::Data
}

/// Leaves `backend` loaded and ready to iterate. Returns the work that this took too, in iterations. If the
/// callback cancels meanwhile, `runner` is marked so.
pub(crate) async fn start(
    backend: &mut dyn Backend,
    model: &Model<'_>,
    initial: Initial<'_>,
    runner: &mut Runner<'_>,
) -> Result<(Started, u64)> {
    let is_whole = backend.host().is_some();
    let Some(cold) = initial.cold_data().filter(|_| is_whole && are_allowed(&runner.settings))
    else {
        backend.load(initial).await?;
        let mut started = Started::new(model, initial.warm.map(|warm| warm.resume));
        started.tau_scale = backend.tau_scale(model);
        if let Some(Host { cells, block: Some(block), .. }) = backend.host()
            && tries_flat(model, &runner.settings)
        {
            block.try_flat(cells);
            backend.upload(&model.grid.whole()).await?;
        }
        return Ok((started, 0));
    };
    if may_be_flat(model, &runner.settings)
        && let Some(host) = backend.host()
    {
        let mut cells = loaded(&host.threads, model.grid, &initial.writer())?;
        if flatten(&host.threads, model, &mut cells, runner.settings.tol) {
            host.cells = cells;
            backend.upload(&model.grid.whole()).await?;
            let mu = model.objective.energy.mu.into();
            return Ok((Started::new(model, Some(Resume::Flat { mu })), 0));
        }
    }
    let holes = model.data.pinned.then(|| Holes::find(&runner.device.threads, cold)).transpose()?;
    let pixels = model.grid.pixels() as f64;
    let mut coarse = CoarseToFine { backend, initial, runner, pixels, work: 0.0 };
    let started = coarse.start(model, holes.map(Gaps::new)).await?;
    Ok((started, coarse.work.round() as u64))
}

/// Where a warm start picks up after a solve that began at `first` and ended at `last`. A flat image's steps would
/// suit no other problem, so it gets those of a cold start.
pub(crate) fn resume_after(model: &Model<'_>, first: Option<Resume>, last: Resume) -> Resume {
    match (first, model.objective.term.strategy) {
        (Some(Resume::Flat { .. }), Strategy::Relaxed { ratio, .. }) => {
            Resume::At { ratio, clock: 0.0 }
        }
        _ => last,
    }
}

/// Starts each grid from the solution on a coarser one.
struct CoarseToFine<'r, 'a> {
    backend: &'r mut dyn Backend,
    initial: Initial<'r>,
    runner: &'r mut Runner<'a>,
    /// The pixels of the finest grid, and the work so far in iterations on that.
    pixels: f64,
    work: f64,
}

impl CoarseToFine<'_, '_> {
    /// Gives `model`, which is the back end's current one, its start.
    async fn start(&mut self, model: &Model<'_>, gaps: Option<Gaps>) -> Result<Started> {
        let mut started = Started::new(model, None);
        if let Some((halving, gaps)) = halving(model, gaps.as_ref(), &self.runner.settings) {
            let coarse = model.coarser(halving.coarse, &self.runner.settings);
            if self.backend.coarsen(&halving, &coarse, self.initial).await? {
                let below = Box::pin(self.start(&coarse, gaps)).await?;
                let outcome = self.solve(&coarse, below).await?;
                self.backend.refine(&halving, model, self.initial).await?;
                started.resume = handover(model, &outcome);
            }
        }
        self.backend.load(self.initial).await?;
        let active = gaps.map(|gaps| gaps.holes.active(&self.runner.device.threads));
        if let Some(active) = active.filter(|active| active.share < SPARSE) {
            started.units = self.narrow(model, active).await?;
        }
        Ok(started)
    }

    /// Solves a coarse grid. The callback receives each whole iteration's worth of work.
    async fn solve(&mut self, coarse: &Model<'_>, started: Started) -> Result<Outcome> {
        let share = coarse.grid.pixels() as f64 / self.pixels;
        let before = self.work;
        let mut told = before.round() as u64;
        let mut cancelled = self.runner.cancelled;
        let outcome = {
            let stage = self.runner.stage(0, false);
            let settings = coarse_settings(&stage.settings, share, before);
            let mut inner = stage.observer;
            let observer = Box::new(|progress: &Progress| {
                let iteration = (before + share * progress.iteration as f64).round() as u64;
                if std::mem::replace(&mut told, iteration) < iteration {
                    cancelled |= inner(&coarse_progress(progress, iteration)).is_break();
                }
                if cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            iterate(
                self.backend,
                coarse,
                started,
                None,
                &mut Runner { settings, observer, ..stage },
            )
            .await?
        };
        self.runner.cancelled = cancelled;
        self.runner.clock.enter(UPLOADING);
        self.work += share * outcome.last.iteration as f64;
        Ok(outcome)
    }

    /// Narrows the work to the `active` chunks. The others have nothing to gain, and add a constant to the
    /// objective. Returns the units that count it.
    async fn narrow(&mut self, model: &Model<'_>, active: Active) -> Result<Units> {
        // A step too short to move anything measures the objective, and makes a GPU's two sets equal.
        let still = [Step::plain(1e-20, 1e-20)];
        let share = (IDLE_CREDIT * active.share).min(1.0);
        let whole = self.backend.advance(&still).await?;
        self.backend.narrow(active)?;
        let part = self.backend.advance(&still).await?;
        let idle = [
            whole.objective - part.objective,
            share * (whole.inlier_objective - part.inlier_objective),
        ];
        Ok(Units {
            constant: idle.map(|idle| idle.max(0.0)),
            floor: model.units.floor * share,
            ..model.units
        })
    }
}
