//! What `auto` does before it iterates from a cold start: it tries a flat image, solves coarser grids
//! first, and finds the chunks that need no work.

use std::ops::ControlFlow;

use super::cells::Cells;
use super::coarse::cpu::{Prolongation, restrict};
use super::coarse::gpu;
use super::coarse::halving::Halving;
use super::cpu::sweeper::GridSweeper;
use super::flat::flatten;
use super::gpu::resident::GpuGrid;
use super::grid::{MISSING, Run};
use super::holes::Holes;
use super::placed::PlacedGrid;
use super::placement::{Feed, Placement};
use super::problem::{GridProblem, Objective};
use super::runs::{Buffers, Visitor, loaded, visit, visit_all};
use super::sums::Units;
use crate::device::runner::Runner;
use crate::error::{Error, Result};
use crate::platform::clock::Instant;
use crate::solver::controller::Outcome;
use crate::solver::phases::UPLOADING;
use crate::solver::profile::{Resume, Strategy};
use crate::solver::progress::Progress;
use crate::solver::schedule::Schedule;
use crate::solver::settings::{Settings, Start, Stop};

/// A coarser grid pays where μ over the norm is below this, for a quadratic term and for the others.
const STRONG: [f64; 2] = [0.026, 0.2];
/// A flat image is tried below these. Above them, the iteration finds one soon enough.
const FAINT: [f64; 2] = [1e-4, 0.02];
/// A position in the schedule at which τ is too short to ruffle a flat image. Balancing gets such a τ too.
const FROZEN: f64 = 1e16;
/// A coarse grid smooths a little too hard, which this factor on its weight makes up for.
const COARSE_WEIGHT: f32 = 1.03;
/// A coarse grid is solved to this multiple of the tolerance, or of the default one if that is larger.
const LENIENCE: f64 = 5.0;
/// The finer grid joins the schedule at this share of the position where the coarser one left it.
const HANDOVER: f64 = 0.2;
/// Working only on the active chunks pays if they are fewer than this share.
const SPARSE: f64 = 0.4;
/// The bytes of a fine grid that are loaded before the coarse memory that they came from is given back.
const ROUND: u64 = 32 << 20;

/// Where a warm start picks up after a solve that ended at `resume`. A flat image's steps would suit no
/// other problem, so it gets those of a cold start.
pub(super) fn thawed(problem: &GridProblem, resume: Resume) -> Resume {
    match (problem.resume, problem.objective.term.strategy) {
        (Some(Resume { clock: FROZEN, .. }), Strategy::Relaxed { ratio, .. }) => {
            Resume { ratio, clock: 0.0 }
        }
        _ => resume,
    }
}

/// The holes of an inpainting.
struct Gaps {
    holes: Holes,
    /// How many more halvings the widest of them is worth.
    halvings: usize,
}

impl Gaps {
    fn new(holes: Holes) -> Self {
        let halve = |holes: &Holes| {
            Some(holes.halved(&Halving::of(holes.grid)?, |a, b| a & b))
                .filter(|cores| cores.share() > 0.0)
        };
        let width = std::iter::successors(halve(&holes), halve).count();
        // Total variation crosses eight pixels soon enough. Curvature is slow from four on.
        let halvings = if holes.grid.extensions.is_curved() && width > 1 {
            width
        } else {
            width.saturating_sub(2)
        };
        Self { holes, halvings }
    }
}

/// Whether `settings` leave it to us how to reach the minimiser.
pub(super) fn are_allowed(settings: &Settings) -> bool {
    let Settings { start, stop, shortcuts, .. } = *settings;
    shortcuts && settings.has_automatic_steps() && start == Start::Data && stop == Stop::Certificate
}

/// Whether the weight is so faint that a flat image is worth a try.
pub(super) fn may_be_flat(problem: &GridProblem, settings: &Settings) -> bool {
    let GridProblem { grid, objective: Objective { term, energy }, .. } = problem;
    let limit = FAINT[usize::from(!term.quadratic)] * grid.norm();
    let is_faint = (term.quadratic || term.has_outliers) && f64::from(energy.mu) < limit;
    is_faint && grid.extensions.has_variation() && 2 * grid.bytes() <= settings.memory_budget()
}

