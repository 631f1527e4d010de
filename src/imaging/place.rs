//! Chooses a model's back end: whole on the device if that fits the memory, and otherwise streamed through it.
//!
//! The choice does not depend on the number of threads, so neither does the result. Threads need memory of their
//! own, and as many are used as the rest of the budget allows.

use super::backend::Backend;
use super::backend::cpu::backend::CpuBackend;
use super::backend::cpu::sweeper::GridSweeper;
use super::backend::gpu::backend::{GpuBackend, packable};
use super::backend::gpu::block::GpuBlock;
use super::backend::gpu::proof::GpuProof;
use super::backend::gpu::resident::GpuGrid;
use super::backend::gpu::transfer::is_packable;
use super::backend::host::Host;
use super::backend::streamed::backend::{Streamed, Work};
use super::backend::streamed::banded::BandedWorker;
use super::backend::streamed::tiling::{Halo, Tiling};
use super::backend::streamed::worker::Worker;
use super::grid::{Grid, Region};
use super::model::Model;
use super::start::initial::Initial;
use super::start::shortcuts::tries_flat;
use crate::device::Device;
use crate::error::{Error, Result};
use crate::platform::browser::BROWSER;
use crate::platform::size::ByteSize;
use crate::solver::settings::Settings;

const SHORT_OF_MEMORY: &str = "the GPU ran out of memory, so the solve was streamed through it in blocks; `device=\"cpu\"` may be faster";

/// Streamed blocks would fill any budget, so they leave room for this many threads.
const RESERVED_THREADS: usize = 8;

/// With fewer samples than this, the host proves a gap sooner than a GPU compiles the kernels for it.
const FEWEST_ALONE: u64 = 1 << 16;

/// Bytes in host memory and on a GPU.
#[derive(Clone, Copy, Debug)]
struct Memory {
    host: u64,
    gpu: u64,
}

impl Memory {
    /// The first of these needs that is over its `budget`, with that.
    fn excess(self, budget: Self) -> Option<[u64; 2]> {
        [[self.host, budget.host], [self.gpu, budget.gpu]]
            .into_iter()
            .find(|[need, most]| need > most)
    }
}

/// A back end, and the warning if a GPU proved to have less memory than it seemed.
pub(crate) struct Placed<'a> {
    pub backend: Box<dyn Backend + 'a>,
    pub warning: Option<&'static str>,
}

/// All that decides where a model goes.
#[derive(Clone, Copy)]
pub(crate) struct Placer<'a> {
    pub device: &'a Device,
    pub settings: &'a Settings,
    pub model: &'a Model<'a>,
}

