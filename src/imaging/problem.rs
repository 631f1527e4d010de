//! An imaging problem without its data: min TV(x) + Σ h(xᵢ), with h pointwise.

use super::energy::Energy;
use super::grid::{Grid, HUGE};
use super::regulariser::{Grouping, Tv};
use super::sums::Units;
use super::terms::linear::LINEAR;
use super::terms::simplex::SIMPLEX;
use super::terms::term::Term;
use crate::data::sample_weights::Levels;
use crate::device::workload::Workload;
use crate::solver::profile::{Profile, Resume, Strategy};
use crate::solver::report::Report;
use crate::solver::settings::Settings;

/// The relative gap is summed in f32 from differences of terms as large as the objective's, so it
/// is known only this well.
const GAP_PRECISION: f64 = 2.0 * f32::EPSILON as f64;

/// The error of a usual sample in f32, over the default tolerance.
const ROUNDING: f64 = 8e-6 / 1e-4;

/// [`Energy::deadband`] over [`Grid::norm`]. A weaker pull moves x by less than the rounding of f32.
const DEADBAND: f64 = 2e-6;

/// How a restoration treats outliers, whether the host or a kernel is the one to find them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OutlierRules {
    /// The longest gradient of an image whose values span 1. It gives [`Energy::inlier_gradient`].
    pub steepest: f32,
    /// The [`Energy::dual_scale`] for data that have outliers.
    pub dual_scale: f32,
    /// Whether one that is alone in its row starts among the usual values, because it will end
    /// there. A term that grows only linearly would take millions of steps to bring it down.
    pub drops: bool,
}

/// The data term h, and the numbers that go with it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Objective {
    pub term: &'static Term,
    pub energy: Energy,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct GridProblem {
    pub grid: Grid,
    pub objective: Objective,
    pub units: Units,
    /// Whether every sample has a datum, with a weight that is not negligible.
    pub complete: bool,
    /// Whether the weights are so alike that one schedule of steps suits them all.
    pub even: bool,
    /// Whether the weight holds every sample that has a datum at that datum, as in inpainting.
    pub pinned: bool,
    /// How hard the data pull, over μ. It is 1 unless the data are costs, which hold the user's weight.
    pub contrast: f64,
    pub resume: Option<Resume>,
}

