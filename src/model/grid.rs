//! The grid family: min TV(x) + Σ h(xᵢ), with h pointwise.

use std::fmt::Debug;
use std::ops::{AddAssign, Range};

use crate::solver::command::{Certificate, Measures, relative};
use crate::solver::profile::{Profile, Strategy};
use crate::solver::settings::{Settings, Stop};

/// Pixels per cell, the unit in which rows are stored.
pub(crate) const LANES: usize = 16;
/// The planes of a cell: the unknown, the datum, then one dual component per axis.
pub(crate) const X: usize = 0;
pub(crate) const DATA: usize = 1;
pub(crate) const Y_COLUMN: usize = 2;
pub(crate) const Y_LAYER: usize = 3;
pub(crate) const Y_ROW: usize = 4;

/// The datum of a missing sample. It is finite because WGSL may assume that all floats are.
pub(crate) const MISSING: f32 = 1e30;
/// The largest magnitude of a datum, whose square must stay finite.
pub(crate) const HUGE: f32 = 1e15;

/// A box of pixels: ranges of layers, rows and columns.
pub(crate) type Region = [Range<usize>; 3];

/// A part of one row, beginning on a chunk.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub layer: usize,
    pub row: usize,
    pub columns: Range<usize>,
}

/// The shape of a grid. Slabs are cut between layers, and a picture has one row per layer.
///
/// Every back end and scratch file stores it as `[layer][row][chunk][channel][plane][lane]`.
/// Dual components are zero at the last index of their axis and in the lanes past the last column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    /// Layers, rows and columns.
    pub extent: [usize; 3],
    /// One over the spacing, along layers, rows and columns.
    pub reach: [f32; 3],
    pub channels: usize,
    /// Whether cells have a dual component along rows.
    pub volume: bool,
}

impl Grid {
    pub fn planes(&self) -> usize {
        if self.volume { 5 } else { 4 }
    }

    pub fn chunks(&self) -> usize {
        self.extent[2].div_ceil(LANES)
    }

    /// The floats of one chunk, with all its channels.
    pub fn chunk_len(&self) -> usize {
        self.channels * self.planes() * LANES
    }

    pub fn row_len(&self) -> usize {
        self.chunks() * self.chunk_len()
    }

    pub fn layer_len(&self) -> usize {
        self.extent[1] * self.row_len()
    }

    /// The floats of `run`, as positions in the whole grid.
    pub fn span(&self, run: &Run) -> Range<u64> {
        let row =
            (run.layer as u64 * self.extent[1] as u64 + run.row as u64) * self.row_len() as u64;
        let at = |column: usize| row + (column.div_ceil(LANES) * self.chunk_len()) as u64;
        at(run.columns.start)..at(run.columns.end)
    }

    /// The position of one value within the floats of a run.
    pub fn index(&self, column: usize, channel: usize, plane: usize) -> usize {
        column / LANES * self.chunk_len()
            + (channel * self.planes() + plane) * LANES
            + column % LANES
    }

    pub fn bytes(&self) -> u64 {
        4 * self.extent[0] as u64 * self.layer_len() as u64
    }

    pub fn samples(&self) -> u64 {
        self.extent.iter().map(|&n| n as u64).product::<u64>() * self.channels as u64
    }

    /// ROF is μ-strongly convex, so μ/2 ‖x − x*‖² is at most the absolute `gap`.
    pub fn rms_bound(&self, gap: f64, mu: f64) -> f64 {
        (2.0 * gap / (mu * self.samples() as f64)).sqrt()
    }

    pub fn whole(&self) -> Region {
        self.extent.map(|n| 0..n)
    }

    /// The grid of a part of this one.
    pub fn part(&self, region: &Region) -> Self {
        Self { extent: region.clone().map(|range| range.len()), ..*self }
    }

    /// The length and 1/h² of each axis that has a gradient.
    fn axes(&self) -> impl Iterator<Item = (f64, f64)> {
        let axes = self.extent.into_iter().zip(self.reach).filter(|&(n, _)| n > 1);
        axes.map(|(n, reach)| (n as f64, f64::from(reach).powi(2)))
    }

    pub fn dimensions(&self) -> usize {
        self.axes().count()
    }

    /// ‖∇‖ ≤ √(Σ 4/h²)
    pub fn norm(&self) -> f64 {
        self.axes().map(|(_, weight)| 4.0 * weight).sum::<f64>().sqrt()
    }

    /// ‖∇ᵀ∇r‖/‖r‖ for Gaussian r, as its expectation: the RMS eigenvalue of the Laplacian.
    /// Along a path of n nodes the eigenvalues have mean 2 − 2/n and mean square 6 − 8/n.
    pub fn probe(&self) -> f64 {
        let (mut mean, mut variance) = (0.0, 0.0);
        for (n, weight) in self.axes() {
            mean += weight * (2.0 - 2.0 / n);
            variance += weight * weight * (6.0 - 8.0 / n - (2.0 - 2.0 / n).powi(2));
        }
        (mean * mean + variance).sqrt()
    }
}

/// The data term h, with f the datum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fidelity {
    /// μ/2 (x − f)², on complete data without bounds or outliers.
    Quadratic,
    /// μ/2 (x − f)² where f is present, with x in bounds.
    Masked,
    /// μ |x − f| where f is present, with x in bounds.
    Absolute,
    /// μ (f x − min(f, 0)), with x in [0, 1].
    Linear,
    /// μ f x, with the channels of a pixel on the simplex.
    Simplex,
}

