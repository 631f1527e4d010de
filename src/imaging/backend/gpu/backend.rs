//! A GPU as a back end.

use super::block::GpuBlock;
use super::coarse::{prolong, restrict};
use super::control::DeviceController;
use super::proof::GpuProof;
use super::resident::GpuGrid;
use super::transfer::is_packable;
use crate::device::context::Gpu;
use crate::device::runner::Runner;
use crate::error::{Error, Result};
use crate::imaging::backend::Backend;
use crate::imaging::backend::cpu::update::Measured;
use crate::imaging::backend::host::Host;
use crate::imaging::backend::output::Output;
use crate::imaging::backend::sums::{GridSums, Units};
use crate::imaging::grid::active::Active;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::halving::Halving;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::model::Model;
use crate::imaging::model::block::DualBlock;
use crate::imaging::start::cold::Cold;
use crate::imaging::start::initial::Initial;
use crate::imaging::start::warm::{Multipliers, Point};
use crate::operators::operator::Operator;
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;
use crate::platform::waiting::Task;
use crate::solver::command::Step;
use crate::solver::controller::Outcome;
use crate::solver::phases::{ITERATING, WRITING};
use crate::solver::profile::Profile;
use crate::solver::settings::Settings;
use crate::solver::tile::Tile;

pub(crate) struct GpuBackend {
    gpu: Gpu,
    settings: Settings,
    grid: GpuGrid,
    /// The grids that are set aside, the finest first.
    finer: Vec<GpuGrid>,
    block: Option<GpuBlock>,
    alone: Option<Alone>,
    /// Its cells are kept only while they are in transit, unless it has a dual block, whose proof then reads them.
    host: Host,
    host_is_current: bool,
    /// Whether it has loaded a whole solve. One that only visits blocks has no step before a slice to pair
    /// residuals with, and no time to try tiles.
    is_loaded: bool,
}

/// What takes the place of a dual block on the host.
struct Alone {
    name: &'static str,
    tau_scale: f64,
    /// There is none without total variation.
    proof: Option<GpuProof>,
}

/// The data from which a GPU can build the start of `grid` by itself, if it can.
pub(crate) fn packable<'a>(grid: &Grid, initial: Initial<'a>) -> Option<&'a Cold<'a>> {
    initial.cold_data().filter(|_| is_packable(grid) && !grid.extensions.weighted)
}

impl GpuBackend {
    pub fn new(gpu: &Gpu, model: &Model<'_>, host: Host, settings: &Settings) -> Result<Self> {
        let operator = host.block.as_ref().map(|block| block.operator.clone());
        Self::with(gpu, model, host, settings, operator.as_ref(), None)
    }

    /// For a cold solve of a whole `model` with this `block`, of which the host keeps nothing.
    pub async fn alone(
        gpu: &Gpu,
        model: &Model<'_>,
        block: &dyn DualBlock,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Self> {
        let whole = model.grid.whole();
        let operator = block.operator(&whole)?;
        let len = operator.rows();
        let has_proof = model.grid.extensions.has_variation();
        let proof = has_proof.then(|| GpuProof::new(gpu, &model.grid, len)).transpose()?;
        let host = Host { threads: threads.clone(), cells: Cells::empty(model.grid), block: None };
        let backend = Self::with(gpu, model, host, settings, Some(&operator), proof.as_ref())?;
        gpu.accepted().await?;
        let measured = Measured::read(threads, block, &whole, len)?;
        if let Some(own) = &backend.block {
            own.measure(&backend.grid, &measured, [1, 1, len], [0..1, 0..1, 0..len]).await?;
        }
        let alone =
            Alone { name: block.name(), tau_scale: measured.tau_scale(threads, model), proof };
        Ok(Self { alone: Some(alone), ..backend })
    }

    fn with(
        gpu: &Gpu,
        model: &Model<'_>,
        host: Host,
        settings: &Settings,
        operator: Option<&Operator>,
        proof: Option<&GpuProof>,
    ) -> Result<Self> {
        let tallies = operator.map_or(0, |operator| GpuBlock::tallies(gpu, operator.rows()));
        let grid = GpuGrid::of_frames(gpu, host.cells.grid, &[model.objective], settings, tallies)?;
        let block = operator
            .map(|operator| GpuBlock::new(&grid, model, operator, proof.map(GpuProof::plan)));
        Ok(Self {
            gpu: gpu.clone(),
            settings: settings.clone(),
            block: block.transpose()?,
            alone: None,
            grid,
            finer: Vec::new(),
            host,
            host_is_current: false,
            is_loaded: false,
        })
    }
}

impl Backend for GpuBackend {
    fn load<'s>(&'s mut self, initial: Initial<'s>) -> Task<'s, Result<()>> {
        Box::pin(async move {
            if std::mem::replace(&mut self.is_loaded, true) {
                return Ok(());
            }
            let grid = self.grid.grid();
            if let (Some(block), Some(_)) = (&self.block, &self.alone) {
                self.grid.arrays.load(&self.host.threads, initial.cold).await?;
                return block.observe(&self.grid).await;
            }
            if let Some(cold) = packable(&grid, initial) {
                return self.grid.arrays.load(&self.host.threads, cold).await;
            }
            self.host.fill(initial)?;
            self.upload(&grid.whole()).await
        })
    }

