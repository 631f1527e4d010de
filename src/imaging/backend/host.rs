//! A model's arrays in host memory.

use super::cpu::block::CpuBlock;
use super::output::Output;
use crate::error::Result;
use crate::imaging::grid::Region;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::runs::{loaded, visit_all};
use crate::imaging::model::Model;
use crate::imaging::start::initial::Initial;
use crate::imaging::start::warm::{Multipliers, Point};
use crate::platform::threads::Threads;

/// The CPU works on these. A GPU may be loaded from them, and the proof then reads them.
pub(crate) struct Host {
    pub threads: Threads,
    /// They take no memory until they are filled.
    pub cells: Cells,
    pub block: Option<CpuBlock>,
}

impl Host {
    /// For a `region` of the model's grid, with the measurements of any dual block.
    pub fn new(threads: &Threads, model: &Model<'_>, region: &Region) -> Result<Self> {
        let block =
            model.block.as_deref().map(|block| CpuBlock::new(threads, model, block, region));
        let cells = Cells::empty(model.grid.part(region));
        Ok(Self { threads: threads.clone(), cells, block: block.transpose()? })
    }

    /// Writes the data and the start of a whole grid.
    pub fn fill(&mut self, initial: Initial<'_>) -> Result<()> {
        self.cells = loaded(&self.threads, self.cells.grid, &initial.writer())?;
        let earlier = initial.warm.and_then(|warm| warm.point.multipliers.as_ref());
        // A scan that has measured other samples starts from its image alone.
        if let Some((block, q)) = self
            .block
            .as_mut()
            .zip(earlier)
            .filter(|(own, q)| own.name == q.name && own.multipliers.len() == q.values.len())
        {
            block.multipliers.copy_from_slice(&q.values);
        }
        Ok(())
    }

    /// As [`Measured::tau_scale`](super::cpu::update::Measured::tau_scale).
    pub fn tau_scale(&self, model: &Model<'_>) -> f64 {
        self.block.as_ref().map_or(1.0, |block| block.measured.tau_scale(&self.threads, model))
    }

    /// As [`CpuBlock::prove`].
    pub fn prove(&mut self, rounds: usize) -> Option<[f64; 2]> {
        self.block.as_mut().map(|block| block.prove(&self.cells, rounds))
    }

    /// Passes x to `output`.
    pub fn store(self, output: Output<'_>) -> Result<Option<Point>> {
        let Self { threads, mut cells, block } = self;
        let multipliers =
            block.map(|block| Multipliers { name: block.name, values: block.multipliers });
        visit_all(&threads, &mut cells, output.cells)?;
        Ok(Some(Point { cells, multipliers }))
    }
}
