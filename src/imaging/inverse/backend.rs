//! Iterates on a grid or on its blocks, on either device.

use super::cpu::CpuInverse;
use super::gpu::GpuInverse;
use super::problem::{InverseProblem, Observation};
use crate::device::Device;
use crate::error::Result;
use crate::imaging::cells::Cells;
use crate::imaging::dense::{export, import};
use crate::imaging::grid::{Grid, Region};
use crate::imaging::planes::Plane;
use crate::imaging::streaming::tiling::Tile;
use crate::imaging::streaming::worker::Worker;
use crate::imaging::sums::GridSums;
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
        grid: Grid,
        observation: &dyn Observation,
    ) -> Result<Self> {
        let host = CpuInverse::new(&device.threads, problem, grid, observation)?;
        Ok(Self { gpu: device.as_gpu().map(|gpu| GpuInverse::new(gpu, &host)).transpose()?, host })
    }

    /// Reads the data of a `region` of the image.
    pub fn read(&mut self, observation: &dyn Observation, region: &Region) -> Result<()> {
        let CpuInverse { threads, measured, .. } = &mut self.host;
        observation.read(threads, region, &mut measured.values, &mut measured.weights)
    }

    /// Gets ready to iterate from `cells` and the host's q.
    pub fn begin(&mut self, cells: &Cells, counted: &Region) -> Result<()> {
        let Some(gpu) = &mut self.gpu else {
            self.host.observe(cells);
            return Ok(());
        };
        export(&self.host.threads, cells, Plane::X, &mut self.host.vectors[2]);
        let image = &self.host.vectors[2][..cells.grid.samples() as usize];
        gpu.upload(&self.host, (cells, image), counted)
    }

    pub fn advance(
        &mut self,
        cells: &mut Cells,
        counted: &Region,
        steps: &[Step],
    ) -> Result<GridSums> {
        match &mut self.gpu {
            Some(gpu) => gpu.advance(steps),
            None => Ok(self.host.advance(cells, counted, steps)),
        }
    }

    /// Brings `cells` and the host's q up to date.
    pub fn fetch(&mut self, cells: &mut Cells) -> Result<()> {
        self.gpu.as_ref().map_or(Ok(()), |gpu| gpu.download(cells, &mut self.host.multipliers))
    }
}

/// Advances one block at a time of an image that is kept elsewhere. Between visits, q lives in the
/// cells' data plane.
pub(crate) struct BlockWorker<'a> {
    device: Device,
    problem: InverseProblem,
    observation: &'a dyn Observation,
    /// It is rebuilt when a block has another shape.
    backend: Option<Backend>,
}

impl<'a> BlockWorker<'a> {
    pub fn new(
        device: &Device,
        problem: &InverseProblem,
        observation: &'a dyn Observation,
    ) -> Self {
        Self { device: device.clone(), problem: *problem, observation, backend: None }
    }

    /// Allocates for blocks of this `grid`.
    pub(super) fn prepare(&mut self, grid: Grid) -> Result<&mut Backend> {
        let kept = self.backend.take().filter(|backend| backend.host.problem.grid == grid);
        let make = || Backend::new(&self.device, &self.problem, grid, self.observation);
        let backend = kept.map_or_else(make, Ok)?;
        Ok(self.backend.insert(backend))
    }

    fn advance(&mut self, cells: &mut Cells, tile: &Tile, steps: &[Step]) -> Result<GridSums> {
        let (observation, threads, counted) =
            (self.observation, self.device.threads.clone(), tile.counted());
        let backend = self.prepare(cells.grid)?;
        backend.read(observation, &tile.held)?;
        export(&threads, cells, Plane::Data, &mut backend.host.multipliers);
        backend.begin(cells, &counted)?;
        let sums = backend.advance(cells, &counted, steps)?;
        backend.fetch(cells)?;
        import(&threads, cells, Plane::Data, &backend.host.multipliers);
        Ok(sums)
    }
}

impl<'a> From<BlockWorker<'a>> for Worker<'a> {
    fn from(mut worker: BlockWorker<'a>) -> Self {
        Box::new(move |cells, tile, steps| worker.advance(cells, tile, steps))
    }
}

/// How far one iteration carries information, if a measurement sees this far: Kᵀ spreads q, and then
/// either K or the gradient spreads x.
pub(crate) fn stride(reach: usize) -> usize {
    reach + reach.max(1)
}