impl GridProblem {
    /// The problem whose unknown is an image in the data's units. `mu` is the user's weight, and
    /// `scale` the user's x over the solver's.
    pub fn restoration(
        grid: Grid,
        (term, grouping): (&'static Term, Grouping),
        [mu, scale]: [f64; 2],
        settings: &Settings,
    ) -> Self {
        let mut energy = Energy::new(grouping, if term.quadratic { mu * scale } else { mu });
        energy.deadband =
            if grid.extensions.keeps_range() { 0.0 } else { (DEADBAND * grid.norm()) as f32 };
        // Curvature makes a plane cost nothing, but f32 cannot hold one exactly. The second limit keeps a
        // light weight from excusing a visible error.
        let rounding = ROUNDING * f64::from(grid.extensions.curvature) * grid.norm();
        let floor = rounding.min(50.0 * f64::from(energy.mu)) * grid.samples() as f64;
        let units = Units { floor, ..Units::new(&grid, settings, scale) };
        Self {
            grid,
            objective: Objective { term, energy },
            units,
            complete: true,
            even: true,
            pinned: false,
            contrast: 1.0,
            resume: None,
        }
    }

    /// Segmentation of the pixels of `grid` with a weight of 1. Two regions need only one unknown
    /// per pixel. More have ½ TV each, so the solver minimises twice their objective.
    pub fn regions(grid: Grid, regions: usize, tv: Tv, settings: &Settings) -> Self {
        let (term, channels, share) =
            if regions == 2 { (&LINEAR, 1, 1.0) } else { (&SIMPLEX, regions, 0.5) };
        let grouping = if tv == Tv::Isotropic { Grouping::Axes } else { Grouping::None };
        let problem = Self::restoration(
            Grid { channels, ..grid },
            (term, grouping),
            [1.0 / share, 1.0],
            settings,
        );
        Self { units: Units { objective: share, ..problem.units }, ..problem }
    }

    /// A bound on the RMS distance from the minimiser, if there is one. A quadratic term with the
    /// user's weight `mu` is μ-strongly convex, so μ/2 ‖x − x*‖² is at most the absolute gap. Missing
    /// samples have no data term to bound them.
    ///
    /// `rounding` is how far f32 has moved the data on their way in, plus the result on its way out,
    /// as RMS in the user's units. The minimiser moves no further than the data do, in
    /// the norm of any sample weights, whose `levels` also scale μ.
    pub fn rms_bound(
        &self,
        report: &Report,
        (mu, levels): (f64, Levels),
        rounding: f64,
    ) -> Option<f64> {
        let gap = report.gap.filter(|_| self.objective.term.quadratic && self.complete)?;
        let excess = (gap + GAP_PRECISION) * report.objective;
        let modulus = mu * levels.least * self.grid.samples() as f64;
        Some((2.0 * excess / modulus).sqrt() + rounding * (levels.most / levels.least).sqrt())
    }

    /// What to do about samples far from the rest, under the user's weight `mu`.
    pub fn outlier_rules(&self, mu: f64, settings: &Settings) -> OutlierRules {
        let (grid, Objective { term, energy }) = (self.grid, self.objective);
        OutlierRules {
            steepest: (grid.norm() * (grid.channels as f64).sqrt()) as f32,
            dual_scale: if term.quadratic {
                1.0
            } else {
                1.0 - (settings.tol / 2.0).min(0.01) as f32
            },
            drops: !term.quadratic && mu < grid.speck_variation(energy.grouping),
        }
    }

    /// The [`Energy::slack`] for data whose usual values span this `width`. A complete quadratic term
    /// has a finite gap without any range.
    pub fn slack(&self, width: f32) -> f32 {
        match self.grid.extensions.keeps_range() {
            true => 0.0,
            false if self.objective.term.quadratic && self.complete => HUGE,
            false => width,
        }
    }

    pub fn is_scheduled(&self) -> bool {
        self.objective.term.quadratic && self.complete && self.even
    }

    /// A sample takes a thread about a nanosecond, and a lighter weight takes more iterations.
    pub fn workload(&self) -> Workload {
        let (Objective { term, energy }, samples) = (self.objective, self.grid.samples() as f64);
        let staged = !self.grid.extensions.are_none();
        Workload {
            kind: term.name,
            iterations: if self.is_scheduled() {
                (5.0 / f64::from(energy.mu)).clamp(20.0, 1e3)
            } else {
                200.0
            },
            seconds: 1e-9
                * samples
                * if staged { self.grid.planes.len() as f64 / 3.0 } else { 1.0 },
            dispatches: if staged { 2.5 } else { 0.5 },
            bytes: 8.0 * samples,
        }
    }

    pub fn profile(&self) -> Profile {
        let Self { grid, objective: Objective { term, energy }, units, .. } = self;
        // A light TV-L1 weight makes p small long before x has settled. These factors were fitted like the
        // strategies' own constants.
        let light = if term.has_outliers && !term.quadratic {
            (f64::from(energy.mu) / (0.18 * grid.norm())).min(1.0)
        } else {
            1.0
        };
        let factor = if grid.extensions.weighted { 2.5 } else { grid.extensions.blend(1.0, 1.5) };
        let strategy = if self.is_scheduled() {
            Strategy::Scheduled { mu: energy.mu.into() }
        } else {
            term.strategy.adjusted([1.0, factor * light.powf(0.7)])
        };
        Profile {
            step_units: units.steps(),
            // Keep a slice to about a second, so that a cancellation is answered.
            max_slice: ((1 << 32) / grid.samples()).clamp(8, 64) as usize,
            resume: self.resume,
            // Over-relaxing weakens the damping of wide flat regions, which slosh.
            relaxation: if light < 1.0 || grid.extensions.is_curved() {
                1.75
            } else {
                Profile::RELAXATION
            },
            ..Profile::new(strategy, grid.norm(), grid.probe())
        }
    }
}