/// The coarser grid that `problem` should start from, if any, with its holes.
fn halving(
    problem: &GridProblem,
    gaps: Option<&Gaps>,
    settings: &Settings,
) -> Option<(Halving, Option<Gaps>)> {
    let (grid, term, energy) = (problem.grid, problem.objective.term, problem.objective.energy);
    // A mean would spread an outlier, and a few iterations are better spent on the image itself.
    let suits = energy.inlier_gradient >= MISSING
        && !grid.extensions.weighted
        && settings.iteration_limit() >= 32;
    let halving = Halving::of(grid).filter(|_| suits)?;
    let Some(gaps) = gaps else {
        let limit = STRONG[usize::from(!term.quadratic)];
        let strong = f64::from(energy.mu) * problem.contrast < limit * grid.norm();
        return (strong && !grid.extensions.is_curved()).then_some((halving, None));
    };
    let coarse = Gaps {
        halvings: gaps.halvings.checked_sub(1)?,
        holes: gaps.holes.halved(&halving, |a, b| a | b),
    };
    (!halving.keeps_planes() || coarse.holes.share() < 0.9).then_some((halving, Some(coarse)))
}

/// `problem`, which has no holes, and then each coarser one that it starts from.
pub(super) fn pyramid(problem: GridProblem, settings: &Settings) -> Vec<GridProblem> {
    let coarser = |fine: &GridProblem| {
        let (halving, _) = halving(fine, None, settings).filter(|_| are_allowed(settings))?;
        Some(coarse_problem(fine, &halving, settings))
    };
    std::iter::successors(Some(problem), coarser).collect()
}

fn coarse_problem(fine: &GridProblem, halving: &Halving, settings: &Settings) -> GridProblem {
    let grid = halving.coarse;
    let share = grid.pixels() as f64 / halving.fine.pixels() as f64;
    let Units { scale, objective, constant, floor, .. } = fine.units;
    let units = Units {
        objective,
        constant: constant.map(|own| own * share),
        floor: floor * share,
        ..Units::new(&grid, settings, scale)
    };
    let mut problem = GridProblem { grid, units, ..*fine };
    problem.objective.energy.mu *= COARSE_WEIGHT;
    problem
}

/// Makes `settings` those of a coarse grid with this `share` of the pixels, after `work` iterations' worth
/// on coarser ones. Together they get at most a third of the iterations.
pub(super) fn coarsen(settings: &mut Settings, share: f64, work: f64) {
    let most = (settings.iteration_limit() as f64 / 3.0 - work) / share;
    settings.max_iterations = Some((most as u64).min(settings.iteration_limit()).max(1));
    settings.tol = LENIENCE * settings.tol.max(Settings::default().tol);
}

/// Where `fine` picks up after the `coarse` grid below it.
pub(super) fn handover(fine: &GridProblem, coarse: &Outcome) -> Option<Resume> {
    let clock = HANDOVER / Schedule::REWIND * coarse.resume.clock;
    fine.is_scheduled().then_some(Resume { ratio: 1.0, clock })
}

/// What a callback receives of a coarse grid at this `iteration` of the whole solve. Its objective and its gap
/// would be another problem's.
pub(super) fn coarse_progress(progress: &Progress, iteration: u64) -> Progress {
    Progress { iteration, objective: None, gap: None, error: None, share: Some(0.0), ..*progress }
}

pub(super) struct Shortcuts<'r, 'a> {
    runner: &'r mut Runner<'a>,
    started: Instant,
    /// The pixels of the finest grid, and the work so far in iterations on that.
    pixels: f64,
    work: f64,
    cancelled: bool,
}

