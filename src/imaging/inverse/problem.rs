//! A problem with an operator, and how its sums become measures.

use crate::error::Result;
use crate::imaging::energy::Energy;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::problem::Objective;
use crate::imaging::sums::{GridSums, Monitor, Units};
use crate::imaging::terms::adjoint::ADJOINT_TERM;
use crate::operators::operator::Operator;
use crate::platform::threads::Threads;
use crate::solver::command::{Certificate, Measures, Step, relative};
use crate::solver::profile::{Profile, Resume, Strategy};
use crate::solver::settings::{Settings, Steps};

/// Where all the terms of a residual vanish at the solution, it is measured against this share of
/// their largest size so far.
const FLOOR: f64 = 1e-6;

/// Kᵀq is rounded in proportion to q, which a heavy weight makes far larger than Kᵀq itself. So this
/// share of it counts among the terms of the primal residual.
pub(crate) const CANCELLED: f64 = 1e-3;

/// What was measured, and how. K takes the image as `[channel][layer][row][column]`. It must keep
/// constants in different channels orthogonal, as it does if it treats them apart, or as the two parts
/// of a complex number.
pub(crate) trait Observation: Sync {
    /// It tells whether the q of a warm start means the same here.
    fn name(&self) -> &'static str;

    /// K for a `region` of the image, which is the whole unless there are [`blocks`](Self::blocks).
    fn operator(&self, region: &Region) -> Result<Operator>;

    /// Writes f for a `region` of the image, and w if it [`is_weighted`](Self::is_weighted).
    fn read(&self, threads: &Threads, region: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()>;

    /// Whether any weight is other than 1.
    fn is_weighted(&self) -> bool;

    fn sizes(&self, grid: &Grid) -> Sizes;

    /// Roughly the seconds of an iteration on one thread.
    fn seconds(&self, grid: &Grid) -> f64 {
        8e-9 * self.sizes(grid).measurements.max(grid.samples()) as f64
    }

    /// How the image can be solved in blocks, if it can.
    fn blocks(&self) -> Option<Blocks> {
        None
    }
}

/// How measurements belong to parts of the image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Blocks {
    /// There is one for each sample, and it sees the samples within this radius along each axis.
    Samples([usize; 3]),
    /// Each layer of one channel has its own, which see all of it.
    Layers,
}

/// What K needs, in numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    pub measurements: u64,
    /// What the CPU holds in order to apply K and Kᵀ.
    pub workspace: u64,
    /// The longest vector between two passes on a GPU.
    pub longest: u64,
}

/// It is in the solver's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InverseProblem {
    pub grid: Grid,
    pub energy: Energy,
    pub units: Units,
    /// An upper bound on ‖K‖.
    pub norm: f64,
    /// Whether K keeps lengths.
    pub isometric: bool,
    /// K is multiplied by this within A = (∇, K), so that q has a step of its own: σ times its square.
    pub block_scale: f64,
    /// How many times further x must move than in deblurring, which scales the first τ.
    pub tau_scale: f64,
    /// It multiplies the ratio of the residuals that the steps aim at.
    pub balance: f64,
    pub resume: Option<Resume>,
}

impl InverseProblem {
    /// `scale` is the user's x over the solver's. `norm` bounds ‖K‖, and is `None` if K keeps lengths.
    pub fn new(
        grid: Grid,
        energy: Energy,
        sizes: &Sizes,
        (norm, scale): (Option<f64>, f64),
        settings: &Settings,
    ) -> Self {
        let units = Units::new(&grid, settings, scale).with_duals(sizes.measurements, settings);
        // The best step for q grows with its size. That falls with a light weight, and rises with a
        // heavy one if K leaves a misfit. The constants were chosen for the fewest iterations.
        let (isometric, norm) = (norm.is_none(), norm.unwrap_or(1.0));
        let mu = f64::from(energy.mu) * norm * norm;
        let heavy = if isometric { 1.0 } else { (mu / 100.0).clamp(1.0, 1e4) };
        let share = 0.6 * mu.clamp(1e-3, 1.0).powf(0.15) * heavy.powf(0.4);
        let tuned = settings.steps == Steps::Auto && grid.norm() > 0.0 && norm > 0.0;
        let block_scale = if tuned { share * grid.norm() / norm } else { 1.0 };
        Self {
            grid,
            energy,
            units,
            norm,
            isometric,
            block_scale,
            tau_scale: 1.0,
            balance: 1.0,
            resume: None,
        }
    }

    /// The weight that the data term has on x, where K is strongest.
    pub fn weight(&self) -> f64 {
        f64::from(self.energy.mu) * self.norm * self.norm
    }

    /// Whether there is a total variation, which a proof needs.
    pub fn is_provable(&self) -> bool {
        self.grid.extensions.has_variation()
    }

    pub fn objective(&self) -> Objective {
        Objective { term: &ADJOINT_TERM, energy: self.energy }
    }

    pub fn profile(&self) -> Profile {
        let (grid, data) = (self.grid, self.block_scale * self.norm);
        Profile {
            step_units: self.units.steps(),
            max_slice: ((1 << 26) / grid.samples()).clamp(8, 64) as usize,
            overshoots: true,
            resume: self.resume,
            ..Profile::new(
                Strategy::INVERSE.adjusted([self.tau_scale, self.balance / self.tau_scale]),
                grid.norm().hypot(data),
                grid.probe() + data * data / 2.0,
            )
        }
    }
}

/// Turns sums into measures. There is no gap among them, so the error is the larger of two residuals.
///
/// The primal one is |∇ᵀy + Kᵀq| beside the two terms that cancel in it. The dual one is how far y and
/// q are from the gradients at x that they stand for, measured by what that adds to the objective.
#[derive(Debug)]
pub(crate) struct InverseMonitor {
    monitor: Monitor,
    constant: f64,
    /// The largest sizes so far of the primal terms and of the objective.
    peaks: [f64; 2],
}

impl InverseMonitor {
    pub fn new(problem: &InverseProblem) -> Self {
        let units = problem.units;
        Self { monitor: Monitor::new(units), constant: units.constant[0], peaks: [0.0; 2] }
    }

    pub fn read(&mut self, steps: &[Step], sums: &GridSums) -> Measures {
        let measures = self.monitor.read(steps, sums);
        let pairs =
            [(sums.primal, sums.primal_terms()), (sums.gap, sums.objective + self.constant)];
        let residuals: [f64; 2] = std::array::from_fn(|side| {
            let (residual, size) = pairs[side];
            self.peaks[side] = self.peaks[side].max(size);
            relative(residual, size.max(FLOOR * self.peaks[side]))
        });
        let error = residuals[0].max(residuals[1]);
        let restate = |other| Certificate { gap: None, residuals, error, ..other };
        Measures { certificate: measures.certificate.map(restate), ..measures }
    }
}
