//! Iterates on a grid or on its blocks, on either device.

use std::path::Path;

use bytemuck::{cast_slice, cast_slice_mut};

use super::cpu::CpuInverse;
use super::gpu::GpuInverse;
use super::problem::{Blocks, InverseProblem, Observation};
use crate::device::Device;
use crate::error::Result;
use crate::imaging::cells::Cells;
use crate::imaging::dense::{export, import};
use crate::imaging::extensions::Extensions;
use crate::imaging::grid::Region;
use crate::imaging::planes::Plane;
use crate::imaging::streaming::tiling::Tile;
use crate::imaging::streaming::worker::Advance;
use crate::imaging::sums::GridSums;
use crate::platform::store::Store;
use crate::platform::waiting::Task;
use crate::solver::command::Step;

/// All of a solve's arrays but the cells.
pub(super) struct Backend {
    pub host: CpuInverse,
    pub gpu: Option<GpuInverse>,
}

impl Backend {
    /// It uses the GPU of `device` if there is one.
    pub fn new(
        device: &Device,
        problem: &InverseProblem,
        region: &Region,
        observation: &dyn Observation,
    ) -> Result<Self> {
        let host = CpuInverse::new(&device.threads, problem, region, observation)?;
        Ok(Self {
            gpu: device.gpu.as_ref().map(|gpu| GpuInverse::new(gpu, &host)).transpose()?,
            host,
        })
    }

    /// Reads the data of a `region` of the image.
    pub fn read(&mut self, observation: &dyn Observation, region: &Region) -> Result<()> {
        let CpuInverse { threads, measured, .. } = &mut self.host;
        observation.read(threads, region, &mut measured.values, &mut measured.weights)
    }

    /// Gets ready to iterate from `cells` and the host's q.
    pub async fn begin(&mut self, cells: &Cells, counted: &Region) -> Result<()> {
        let Some(gpu) = &mut self.gpu else {
            self.host.observe(cells);
            return Ok(());
        };
        export(&self.host.threads, cells, Plane::X, &mut self.host.vectors[2]);
        let image = &self.host.vectors[2][..cells.grid.samples() as usize];
        gpu.upload(&self.host, (cells, image), counted).await
    }

    pub async fn advance(
        &mut self,
        cells: &mut Cells,
        counted: &Region,
        steps: &[Step],
    ) -> Result<GridSums> {
        match &mut self.gpu {
            Some(gpu) => gpu.advance(steps).await,
            None => Ok(self.host.advance(cells, counted, steps)),
        }
    }

    /// Brings `cells` and the host's q up to date.
    pub async fn fetch(&mut self, cells: &mut Cells) -> Result<()> {
        let Some(gpu) = &self.gpu else { return Ok(()) };
        gpu.download(cells, &mut self.host.multipliers).await
    }
}

/// Advances one block at a time of an image that is kept elsewhere.
pub(crate) struct BlockWorker<'a> {
    device: Device,
    problem: InverseProblem,
    observation: &'a dyn Observation,
    /// It is rebuilt when a block needs another operator.
    backend: Option<(Backend, Region)>,
    /// Between visits, q is here. Without it there is one per sample, in the cells' data plane.
    apart: Option<LayerMultipliers>,
}

/// The q of every layer, twice: a block's halo needs the old values after its neighbour has stored new ones.
pub(super) struct LayerMultipliers {
    store: Store,
    /// The bytes of one layer's and of all.
    sizes: [u64; 2],
    /// The copy that is read in this sweep.
    current: u64,
}

impl LayerMultipliers {
    pub fn new(count: u64, layers: usize, folder: Option<&Path>) -> Result<Self> {
        let sizes = [4 * count / layers as u64, 4 * count];
        Ok(Self { store: Store::new(2 * sizes[1], 0, folder)?, sizes, current: 0 })
    }

    fn load(&mut self, tile: &Tile, q: &mut [f32]) -> Result<()> {
        self.current ^= u64::from(tile.core[0].start == 0);
        let offset = self.current * self.sizes[1] + tile.held[0].start as u64 * self.sizes[0];
        self.store.read(offset, cast_slice_mut(q))
    }

    fn save(&self, tile: &Tile, q: &[f32]) -> Result<()> {
        let (own, each) = (&tile.counted()[0], self.sizes[0] as usize / 4);
        let offset = (1 - self.current) * self.sizes[1] + tile.core[0].start as u64 * self.sizes[0];
        self.store.write(offset, cast_slice(&q[own.start * each..own.end * each]))
    }
}

impl<'a> BlockWorker<'a> {
    pub fn new(
        device: &Device,
        problem: &InverseProblem,
        observation: &'a dyn Observation,
    ) -> Self {
        Self { device: device.clone(), problem: *problem, observation, backend: None, apart: None }
    }

    pub(super) fn keeping(self, apart: Option<LayerMultipliers>) -> Self {
        Self { apart, ..self }
    }

    /// Allocates for the block that holds `region`.
    pub(super) fn prepare(&mut self, region: &Region) -> Result<()> {
        let (grid, alike) = (self.problem.grid, self.observation.blocks() != Some(Blocks::Layers));
        let serves = |(_, own): &(Backend, Region)| {
            own == region || (alike && grid.part(own) == grid.part(region))
        };
        if !self.backend.as_ref().is_some_and(serves) {
            self.backend = None;
            let backend = Backend::new(&self.device, &self.problem, region, self.observation)?;
            self.backend = Some((backend, region.clone()));
        }
        Ok(())
    }
}

impl Advance for BlockWorker<'_> {
    fn advance_block<'s>(
        &'s mut self,
        cells: &'s mut Cells,
        tile: &'s Tile,
        steps: &'s [Step],
    ) -> Task<'s, Result<GridSums>> {
        Box::pin(async move {
            self.prepare(&tile.held)?;
            let (threads, counted) = (&self.device.threads, tile.counted());
            let (backend, _) = self.backend.as_mut().expect("it was just prepared");
            backend.read(self.observation, &tile.held)?;
            match &mut self.apart {
                Some(apart) => apart.load(tile, &mut backend.host.multipliers)?,
                None => export(threads, cells, Plane::Data, &mut backend.host.multipliers),
            }
            backend.begin(cells, &counted).await?;
            let sums = backend.advance(cells, &counted, steps).await?;
            backend.fetch(cells).await?;
            match &self.apart {
                Some(apart) => apart.save(tile, &backend.host.multipliers)?,
                None => import(threads, cells, Plane::Data, &backend.host.multipliers),
            }
            Ok(sums)
        })
    }
}

/// How far one iteration carries information, if a measurement sees this far: Kᵀ spreads q, or Hᵀ spreads
/// z, and then either K or the regulariser spreads x.
pub(crate) fn stride(radius: usize, extensions: Extensions) -> usize {
    radius.max(extensions.stride() - 1) + radius.max(1)
}