    fn advance<'s>(&'s mut self, steps: &'s [Step]) -> Task<'s, Result<GridSums>> {
        Box::pin(async move {
            self.host_is_current = false;
            let companion = self.block.as_ref().map(|block| &block.companion);
            if companion.is_some() || !self.is_loaded {
                return Ok(self.grid.advance_frames(&[steps], companion).await?[0]);
            }
            Box::pin(self.grid.tune()).await?;
            Ok(self.grid.advance_paired(&[steps]).await?[0])
        })
    }

    fn store<'s>(mut self: Box<Self>, output: Output<'s>) -> Task<'s, Result<Option<Point>>>
    where
        Self: 's,
    {
        Box::pin(async move {
            if self.host.block.is_some() {
                self.download().await?;
                let host = { *self }.host;
                return host.store(output);
            }
            let Self { grid, host, block, alone, .. } = *self;
            let mut multipliers = None;
            if let Some((block, alone)) = block.zip(alone).filter(|_| output.keeps_state) {
                let mut values = Aligned::new(block.len);
                block.download(&grid, &mut values).await?;
                multipliers = Some(Multipliers { name: alone.name, values });
            }
            grid.arrays.retire();
            let values = { grid }.arrays.fetch(&[output.fetch()]).await?;
            Ok(output
                .take(&host.threads, host.cells.grid, values)?
                .map(|point| Point { multipliers, ..point }))
        })
    }

    fn tau_scale(&mut self, model: &Model<'_>) -> f64 {
        self.alone.as_ref().map_or_else(|| self.host.tau_scale(model), |alone| alone.tau_scale)
    }

    fn prove(&mut self, rounds: usize) -> Task<'_, Result<Option<[f64; 2]>>> {
        Box::pin(async move {
            if let (Some(block), Some(Alone { proof: Some(proof), .. })) =
                (&self.block, &self.alone)
            {
                return proof.prove(&self.grid, block, rounds).await.map(Some);
            }
            self.download().await?;
            Ok(self.host.prove(rounds))
        })
    }

    fn host(&mut self) -> Option<&mut Host> {
        Some(&mut self.host)
    }

    fn download(&mut self) -> Task<'_, Result<()>> {
        Box::pin(async move {
            if std::mem::replace(&mut self.host_is_current, true) {
                return Ok(());
            }
            self.grid.download(&mut self.host.cells).await?;
            let Some((block, host)) = self.block.as_ref().zip(self.host.block.as_mut()) else {
                return Ok(());
            };
            block.download(&self.grid, &mut host.multipliers).await
        })
    }

    fn upload<'s>(&'s mut self, counted: &'s Region) -> Task<'s, Result<()>> {
        Box::pin(async move {
            let Host { cells, block: host, .. } = &mut self.host;
            self.grid.upload(cells, counted).await?;
            if let Some((block, host)) = self.block.as_ref().zip(host.as_ref()) {
                block.upload(&self.grid, host, counted).await?;
            } else if self.is_loaded {
                *cells = Cells::empty(cells.grid);
            }
            Ok(())
        })
    }

    fn coarsen<'s>(
        &'s mut self,
        halving: &'s Halving,
        coarse: &'s Model<'_>,
        _: Initial<'s>,
    ) -> Task<'s, Result<bool>> {
        Box::pin(async move {
            let Self { gpu, settings, .. } = self;
            if 2 * self.grid.arrays.cut.memory() > gpu.memory_budget(settings) {
                return Ok(false);
            }
            let grid = GpuGrid::new(gpu, coarse.grid, &coarse.objective, settings);
            let grid = match gpu.accepted().await.and(grid) {
                Err(Error::OutOfMemory) => return Ok(false),
                grid => grid?,
            };
            restrict(halving, &self.grid.arrays, &grid.arrays).await?;
            self.finer.push(std::mem::replace(&mut self.grid, grid));
            Ok(true)
        })
    }

    fn refine<'s>(
        &'s mut self,
        halving: &'s Halving,
        fine: &'s Model<'_>,
        _: Initial<'s>,
    ) -> Task<'s, Result<()>> {
        Box::pin(async move {
            let Some(grid) = self.finer.pop() else { return Ok(()) };
            let coarse = std::mem::replace(&mut self.grid, grid);
            let arrays = [&coarse.arrays, &self.grid.arrays];
            prolong(halving, arrays, fine.objective.energy.grouping, fine.data.pinned, 0).await
        })
    }

    fn narrow(&mut self, active: Active) -> Result<()> {
        self.grid.narrow(&active)
    }

    fn control<'s>(
        &'s mut self,
        runner: &'s mut Runner<'_>,
        profile: Profile,
        units: Units,
    ) -> Task<'s, Result<Option<Outcome>>> {
        Box::pin(async move {
            if self.block.is_some() {
                return Ok(None);
            }
            let settings = runner.remaining();
            let mut controller = DeviceController::new(&self.grid, &settings, &profile, &units)?;
            runner.clock.enter(ITERATING);
            let outcome =
                controller.run(&mut self.grid, &settings, &units, &mut runner.watch()).await;
            runner.clock.enter(WRITING);
            outcome.map(Some)
        })
    }

    fn tile(&self) -> Tile {
        self.grid.tile()
    }
}
