//! Decides where a grid lives: whole on a GPU, whole in host memory, or streamed.

use super::cells::Cells;
use super::cold::Cold;
use super::cpu::sweeper::GridSweeper;
use super::gpu::resident::GpuGrid;
use super::gpu::transfer::is_packable;
use super::grid::Grid;
use super::problem::Objective;
use super::runs::{Visitor, loaded};
use super::streaming::streamed::Streamed;
use super::streaming::tiling::{Halo, Tiling};
use super::streaming::worker::{GpuWorker, Worker};
use crate::device::Device;
use crate::device::context::Gpu;
use crate::error::{Error, Result};
use crate::platform::size::ByteSize;
use crate::solver::settings::Settings;

pub(crate) enum Placement<'a> {
    Cpu(Box<GridSweeper>, Cells),
    Gpu(Box<GpuGrid>),
    Streamed(Box<Streamed<'a>>),
}

/// The warning for a solve that was streamed because an allocation failed.
pub(crate) const SHORT_OF_MEMORY: &str = "the GPU ran out of memory, so the solve was streamed through it in blocks; `device=\"cpu\"` may be faster";

/// What a solve begins from, and what it must leave.
#[derive(Clone, Copy)]
pub(crate) struct Feed<'a> {
    /// Writes the data and the start.
    pub fill: &'a Visitor<'a>,
    /// The same in a form that a GPU can use by itself, unless the start is warm.
    pub cold: Option<&'a Cold<'a>>,
    /// Whether all the cells are wanted afterwards, and not only x.
    pub keeps_state: bool,
}

pub(crate) struct Placer<'a, 'b> {
    pub device: &'b Device,
    pub settings: &'b Settings,
    pub grid: Grid,
    pub objective: Objective,
    pub feed: Feed<'a>,
}

impl<'a> Placer<'a, '_> {
    /// The grid, which is loaded unless it is whole on the CPU, and whether a GPU proved to have too
    /// little memory for all of it.
    pub async fn place(&self) -> Result<(Placement<'a>, bool)> {
        match &self.device.gpu {
            Some(gpu) => self.on_gpu(gpu, gpu.memory_budget(self.settings)).await,
            None => Ok((self.on_cpu()?, false)),
        }
    }

    fn on_cpu(&self) -> Result<Placement<'a>> {
        let (threads, budget) = (&self.device.threads, self.settings.memory_budget());
        let sweeper = GridSweeper::new(threads, self.objective);
        if self.grid.bytes() + GridSweeper::workspace_bytes(threads, &self.grid) <= budget {
            return Ok(Placement::Cpu(Box::new(sweeper), Cells::new(self.grid)));
        }
        let need = |block: &Grid| 2 * block.bytes() + GridSweeper::workspace_bytes(threads, block);
        let tiling =
            Tiling::choose(self.grid, Halo::pointwise(&self.grid), |block| need(block) <= budget)
                .ok_or_else(|| self.too_small(need))?;
        self.streamed(Box::new(sweeper), tiling, 0)
    }

    /// Not every driver tells how much memory a GPU has, so a failed allocation halves the budget.
    async fn on_gpu(&self, gpu: &Gpu, budget: u64) -> Result<(Placement<'a>, bool)> {
        let host_budget = self.settings.memory_budget();
        let smallest = GpuGrid::memory(
            gpu,
            Tiling::finest(self.grid, Halo::pointwise(&self.grid)).block(),
            &self.objective,
        )?;
        let need = |grid: &Grid| GpuGrid::memory(gpu, *grid, &self.objective).unwrap_or(u64::MAX);
        let cold =
            self.feed.cold.filter(|_| is_packable(&self.grid) && !self.grid.extensions.weighted);
        let only_x = cold.is_some() && !self.feed.keeps_state;
        let on_host = self.grid.bytes() / if only_x { self.grid.planes.len() as u64 } else { 1 };
        let tiling = if on_host <= host_budget && need(&self.grid) <= budget {
            None
        } else {
            let fits = |block: &Grid| {
                2 * block.bytes() <= host_budget.min(2 * gpu.max_binding()) && need(block) <= budget
            };
            Some(
                Tiling::choose(self.grid, Halo::pointwise(&self.grid), fits)
                    .ok_or_else(|| self.too_small(|_| smallest))?,
            )
        };
        let grid = tiling.map_or(self.grid, |tiling| tiling.block());
        let resident = async {
            let mut resident = Box::new(GpuGrid::new(gpu, grid, &self.objective, self.settings)?);
            gpu.accepted().await?;
            match (tiling, cold) {
                (Some(_), _) => {}
                (None, Some(cold)) => resident.arrays.load(&self.device.threads, cold).await?,
                (None, None) => {
                    let cells = loaded(&self.device.threads, self.grid, self.feed.fill)?;
                    resident.upload(&cells, &grid.whole()).await?;
                }
            }
            Ok(resident)
        };
        let resident = match resident.await {
            Err(Error::OutOfMemory) if need(&grid) >= 2 * smallest => {
                return Ok((Box::pin(self.on_gpu(gpu, need(&grid) / 2)).await?.0, true));
            }
            resident => resident?,
        };
        let Some(tiling) = tiling else { return Ok((Placement::Gpu(resident), false)) };
        let worker = Box::new(GpuWorker {
            gpu: gpu.clone(),
            objective: self.objective,
            settings: self.settings.clone(),
            resident: Some(resident),
        });
        Ok((self.streamed(worker, tiling, host_budget - 2 * grid.bytes())?, false))
    }

    /// `spare` is the host memory that the state may take.
    fn streamed(&self, worker: Worker<'a>, tiling: Tiling, spare: u64) -> Result<Placement<'a>> {
        let store = (spare, self.settings.scratch.as_deref());
        let streamed = Streamed::new(
            worker,
            (self.grid, tiling),
            &self.device.threads,
            store,
            self.feed.fill,
        )?;
        Ok(Placement::Streamed(Box::new(streamed)))
    }

    fn too_small(&self, need: impl Fn(&Grid) -> u64) -> Error {
        let least = ByteSize(need(&Tiling::finest(self.grid, Halo::pointwise(&self.grid)).block()));
        Error::TooLarge(format!(
            "the memory budget is too small even to stream; the solver needs at least {least}"
        ))
    }
}
