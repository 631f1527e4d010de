//! What the engine minimises, without the data: R(x) + h(x) + μ/2 Σ wᵢ ((Kx)ᵢ − fᵢ)², in the solver's units.

pub(crate) mod block;
pub(crate) mod energy;
pub(crate) mod extensions;
pub(crate) mod objective;
pub(crate) mod regulariser;
pub(crate) mod restoration;
pub(crate) mod terms;
pub(crate) mod tuning;

use std::sync::Arc;

use self::block::{DualBlock, Locality};
use self::energy::Energy;
use self::objective::Objective;
use self::regulariser::{Grouping, Tv};
use self::terms::adjoint::ADJOINT_TERM;
use self::terms::linear::LINEAR;
use self::terms::simplex::SIMPLEX;
use self::tuning::Tuning;
use crate::data::statistics::Scale;
use crate::device::workload::Workload;
use crate::imaging::backend::sums::Units;
use crate::imaging::grid::Grid;
use crate::solver::profile::{Profile, Strategy};
use crate::solver::settings::Settings;

/// A coarse grid smooths a little too hard. This factor on its μ, chosen for the fewest iterations, makes up for it.
const COARSE_MU: f32 = 1.03;

/// A problem as the engine sees it. Its constructors leave nothing to be set afterwards.
#[derive(Clone)]
pub(crate) struct Model<'a> {
    pub grid: Grid,
    pub objective: Objective,
    /// The term with an operator. Denoising, inpainting and segmentation have none.
    pub block: Option<Arc<dyn DualBlock + 'a>>,
    /// What takes x to the user's units.
    pub scale: Scale,
    pub units: Units,
    pub data: Coverage,
    pub tuning: Tuning,
}

/// How the data of a pointwise term hold x.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coverage {
    /// Whether every sample has a datum, with a weight that is not negligible.
    pub complete: bool,
    /// Whether the sample weights are so alike that one schedule of steps suits them all.
    pub even: bool,
    /// Whether μ holds every sample that has a datum at that datum, as in inpainting.
    pub pinned: bool,
    /// How hard the data pull, over μ. It is 1 unless the data are costs, which include the user's μ.
    pub contrast: f64,
}

impl Coverage {
    pub const FULL: Self = Self { complete: true, even: true, pinned: false, contrast: 1.0 };
}

/// What the data of a segmentation add to its model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Costs {
    /// [`Coverage::contrast`]
    pub contrast: f64,
    /// The cost of giving every pixel its nearest level, with and without outliers.
    pub least: [f64; 2],
}

impl Model<'static> {
    /// R(x) + h(x).
    pub fn pointwise(
        grid: Grid,
        objective: Objective,
        scale: Scale,
        units: Units,
        data: Coverage,
    ) -> Self {
        let tuning = Tuning::pointwise(&grid, &objective);
        Self { grid, objective, block: None, scale, units, data, tuning }
    }

    /// The segmentation of `pixels` into this many `regions`. Two need only one unknown per pixel. More have
    /// ½ TV each, so the solver minimises twice their objective.
    pub fn regions(
        pixels: Grid,
        regions: usize,
        tv: Tv,
        costs: Costs,
        settings: &Settings,
    ) -> Self {
        let (term, channels, share) =
            if regions == 2 { (&LINEAR, 1, 1.0) } else { (&SIMPLEX, regions, 0.5) };
        let grid = Grid { channels, ..pixels };
        let grouping = if tv == Tv::Isotropic { Grouping::Axes } else { Grouping::None };
        let objective = Objective { term, energy: Energy::new(grouping, 1.0 / share) };
        let constant = costs.least.map(|least| least / share);
        let units = Units { objective: share, constant, ..Units::new(&grid, settings, 1.0) };
        let data = Coverage { contrast: costs.contrast, ..Coverage::FULL };
        Self::pointwise(grid, objective, Scale::NONE, units, data)
    }
}

impl<'a> Model<'a> {
    /// R(x) + μ/2 Σ w (Kx − f)², with x within the bounds of `energy`.
    pub fn with_block(
        grid: Grid,
        energy: Energy,
        block: Arc<dyn DualBlock + 'a>,
        scale: Scale,
        settings: &Settings,
    ) -> Self {
        let units = Units {
            constant: [block.constant(); 2],
            ..Units::new(&grid, settings, scale.scale)
                .with_duals(block.needs(&grid).measurements, settings)
        };
        let tuning = Tuning::with_block(&grid, &*block, energy.mu, &units, settings);
        let objective = Objective { term: &ADJOINT_TERM, energy };
        Self { grid, objective, block: Some(block), scale, units, data: Coverage::FULL, tuning }
    }