impl<'r, 'a> Shortcuts<'r, 'a> {
    /// Leaves `grid` loaded and ready to iterate. Returns the iterations and seconds that this took, and
    /// whether the callback cancelled the solve.
    pub async fn take(
        grid: &mut PlacedGrid<'_>,
        feed: Feed<'_>,
        runner: &'r mut Runner<'a>,
    ) -> Result<((u64, f64), bool)> {
        let device = runner.device;
        let whole = !matches!(grid.placement, Placement::Streamed(_));
        let Some(cold) = feed.cold.filter(|_| are_allowed(&runner.settings) && whole) else {
            return load(grid, runner, Some(feed.fill)).map(|()| ((0, 0.0), false));
        };
        let pixels = grid.problem.grid.pixels() as f64;
        let mut this =
            Self { runner, started: Instant::now(), pixels, work: 0.0, cancelled: false };
        if !this.try_flat(grid, feed.fill).await? {
            let holes =
                grid.problem.pinned.then(|| Holes::find(&device.threads, cold)).transpose()?;
            this.prepare(grid, Some(feed.fill), holes.map(Gaps::new)).await?;
        }
        Ok(((this.work.round() as u64, this.started.elapsed().as_secs_f64()), this.cancelled))
    }

    async fn try_flat(&mut self, grid: &mut PlacedGrid<'_>, fill: &Visitor<'_>) -> Result<bool> {
        let (problem, Runner { device, settings, .. }) = (grid.problem, &*self.runner);
        if !may_be_flat(&problem, settings) {
            return Ok(false);
        }
        let mu = f64::from(problem.objective.energy.mu);
        let mut cells = loaded(&device.threads, problem.grid, fill)?;
        if !flatten(&device.threads, &problem, &mut cells, settings.tol) {
            return Ok(false);
        }
        grid.problem.resume = Some(Resume { ratio: mu, clock: FROZEN });
        match &mut grid.placement {
            Placement::Cpu(_, own) => *own = cells,
            Placement::Gpu(resident) => resident.upload(&cells, &problem.grid.whole()).await?,
            Placement::Streamed(_) => return Ok(false),
        }
        Ok(true)
    }

    /// Gives `grid` its start. On the CPU it has yet to be loaded if there is a `fill`.
    async fn prepare(
        &mut self,
        grid: &mut PlacedGrid<'_>,
        fill: Option<&Visitor<'_>>,
        gaps: Option<Gaps>,
    ) -> Result<()> {
        let plan = halving(&grid.problem, gaps.as_ref(), &self.runner.settings);
        let coarse = match &plan {
            Some((halving, _)) => self.coarser(grid, halving, fill).await?,
            None => None,
        };
        if let Some(((halving, gaps), mut coarse)) = plan.zip(coarse) {
            Box::pin(self.prepare(&mut coarse, None, gaps)).await?;
            let outcome = self.iterate(&mut coarse).await?;
            self.refine(grid, (&halving, coarse), fill).await?;
            grid.problem.resume = handover(&grid.problem, &outcome);
        } else {
            load(grid, self.runner, fill)?;
        }
        let active = gaps.map(|gaps| gaps.holes.active(&self.runner.device.threads));
        let Some(active) = active.filter(|active| active.share < SPARSE) else { return Ok(()) };
        grid.narrow(active).await
    }

