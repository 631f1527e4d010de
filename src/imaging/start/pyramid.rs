//! Decides which shortcuts suit a pointwise model, and how coarse grids are solved and handed over.
//!
//! The constants were chosen for the fewest iterations over many pictures and values of μ.

use crate::imaging::grid::MISSING;
use crate::imaging::grid::halving::Halving;
use crate::imaging::grid::holes::Holes;
use crate::imaging::model::Model;
use crate::imaging::model::objective::Objective;
use crate::solver::controller::Outcome;
use crate::solver::profile::Resume;
use crate::solver::progress::Progress;
use crate::solver::schedule::Schedule;
use crate::solver::settings::{Settings, Start, Stop};

/// A coarser grid pays where μ over the norm is below this, for a quadratic term and for the others.
const STRONG: [f64; 2] = [0.026, 0.2];
/// A flat image is tried below these. Above them, the iteration finds one soon enough.
const FAINT: [f64; 2] = [1e-4, 0.02];
/// A limit of fewer iterations than this is better spent on the image itself.
const FEWEST_ITERATIONS: u64 = 32;
/// Coarse grids together get at most one in this many of the iterations.
const COARSE_PART: f64 = 3.0;
/// A coarse grid that has more holes than this share has too few data to guide the fine one.
const MOST_HOLES: f64 = 0.9;
/// A coarse grid is solved to this multiple of the tolerance, or of the default one if that is larger.
const LENIENCE: f64 = 5.0;
/// The finer grid joins the schedule at this share of the position where the coarser one left it.
const HANDOVER: f64 = 0.2;

/// The holes of an inpainting.
pub(crate) struct Gaps {
    pub holes: Holes,
    /// How many more halvings the widest of them is worth.
    halvings: usize,
}

impl Gaps {
    pub fn new(holes: Holes) -> Self {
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
pub(crate) fn are_allowed(settings: &Settings) -> bool {
    let Settings { start, stop, shortcuts, .. } = *settings;
    shortcuts && settings.has_automatic_steps() && start == Start::Data && stop == Stop::Certificate
}

/// Whether μ is so small that a flat image is worth a try.
pub(crate) fn may_be_flat(model: &Model<'_>, settings: &Settings) -> bool {
    let Model { grid, objective: Objective { term, energy }, .. } = model;
    let limit = FAINT[usize::from(!term.quadratic)] * grid.norm();
    let is_faint = (term.quadratic || term.has_outliers) && f64::from(energy.mu) < limit;
    is_faint && grid.extensions.has_variation() && 2 * grid.bytes() <= settings.memory_budget()
}

/// The coarser grid that `model` should start from, if any, with its holes.
pub(crate) fn halving(
    model: &Model<'_>,
    gaps: Option<&Gaps>,
    settings: &Settings,
) -> Option<(Halving, Option<Gaps>)> {
    let Model { grid, objective: Objective { term, energy }, data, .. } = *model;
    // A mean would spread an outlier.
    let suits = energy.inlier_gradient >= MISSING
        && !grid.extensions.weighted
        && settings.iteration_limit() >= FEWEST_ITERATIONS;
    let halving = Halving::of(grid).filter(|_| suits)?;
    let Some(gaps) = gaps else {
        let limit = STRONG[usize::from(!term.quadratic)];
        let strong = f64::from(energy.mu) * data.contrast < limit * grid.norm();
        return (strong && !grid.extensions.is_curved()).then_some((halving, None));
    };
    let coarse = Gaps {
        halvings: gaps.halvings.checked_sub(1)?,
        holes: gaps.holes.halved(&halving, |a, b| a | b),
    };
    (!halving.keeps_planes() || coarse.holes.share() < MOST_HOLES)
        .then_some((halving, Some(coarse)))
}

/// `model`, which has no holes, and then each coarser one that it starts from.
pub(crate) fn pyramid(model: Model<'static>, settings: &Settings) -> Vec<Model<'static>> {
    let coarser = |fine: &Model<'_>| {
        let (halving, _) = halving(fine, None, settings).filter(|_| are_allowed(settings))?;
        Some(fine.coarser(halving.coarse, settings))
    };
    std::iter::successors(Some(model), coarser).collect()
}

/// The settings of a coarse grid with this `share` of the pixels, after `work` iterations' worth on coarser ones.
pub(crate) fn coarse_settings(settings: &Settings, share: f64, work: f64) -> Settings {
    let most = (settings.iteration_limit() as f64 / COARSE_PART - work) / share;
    Settings {
        max_iterations: Some((most as u64).min(settings.iteration_limit()).max(1)),
        tol: LENIENCE * settings.tol.max(Settings::default().tol),
        ..settings.clone()
    }
}

/// Where `fine` picks up after the `coarse` grid below it.
pub(crate) fn handover(fine: &Model<'_>, coarse: &Outcome) -> Option<Resume> {
    let clock = HANDOVER / Schedule::REWIND * coarse.resume.clock();
    fine.is_scheduled().then_some(Resume::At { ratio: 1.0, clock })
}

/// What a callback receives of a coarse grid at this `iteration` of the whole solve. Its objective and its gap
/// would be another problem's.
pub(crate) fn coarse_progress(progress: &Progress, iteration: u64) -> Progress {
    Progress { iteration, objective: None, gap: None, error: None, share: Some(0.0), ..*progress }
}