    /// A copy that borrows nothing, unless there is a dual block.
    pub fn if_pointwise(&self) -> Option<Model<'static>> {
        let Self { grid, objective, scale, units, data, tuning, .. } = *self;
        self.block.is_none().then_some(Model {
            grid,
            objective,
            block: None,
            scale,
            units,
            data,
            tuning,
        })
    }

    /// The pointwise model on a coarser `grid`.
    pub fn coarser(&self, grid: Grid, settings: &Settings) -> Model<'static> {
        let share = grid.pixels() as f64 / self.grid.pixels() as f64;
        let units = Units {
            objective: self.units.objective,
            constant: self.units.constant.map(|own| own * share),
            floor: self.units.floor * share,
            ..Units::new(&grid, settings, self.units.scale)
        };
        let energy = Energy { mu: COARSE_MU * self.objective.energy.mu, ..self.objective.energy };
        Model::pointwise(grid, Objective { energy, ..self.objective }, self.scale, units, self.data)
    }

    /// A bound on ‖K‖, which is 1 if there is no operator.
    pub fn operator_norm(&self) -> f64 {
        self.block.as_ref().and_then(|block| block.norm()).unwrap_or(1.0)
    }

    /// μ‖K‖², the weight that the data have on x where K is strongest.
    pub fn effective_mu(&self) -> f64 {
        f64::from(self.objective.energy.mu) * self.operator_norm() * self.operator_norm()
    }

    /// Whether the objective is strongly convex with one modulus everywhere, so that a schedule of steps suits it.
    pub fn is_scheduled(&self) -> bool {
        self.objective.term.quadratic && self.data.complete && self.data.even
    }

    /// How far an iteration carries information along each axis, unless that is everywhere.
    pub fn strides(&self) -> Option<[usize; 3]> {
        let own = self.grid.extensions.stride();
        match self.block.as_ref().map(|block| block.locality()) {
            None => Some([own; 3]),
            // Kᵀ spreads q, or Hᵀ spreads z, and then either K or the regulariser spreads x.
            Some(Locality::Samples(radii)) => {
                Some(radii.map(|radius| radius.max(own - 1) + radius.max(1)))
            }
            // Bands are applied to the whole volume between visits, so only the regulariser needs a halo.
            Some(Locality::Layers | Locality::Bands(_)) => {
                Some([own, self.grid.extent[1], self.grid.extent[2]])
            }
            Some(Locality::Global) => None,
        }
    }

    /// The multipliers of a layer, if each has its own.
    pub fn multipliers_per_layer(&self) -> Option<usize> {
        let block = self.block.as_ref().filter(|block| block.locality() == Locality::Layers)?;
        Some((block.needs(&self.grid).measurements / self.grid.extent[0] as u64) as usize)
    }

    /// Round figures for the choice of a device, which the tuning file corrects.
    pub fn workload(&self) -> Workload {
        if let Some(block) = &self.block {
            return Workload::with_operator(
                block.name(),
                block.seconds(&self.grid),
                self.grid.samples(),
            );
        }
        let Objective { term, energy } = self.objective;
        let iterations =
            if self.is_scheduled() { (5.0 / f64::from(energy.mu)).clamp(20.0, 1e3) } else { 200.0 };
        let plain =
            Workload { kind: term.name, iterations, ..Workload::denoising(self.grid.samples()) };
        if self.grid.extensions.are_none() {
            return plain;
        }
        Workload {
            seconds: plain.seconds * self.grid.planes.len() as f64 / 3.0,
            dispatches: 2.5,
            ..plain
        }
    }

    /// What the controller must know. Streaming and Dask take a `sweep` of steps on each visit to a block.
    pub fn profile(&self, sweep: Option<usize>) -> Profile {
        let Self { grid, tuning, .. } = self;
        let scheduled = Strategy::Scheduled { mu: self.objective.energy.mu.into() };
        let strategy = if self.is_scheduled() { scheduled } else { tuning.strategy };
        let block_norm = tuning.block_scale * self.operator_norm();
        let probe = grid.probe() + block_norm * block_norm / 2.0;
        let has_block = self.block.is_some();
        // A slice takes about a second at most, so that a cancellation is answered.
        let updates_per_slice: u64 = if has_block { 1 << 26 } else { 1 << 32 };
        Profile {
            step_units: self.units.steps(),
            max_slice: (updates_per_slice / grid.samples()).clamp(8, 64) as usize,
            relaxation: tuning.relaxation,
            overshoots: has_block,
            // With an operator a visit is cheap beside its steps, which therefore stay those of a solve in memory.
            sweep: sweep.filter(|_| !has_block),
            ..Profile::new(strategy, grid.norm().hypot(block_norm), probe)
        }
    }
}
