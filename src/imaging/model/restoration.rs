//! The models whose unknown is an image in the data's units, with a pointwise data term.

use super::energy::Energy;
use super::objective::Objective;
use super::regulariser::Grouping;
use super::terms::term::Term;
use super::{Coverage, Model};
use crate::data::sample_weights::Levels;
use crate::data::statistics::{Scale, Statistics};
use crate::imaging::backend::sums::Units;
use crate::imaging::grid::{Grid, HUGE, narrow};
use crate::solver::report::Report;
use crate::solver::settings::Settings;

pub(crate) const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// The relative gap is summed in f32 from differences of terms as large as the objective's, so it
/// is known only this well.
const GAP_PRECISION: f64 = 2.0 * f32::EPSILON as f64;
/// The error of a usual sample in f32, over the default tolerance.
const ROUNDING: f64 = 8e-6 / 1e-4;
/// Rounding may excuse at most this multiple of μ for each sample, so that a small μ hides no visible error.
const MOST_EXCUSED: f64 = 50.0;
/// [`Energy::deadband`] over [`Grid::norm`]. A weaker pull moves x by less than the rounding of f32.
const DEADBAND: f64 = 2e-6;
/// Sample weights within this factor of each other can follow one schedule of steps.
const EVEN: f64 = 2.0;
/// A sample whose weight is this many times below another's bounds its error no better than a missing one.
const NEGLIGIBLE: f64 = 1e4;

/// R(x) + h(x), in the user's units.
#[derive(Clone, Copy)]
pub(crate) struct Restoration {
    pub grid: Grid,
    pub term: &'static Term,
    pub grouping: Grouping,
    pub mu: f64,
    pub bounds: [f64; 2],
}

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

impl Restoration {
    /// The model without the numbers that depend on the data. An embedded solve finds those on its GPU.
    pub fn before_data(&self, scale: Scale, settings: &Settings) -> Model<'static> {
        let Self { grid, term, grouping, mu, .. } = *self;
        let energy = Energy {
            deadband: if grid.extensions.keeps_range() {
                0.0
            } else {
                (DEADBAND * grid.norm()) as f32
            },
            ..Energy::new(grouping, if term.quadratic { mu * scale.scale } else { mu })
        };
        // Curvature makes a plane cost nothing, but f32 cannot hold one exactly.
        let rounding = ROUNDING * f64::from(grid.extensions.curvature) * grid.norm();
        let floor = rounding.min(MOST_EXCUSED * f64::from(energy.mu)) * grid.samples() as f64;
        let units = Units { floor, ..Units::new(&grid, settings, scale.scale) };
        Model::pointwise(grid, Objective { term, energy }, scale, units, Coverage::FULL)
    }

    /// The model for data with these `statistics`, and with sample weights of these `levels`.
    pub fn model(
        &self,
        statistics: &Statistics,
        levels: Levels,
        scale: Scale,
        settings: &Settings,
    ) -> Model<'static> {
        let Self { grid, term, bounds, .. } = *self;
        let mu = self.mu * levels.typical;
        let unevenness = levels.most / levels.least;
        let is_unhindered = bounds == UNBOUNDED && !grid.extensions.weighted;
        let data = Coverage {
            complete: statistics.missing == 0 && unevenness <= NEGLIGIBLE,
            even: unevenness <= EVEN,
            pinned: !term.quadratic && is_unhindered && mu >= grid.pinning_weight(),
            contrast: 1.0,
        };
        let is_plain = data.complete && is_unhindered && !statistics.has_outliers();
        let term = term.plain.filter(|_| is_plain).unwrap_or(term);
        let model = Model { data, ..Self { term, mu, ..*self }.before_data(scale, settings) };

        let to_solver = |value: f64| narrow(scale.to_solver(value));
        // Clamping to the data's range lowers every term, so that range holds a minimiser. Where it does
        // not, there is slack.
        let bounded = |ends: [f64; 2]| ends.map(|end| to_solver(end.clamp(bounds[0], bounds[1])));
        let mut energy = Energy {
            bounds: bounds.map(to_solver),
            range: bounded(statistics.range),
            inliers: bounded(statistics.inliers),
            slack: model.slack(to_solver(statistics.inliers[1]) - to_solver(statistics.inliers[0])),
            ..model.objective.energy
        };
        if statistics.has_outliers() {
            let rules = model.outlier_rules(mu, settings);
            energy.inlier_gradient = (energy.inliers[1] - energy.inliers[0]) * rules.steepest;
            energy.dual_scale = rules.dual_scale;
        }
        Model { objective: Objective { term, energy }, ..model }
    }
}

impl Model<'_> {
    /// A bound on the RMS distance from the minimiser, if there is one. A quadratic term with the
    /// user's `mu` is μ-strongly convex, so μ/2 ‖x − x*‖² is at most the absolute gap. Missing
    /// samples have no data term to bound them.
    ///
    /// `rounding` is how far f32 has moved the data on their way in, plus the result on its way out,
    /// as RMS in the user's units. The minimiser moves no further than the data do, in
    /// the norm of any sample weights, whose `levels` also scale μ.
    pub fn rms_bound(
        &self,
        report: &Report,
        mu: f64,
        levels: Levels,
        rounding: f64,
    ) -> Option<f64> {
        let gap = report.gap.filter(|_| self.objective.term.quadratic && self.data.complete)?;
        let excess = (gap + GAP_PRECISION) * report.objective;
        let modulus = mu * levels.least * self.grid.samples() as f64;
        Some((2.0 * excess / modulus).sqrt() + rounding * (levels.most / levels.least).sqrt())
    }

    /// What to do about samples far from the rest, under the user's `mu`.
    pub fn outlier_rules(&self, mu: f64, settings: &Settings) -> OutlierRules {
        let Self { grid, objective: Objective { term, energy }, .. } = self;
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
            false if self.objective.term.quadratic && self.data.complete => HUGE,
            false => width,
        }
    }

    /// The same model for data that are `complete`, or that are not.
    pub fn assuming(&self, complete: bool) -> Self {
        Self { data: Coverage { complete, ..self.data }, ..self.clone() }
    }
}