impl<'a> Placer<'a> {
    /// Not every driver tells how much memory a GPU has, so a failed allocation halves its budget.
    pub async fn place(self, initial: Initial<'a>, keeps_state: bool) -> Result<Placed<'a>> {
        let gpu = self.device.gpu.as_ref().map_or(0, |gpu| gpu.memory_budget(self.settings));
        let mut budget = Memory { host: self.settings.memory_budget(), gpu };
        let only_x = !keeps_state && packable(&self.model.grid, initial).is_some();
        match self.alone(initial, keeps_state, budget).await {
            Ok(None) | Err(Error::OutOfMemory) => {}
            Ok(Some(backend)) => return Ok(Placed { backend: Box::new(backend), warning: None }),
            Err(error) => return Err(error),
        }
        let mut warning = None;
        loop {
            let (tiling, need) = match self.plan(budget, only_x) {
                Err(Error::TooLarge(_)) if warning.is_some() => return Err(Error::OutOfMemory),
                plan => plan?,
            };
            let spare = budget.host - need.host;
            let backend = match tiling {
                None => self.whole(initial, spare).await,
                Some(tiling) => self.streamed(initial, tiling, spare).await,
            };
            match backend {
                Err(Error::OutOfMemory) if need.gpu > 0 => budget.gpu = need.gpu / 2,
                backend => return Ok(Placed { backend: backend?, warning }),
            }
            warning = Some(SHORT_OF_MEMORY);
        }
    }

    /// A GPU that holds a model with a dual block and proves its gap, with no copy on the host, if it can.
    async fn alone(
        self,
        initial: Initial<'a>,
        keeps_state: bool,
        budget: Memory,
    ) -> Result<Option<GpuBackend>> {
        let Self { device, settings, model } = self;
        let grid = &model.grid;
        let (Some(gpu), Some(block)) = (&device.gpu, model.block.as_deref()) else {
            return Ok(None);
        };
        let needs = block.needs(grid);
        let proof = if grid.extensions.has_variation() {
            GpuProof::memory(gpu, grid, &needs)
        } else {
            Some(0)
        };
        // The host reads f and w, and later takes x or the whole state.
        let measured = 4 * (1 + u64::from(block.is_weighted())) * needs.measurements;
        let result = if keeps_state {
            grid.bytes() + 4 * needs.measurements
        } else {
            grid.bytes() / grid.planes.len() as u64
        };
        let need = |(own, proof): (Memory, u64)| Memory {
            host: measured.max(result),
            gpu: own.gpu + proof,
        };
        let fits = self
            .need(grid, 0, 1)
            .ok()
            .zip(proof)
            .map(need)
            .is_some_and(|need| need.excess(budget).is_none());
        let is_plain = initial.warm.is_none() && is_packable(grid) && !tries_flat(model, settings);
        if !(fits && is_plain && grid.samples() >= FEWEST_ALONE) {
            return Ok(None);
        }
        let mut backend = GpuBackend::alone(gpu, model, block, &device.threads, settings).await?;
        backend.load(initial).await?;
        Ok(Some(backend))
    }

    /// The tiling if the model must be streamed to fit `budget`, and the memory that it needs either way.
    fn plan(self, budget: Memory, only_x: bool) -> Result<(Option<Tiling>, Memory)> {
        let Model { grid, block, .. } = self.model;
        let whole = self.need_of_whole(only_x);
        if let Some(&need) = whole.as_ref().ok().filter(|need| need.excess(budget).is_none()) {
            return Ok((None, need));
        }
        let halo = Halo::of(self.model);
        let Some(halo) = halo.filter(|_| block.is_none() || !self.settings.prove) else {
            let [need, budget] = whole?.excess(budget).unwrap_or_default();
            let samples = grid.samples();
            let most = (samples as f64 * budget as f64 / need as f64) as u64;
            let remedy = if halo.is_some() { "leave out `prove`" } else { "solve it in parts" };
            return Err(Error::TooLarge(format!(
                "{samples} samples need {}, but the memory budget is {}, in which at most {most} fit; raise the budget or {remedy}",
                ByteSize(need),
                ByteSize(budget)
            )));
        };
        // Blocks of a fused kernel gain nothing from being larger than one binding.
        let gpu = self.device.gpu.as_ref().filter(|_| block.is_none());
        let largest = gpu.map_or(u64::MAX, |gpu| gpu.max_binding());
        let fits = |block: &Grid| {
            let need = self.need_of_block(block);
            block.bytes() <= largest && need.is_ok_and(|need| need.excess(budget).is_none())
        };
        let Some(tiling) = Tiling::choose(*grid, halo, fits) else {
            let Memory { host, gpu } = self.need_of_block(&Tiling::finest(*grid, halo).block())?;
            let least = ByteSize(host.max(gpu));
            return Err(Error::TooLarge(format!(
                "the memory budget is too small even to stream; the solver needs at least {least}"
            )));
        };
        Ok((Some(tiling), self.need_of_block(&tiling.block())?))
    }

    /// A proof needs a vector field beside the cells. If `only_x` comes back from a GPU, the host holds one plane.
    fn need_of_whole(self, only_x: bool) -> Result<Memory> {
        let Model { grid, block, .. } = self.model;
        let cells = match block {
            Some(_) => grid.bytes() + 4 * grid.samples() * grid.dimensions() as u64,
            None if only_x && self.device.gpu.is_some() => grid.bytes() / grid.planes.len() as u64,
            None => grid.bytes(),
        };
        self.need(grid, cells, 1)
    }

    /// One block is advanced while another is stored and loaded.
    fn need_of_block(self, block: &Grid) -> Result<Memory> {
        self.need(block, 2 * block.bytes(), RESERVED_THREADS)
    }

    /// The memory for `grid`, if its `cells` take this much of the host's and the CPU has this many `threads`.
    fn need(self, grid: &Grid, cells: u64, threads: usize) -> Result<Memory> {
        let Model { objective, block, .. } = self.model;
        let gpu = self.device.gpu.as_ref();
        let host =
            cells + if gpu.is_none() { GridSweeper::workspace_bytes(grid, threads) } else { 0 };
        let Some(block) = block else {
            return Ok(Memory {
                host,
                gpu: gpu.map_or(Ok(0), |gpu| GpuGrid::memory(gpu, *grid, objective))?,
            });
        };
        let needs = block.needs(grid);
        let samples = grid.samples();
        let on_gpu = gpu.map_or(Ok([0; 2]), |gpu| GpuBlock::memory(gpu, *grid, objective, &needs));
        let tallies = on_gpu.as_ref().map_or(0, |[_, tallies]| *tallies);
        let longest = needs.longest.max(needs.measurements).max(samples).max(tallies);
        let limit = gpu.map_or(i32::MAX as u64, |gpu| gpu.max_binding() / 4);
        if longest > limit {
            let (holder, remedy) = if gpu.is_some() {
                ("the largest GPU buffer", "use the CPU")
            } else {
                ("a vector", "crop it")
            };
            let most = (samples as f64 * limit as f64 / longest as f64) as u64;
            return Err(Error::TooLarge(format!(
                "{samples} samples exceed {holder}, in which at most {most} fit; {remedy}"
            )));
        }
        // These are f, q and any w, and three vectors that may each be an image or a set of measurements.
        let data = (2 + u64::from(block.is_weighted())) * needs.measurements;
        let vectors = data + 3 * samples.max(needs.measurements) + needs.workspace;
        Ok(Memory { host: host + 4 * vectors, gpu: on_gpu?[0] })
    }

    /// The most threads whose workspace for `grid` is at most `spare` bytes more than that of the `reserved` ones.
    fn threads_within(self, grid: &Grid, reserved: usize, spare: u64) -> usize {
        let room = GridSweeper::workspace_bytes(grid, reserved).saturating_add(spare);
        let counts = 1..=self.device.thread_count();
        counts.rev().find(|&count| GridSweeper::workspace_bytes(grid, count) <= room).unwrap_or(1)
    }

    /// The back end that holds all of a `region`.
    fn resident(self, region: &Region, threads: usize) -> Result<Box<dyn Backend>> {
        let host = Host::new(&self.device.threads, self.model, region)?;
        Ok(match &self.device.gpu {
            Some(gpu) => Box::new(GpuBackend::new(gpu, self.model, host, self.settings)?),
            None => {
                let sweeper = GridSweeper::new(&self.device.threads, self.model.objective, threads);
                Box::new(CpuBackend::new(host, sweeper))
            }
        })
    }

    /// A GPU is loaded at once, because that too may find its memory short.
    async fn whole(self, initial: Initial<'a>, spare: u64) -> Result<Box<dyn Backend + 'a>> {
        let grid = &self.model.grid;
        let mut backend = self.resident(&grid.whole(), self.threads_within(grid, 1, spare))?;
        if let Some(gpu) = &self.device.gpu {
            gpu.accepted().await?;
            backend.load(initial).await?;
        }
        Ok(backend)
    }

    /// The state stays in host memory if it fits in what is `spare`, and otherwise goes to a scratch file.
    async fn streamed(
        self,
        initial: Initial<'a>,
        tiling: Tiling,
        spare: u64,
    ) -> Result<Box<dyn Backend + 'a>> {
        let block = tiling.block();
        let threads = self.threads_within(&block, RESERVED_THREADS, spare);
        let [own, reserved] =
            [threads, RESERVED_THREADS].map(|n| GridSweeper::workspace_bytes(&block, n));
        let Self { device, settings, model } = self;
        let scratch = settings.scratch.as_deref();
        // A browser has no scratch space for bands.
        let worker = match model.block.as_deref().and_then(|own| own.bands()) {
            Some(_) if BROWSER => return Err(Error::OutOfMemory),
            Some(bands) => {
                let sweeper = GridSweeper::new(&device.threads, model.objective, threads);
                let mut worker =
                    BandedWorker::new(device, model, bands, block.extent[0], sweeper, settings)?;
                // A lack of memory must show before the first step.
                worker.reserve().await?;
                Work::Banded(Box::new(worker))
            }
            None => Work::Local(self.worker(threads).reserve(block.whole(), scratch)?),
        };
        if let Some(gpu) = &self.device.gpu {
            gpu.accepted().await?;
        }
        let spare = spare - own.saturating_sub(reserved);
        let grid = model.grid;
        Ok(Box::new(Streamed::new(
            worker,
            grid,
            tiling,
            &self.device.threads,
            spare,
            scratch,
            initial,
        )?))
    }

    /// What advances blocks of the model, with up to this many `threads`.
    pub fn worker(self, threads: usize) -> Worker<'a> {
        let make = Box::new(move |region: &Region| self.resident(region, threads));
        Worker::new(self.model, make)
    }
}
