//! Decides where a grid lives: whole on a GPU, whole in host memory, or streamed.

use super::cells::Cells;
use super::cpu::sweeper::GridSweeper;
use super::gpu::resident::GpuGrid;
use super::grid::Grid;
use super::problem::Objective;
use super::runs::{Visitor, visit};
use super::streaming::streamed::Streamed;
use super::streaming::tiling::{Halo, Tiling};
use super::streaming::worker::{self, Worker};
use crate::device::Device;
use crate::device::context::Gpu;
use crate::error::{Error, Result};
use crate::platform::size::ByteSize;
use crate::solver::settings::Settings;

/// Below this many samples a GPU's latency outweighs its speed.
pub(crate) const GPU_WORTHWHILE: u64 = 1 << 16;

pub(crate) enum Placement<'a> {
    Cpu(GridSweeper, Cells),
    /// The cells are the host's copy, which is current only before and after the solve.
    Gpu(Box<GpuGrid>, Cells),
    Streamed(Box<Streamed<'a>>),
}

pub(crate) struct Placer<'a, 'b> {
    pub device: &'b Device,
    pub settings: &'b Settings,
    pub grid: Grid,
    pub objective: Objective,
    pub fill: &'a Visitor<'a>,
}

impl<'a> Placer<'a, '_> {
    /// The loaded grid, and whether the GPU works on it.
    pub fn place(&self) -> Result<(Placement<'a>, bool)> {
        let automatic = self.device.automatic;
        if let Some(gpu) =
            self.device.as_gpu().filter(|_| !automatic || self.grid.samples() >= GPU_WORTHWHILE)
        {
            match self.on_gpu(gpu, self.settings.memory_budget()) {
                Err(Error::TooLarge(_) | Error::OutOfMemory) if automatic => {}
                placement => return Ok((placement?, true)),
            }
        }
        Ok((self.on_cpu()?, false))
    }

    fn loaded(&self) -> Result<Cells> {
        let (mut cells, whole) = (Cells::new(self.grid), self.grid.whole());
        visit(&self.device.threads, &mut cells, &whole, &whole, self.fill).map(|()| cells)
    }

    fn on_cpu(&self) -> Result<Placement<'a>> {
        let (threads, budget) = (&self.device.threads, self.settings.memory_budget());
        let sweeper = GridSweeper::new(threads, self.objective);
        if self.grid.bytes() + GridSweeper::workspace_bytes(threads, &self.grid) <= budget {
            return Ok(Placement::Cpu(sweeper, self.loaded()?));
        }
        let need = |block: &Grid| 2 * block.bytes() + GridSweeper::workspace_bytes(threads, block);
        let tiling = Tiling::choose(self.grid, Halo::POINTWISE, |block| need(block) <= budget)
            .ok_or_else(|| self.too_small(need))?;
        self.streamed(worker::on_cpu(sweeper), tiling, 0)
    }

    /// wgpu cannot tell how much memory a GPU has, so a failed allocation halves the budget.
    fn on_gpu(&self, gpu: &Gpu, budget: u64) -> Result<Placement<'a>> {
        let host_budget = self.settings.memory_budget();
        let smallest = GpuGrid::memory(
            gpu,
            Tiling::finest(self.grid, Halo::POINTWISE).block(),
            &self.objective,
        )?;
        let need = |grid: &Grid| GpuGrid::memory(gpu, *grid, &self.objective).unwrap_or(u64::MAX);
        let tiling = if self.grid.bytes() <= host_budget && need(&self.grid) <= budget {
            None
        } else {
            let fits = |block: &Grid| {
                2 * block.bytes() <= host_budget.min(2 * gpu.max_binding()) && need(block) <= budget
            };
            Some(
                Tiling::choose(self.grid, Halo::POINTWISE, fits)
                    .ok_or_else(|| self.too_small(|_| smallest))?,
            )
        };
        let grid = tiling.map_or(self.grid, |tiling| tiling.block());
        let mut resident = match GpuGrid::new(gpu, grid, &self.objective) {
            Err(Error::OutOfMemory) if need(&grid) >= 2 * smallest => {
                return self.on_gpu(gpu, need(&grid) / 2);
            }
            resident => Box::new(resident?),
        };
        let Some(tiling) = tiling else {
            let cells = self.loaded()?;
            resident.upload(&cells, &grid.whole())?;
            return Ok(Placement::Gpu(resident, cells));
        };
        let worker = worker::on_gpu(gpu.clone(), self.objective, Some(resident));
        self.streamed(worker, tiling, host_budget - 2 * grid.bytes())
    }

    /// `spare` is the host memory that the state may take.
    fn streamed(&self, worker: Worker<'a>, tiling: Tiling, spare: u64) -> Result<Placement<'a>> {
        let store = (spare, self.settings.scratch.as_deref());
        let streamed =
            Streamed::new(worker, (self.grid, tiling), &self.device.threads, store, self.fill)?;
        Ok(Placement::Streamed(Box::new(streamed)))
    }

    fn too_small(&self, need: impl Fn(&Grid) -> u64) -> Error {
        let least = ByteSize(need(&Tiling::finest(self.grid, Halo::POINTWISE).block()));
        Error::TooLarge(format!(
            "the memory budget is too small even to stream; the solver needs at least {least}"
        ))
    }
}