/// Which differences share a 2-norm in the total variation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Grouping {
    AxesAndChannels,
    Axes,
    None,
}

/// A member of the grid family, in the solver's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Energy {
    pub fidelity: Fidelity,
    pub grouping: Grouping,
    pub mu: f32,
    /// The constraint on x.
    pub bounds: [f32; 2],
    /// An interval that holds a minimiser, which keeps the gap finite.
    pub range: [f32; 2],
    /// The interval outside which a datum is an outlier.
    pub bulk: [f32; 2],
    /// The longest gradient that is not due to an outlier.
    pub bulk_gradient: f32,
    /// The gap is taken at this multiple of y. Just under 1, it makes y strictly feasible, so that
    /// rounding errors are not multiplied by a very wide `range`.
    pub dual_scale: f32,
}

impl Energy {
    pub fn new(fidelity: Fidelity, grouping: Grouping, mu: f64) -> Self {
        let all = [-HUGE, HUGE];
        Self {
            fidelity,
            grouping,
            // Outside this range the steps overflow, and f32 gives the same result as at its ends.
            mu: mu.clamp(1e-20, 1e12) as f32,
            bounds: all,
            range: all,
            bulk: all,
            bulk_gradient: MISSING,
            dual_scale: 1.0,
        }
    }

    /// Segmentation of the pixels of `grid` with a weight of 1. Two regions need only one unknown
    /// per pixel. More have ½ TV each, so the solver minimises twice their objective.
    pub fn regions(
        grid: Grid,
        regions: usize,
        isotropic: bool,
        settings: &Settings,
    ) -> (Grid, Self, Units) {
        let (fidelity, channels, share) = if regions == 2 {
            (Fidelity::Linear, 1, 1.0)
        } else {
            (Fidelity::Simplex, regions, 0.5)
        };
        let (grid, grouping) =
            (Grid { channels, ..grid }, if isotropic { Grouping::Axes } else { Grouping::None });
        (
            grid,
            Self::new(fidelity, grouping, 1.0 / share),
            Units { objective: share, ..Units::new(&grid, settings, 1.0) },
        )
    }
}

/// GridSums over pixels for one step. The gap is that of x⁺ and the y before the step, and is added up
/// from non-negative terms, which do not cancel.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct GridSums {
    pub primal: f64,
    pub dual: f64,
    pub coupling: f64,
    pub movement: f64,
    pub gap: f64,
    pub objective: f64,
    /// The same two without outliers, one of which could otherwise excuse any error elsewhere.
    pub bulk_gap: f64,
    pub bulk_objective: f64,
}

impl From<[f64; 8]> for GridSums {
    fn from(sums: [f64; 8]) -> Self {
        let [primal, dual, coupling, movement, gap, objective, bulk_gap, bulk_objective] = sums;
        Self { primal, dual, coupling, movement, gap, objective, bulk_gap, bulk_objective }
    }
}

impl From<GridSums> for [f64; 8] {
    fn from(s: GridSums) -> Self {
        [s.primal, s.dual, s.coupling, s.movement, s.gap, s.objective, s.bulk_gap, s.bulk_objective]
    }
}

impl AddAssign for GridSums {
    fn add_assign(&mut self, other: Self) {
        let (a, b) = (<[f64; 8]>::from(*self), <[f64; 8]>::from(other));
        *self = std::array::from_fn(|i| a[i] + b[i]).into();
    }
}

/// How a grid's sums become the numbers that the controller and the user see.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    /// The user's x over the solver's.
    pub scale: f64,
    /// The user's objective over the solver's.
    pub objective: f64,
    /// The part of the objective that does not depend on x, with and without outliers.
    pub constant: [f64; 2],
    /// The entries of x and of y, which turn residual sums into means.
    pub entries: [f64; 2],
}

impl Units {
    /// For a grid whose objective has no constant part.
    pub fn new(grid: &Grid, settings: &Settings, scale: f64) -> Self {
        let samples = grid.samples() as f64;
        let means = [samples, samples * grid.dimensions().max(1) as f64];
        let entries = if settings.stop == Stop::SumResiduals { [1.0; 2] } else { means };
        Self { scale, objective: scale, constant: [0.0; 2], entries }
    }

    /// The user's τ and σ over the solver's.
    pub fn steps(&self) -> [f64; 2] {
        [self.scale, 1.0 / self.scale]
    }

    pub fn profile(&self, grid: &Grid, strategy: Strategy) -> Profile {
        Profile { step_units: self.steps(), ..Profile::new(strategy, grid.norm(), grid.probe()) }
    }

    /// The gap proves something only if x⁺ was kept and the y before it was `feasible`.
    pub fn measures(&self, sums: &GridSums, feasible: bool) -> Measures {
        let (primal, dual) = (sums.primal / self.entries[0], sums.dual / self.entries[1]);
        let objective = sums.objective + self.constant[0];
        let gap = relative(sums.gap, objective);
        let certificate = feasible.then(|| Certificate {
            objective: self.objective * objective,
            gap: Some(gap),
            residuals: [primal, self.scale * dual.max(0.0)],
            error: gap.max(relative(sums.bulk_gap, sums.bulk_objective + self.constant[1])),
            verdict: None,
        });
        Measures {
            primal,
            dual,
            coupling: sums.coupling,
            movement: sums.movement,
            drift: [0.0; 2],
            certificate,
        }
    }
}