    /// The coarse problem with its data and its start, unless a GPU has no room for it.
    async fn coarser(
        &self,
        fine: &PlacedGrid<'_>,
        halving: &Halving,
        fill: Option<&Visitor<'_>>,
    ) -> Result<Option<PlacedGrid<'static>>> {
        let (Runner { device, settings, .. }, grid) = (&*self.runner, halving.coarse);
        let problem = coarse_problem(&fine.problem, halving, settings);
        let placement = match (&fine.placement, &device.gpu) {
            (Placement::Cpu(_, cells), _) => {
                let copy = |run: &Run, values: &mut [f32], _: &mut Buffers| {
                    values.copy_from_slice(
                        &cells.values[cells.grid.span(run).start as usize..][..values.len()],
                    );
                    Ok(())
                };
                let fine = fill.unwrap_or(&copy);
                let cells = loaded(&device.threads, grid, &|run, values, buffers| {
                    restrict(halving, fine, run, values, buffers)
                })?;
                Placement::Cpu(
                    Box::new(GridSweeper::new(&device.threads, problem.objective)),
                    cells,
                )
            }
            (Placement::Gpu(fine), Some(gpu))
                if 2 * fine.arrays.cut.memory() <= gpu.memory_budget(settings) =>
            {
                let coarse = GpuGrid::new(gpu, grid, &problem.objective, settings);
                let coarse = match gpu.accepted().await.and(coarse) {
                    Err(Error::OutOfMemory) => return Ok(None),
                    coarse => coarse?,
                };
                gpu::restrict(halving, &fine.arrays, &coarse.arrays).await?;
                Placement::Gpu(Box::new(coarse))
            }
            _ => return Ok(None),
        };
        Ok(Some(PlacedGrid::new(placement, problem)))
    }

    /// Solves a coarse grid. The callback receives each whole iteration's worth of work.
    async fn iterate(&mut self, grid: &mut PlacedGrid<'_>) -> Result<Outcome> {
        let (share, before) = (grid.problem.grid.pixels() as f64 / self.pixels, self.work);
        let (mut told, seconds, cancelled) =
            (before.round() as u64, self.started.elapsed().as_secs_f64(), &mut self.cancelled);
        let mut runner = self.runner.stage((0, seconds), *cancelled);
        let (mut observer, settings) = (runner.observer, &mut runner.settings);
        coarsen(settings, share, before);
        let observer = Box::new(move |progress: &Progress| {
            let iteration = (before + share * progress.iteration as f64).round() as u64;
            if std::mem::replace(&mut told, iteration) < iteration {
                *cancelled |= observer(&coarse_progress(progress, iteration)).is_break();
            }
            if *cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let clock = runner.clock.clone();
        let outcome = grid.iterate(&mut Runner { observer, ..runner }).await?;
        clock.enter(UPLOADING);
        self.work += share * outcome.last.iteration as f64;
        Ok(outcome)
    }

    /// Starts `fine` from the solution of `coarse`. If it has yet to be loaded, it grows as that shrinks,
    /// so that the two take no more memory than it alone.
    async fn refine(
        &self,
        fine: &mut PlacedGrid<'_>,
        (halving, coarse): (&Halving, PlacedGrid<'_>),
        fill: Option<&Visitor<'_>>,
    ) -> Result<()> {
        let (grouping, pinned, whole) =
            (fine.problem.objective.energy.grouping, fine.problem.pinned, halving.fine.whole());
        let (cells, mut coarse): (_, Cells) = match (&mut fine.placement, coarse.placement) {
            (Placement::Cpu(_, fine), Placement::Cpu(_, coarse)) => (fine, coarse),
            (Placement::Gpu(fine), Placement::Gpu(coarse)) => {
                return gpu::prolong(halving, [&coarse.arrays, &fine.arrays], grouping, pinned, 0)
                    .await;
            }
            _ => return Ok(()),
        };
        let layers = whole[0].end.div_ceil(halving.fine.bytes().div_ceil(ROUND) as usize);
        for first in whole[0].clone().step_by(layers) {
            coarse
                .values
                .release(halving.parent(0, first).saturating_sub(1) * halving.coarse.layer_len());
            let (prolongation, mut part) =
                (Prolongation { halving, coarse: &coarse, grouping, pinned }, whole.clone());
            part[0] = first..whole[0].end.min(first + layers);
            visit(&self.runner.device.threads, cells, &whole, &part, &|run, values, buffers| {
                fill.map_or(Ok(()), |fill| fill(run, values, buffers))
                    .map(|()| prolongation.apply(run, values))
            })?;
        }
        Ok(())
    }
}

/// Fills a grid that is whole on the CPU, if there is a `fill`.
fn load(grid: &mut PlacedGrid<'_>, runner: &Runner<'_>, fill: Option<&Visitor<'_>>) -> Result<()> {
    match (&mut grid.placement, fill) {
        (Placement::Cpu(_, cells), Some(fill)) => visit_all(&runner.device.threads, cells, fill),
        _ => Ok(()),
    }
}
