//! Iterates on a grid that is larger than its back end's memory, one block at a time.

use std::path::Path;

use bytemuck::cast_slice_mut;

use super::banded::BandedWorker;
use super::tiling::{Block, Tiling};
use super::worker::Worker;
use crate::error::Result;
use crate::imaging::backend::Backend;
use crate::imaging::backend::output::Output;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::runs::{Visitor, visit};
use crate::imaging::grid::{Grid, Run};
use crate::imaging::start::initial::Initial;
use crate::imaging::start::warm::Point;
use crate::platform::store::Store;
use crate::platform::threads::{Threads, alongside};
use crate::platform::waiting::{Task, done};
use crate::solver::command::Step;

/// The whole state, in a ring of layers. Each sweep writes the new state one block's depth behind
/// the old, where it overwrites nothing that a later block's halo needs. So one copy suffices.
struct Ring {
    grid: Grid,
    store: Store,
    /// The layers in the ring.
    len: usize,
}

impl Ring {
    /// The byte offset of `run`, when layer 0 is at `origin`.
    fn offset(&self, origin: usize, run: &Run) -> u64 {
        4 * self.grid.span(&Run { layer: (origin + run.layer) % self.len, ..run.clone() }).start
    }

    fn reader(&self, origin: usize) -> Box<Visitor<'_>> {
        Box::new(move |run, values, _| {
            self.store.read(self.offset(origin, run), cast_slice_mut(values))
        })
    }

    fn writer(&self, origin: usize) -> Box<Visitor<'_>> {
        Box::new(move |run, values, _| {
            self.store.write(self.offset(origin, run), cast_slice_mut(values))
        })
    }
}

/// What advances the blocks.
pub(crate) enum Work<'a> {
    /// Their halos hold all that their measurements depend on.
    Local(Worker<'a>),
    Banded(Box<BandedWorker<'a>>),
}

impl Work<'_> {
    async fn advance(
        &mut self,
        cells: &mut Cells,
        block: &Block,
        steps: &[Step],
    ) -> Result<GridSums> {
        match self {
            Self::Local(worker) => worker.advance(cells, block, steps).await,
            Self::Banded(worker) => worker.advance(cells, block, steps.first()),
        }
    }
}

pub(crate) struct Streamed<'a> {
    worker: Work<'a>,
    tiling: Tiling,
    threads: Threads,
    ring: Ring,
    /// Where layer 0 is, once a sweep has filled the ring.
    origin: Option<usize>,
    initial: Initial<'a>,
    /// One block is advanced while the other is stored and loaded.
    buffers: [Cells; 2],
}

impl<'a> Streamed<'a> {
    /// The state stays in host memory if it fits in `budget` bytes.
    pub fn new(
        worker: Work<'a>,
        grid: Grid,
        tiling: Tiling,
        threads: &Threads,
        budget: u64,
        scratch: Option<&Path>,
        initial: Initial<'a>,
    ) -> Result<Self> {
        let block = tiling.block();
        let len = grid.extent[0] + block.extent[0];
        let store = Store::new(4 * len as u64 * grid.layer_len() as u64, budget, scratch)?;
        let ring = Ring { grid, store, len };
        let buffers = [Cells::new(block), Cells::new(block)];
        Ok(Self { worker, tiling, threads: threads.clone(), ring, origin: None, initial, buffers })
    }

    /// Visits every block once.
    async fn sweep_blocks(&mut self, steps: &[Step]) -> Result<GridSums> {
        let Self { worker, ring, threads, buffers: [active, spare], .. } = self;
        // At first q is zero.
        if let (Work::Banded(worker), Some(_)) = (&mut *worker, self.origin) {
            worker.pull().await?;
        }
        let origin = (self.origin.unwrap_or(0) + ring.grid.extent[0]) % ring.len;
        let reader = self.origin.map(|origin| ring.reader(origin));
        let writer = ring.writer(origin);
        let fill = self.initial.writer();
        let reader = reader.as_deref().unwrap_or(&fill);
        let alone = Threads::new(1);
        let load = |threads: &Threads, cells: &mut Cells, block: &Block| {
            cells.reshape(ring.grid.part(&block.held));
            visit(threads, cells, &block.held, &block.held, reader)
        };
        let store = |threads: &Threads, cells: &mut Cells, block: &Block| {
            visit(threads, cells, &block.held, &block.core, &*writer)
        };

        let mut total = GridSums::default();
        let mut finished = None;
        let mut blocks = self.tiling.blocks().peekable();
        blocks.peek().map_or(Ok(()), |first| load(threads, active, first))?;
        while let Some(block) = blocks.next() {
            let next = blocks.peek();
            let transfer = || {
                finished.as_ref().map_or(Ok(()), |finished| store(&alone, spare, finished))?;
                next.map_or(Ok(()), |next| load(&alone, spare, next))
            };
            total += alongside(transfer, worker.advance(active, &block, steps)).await?;
            std::mem::swap(active, spare);
            finished = Some(block);
        }
        finished.map_or(Ok(()), |last| store(threads, spare, &last))?;
        self.origin = Some(origin);
        if let Work::Banded(worker) = worker {
            total += worker.observe(steps.first()).await?;
        }
        Ok(total)
    }

    fn drain(mut self, drain: &Visitor<'_>) -> Result<()> {
        drop(self.worker);
        let reader = self.ring.reader(self.origin.unwrap_or(0));
        let both: &Visitor<'_> = &|run, values, buffers| {
            reader(run, values, buffers).and_then(|()| drain(run, values, buffers))
        };
        self.tiling.blocks().try_for_each(|Block { core, .. }| {
            self.buffers[0].reshape(self.ring.grid.part(&core));
            visit(&self.threads, &mut self.buffers[0], &core, &core, both)
        })
    }
}

impl Backend for Streamed<'_> {
    /// The first sweep reads the start, a block at a time.
    fn load<'s>(&'s mut self, _: Initial<'s>) -> Task<'s, Result<()>> {
        done(())
    }

    fn advance<'s>(&'s mut self, steps: &'s [Step]) -> Task<'s, Result<GridSums>> {
        Box::pin(async move {
            let mut sums = GridSums::default();
            // Bands need the Kx of the start, which a sweep of no steps gives.
            let observes = self.origin.is_none() && matches!(self.worker, Work::Banded(_));
            for steps in
                observes.then_some(&[][..]).into_iter().chain(steps.chunks(self.tiling.sweep()))
            {
                sums = self.sweep_blocks(steps).await?;
            }
            Ok(sums)
        })
    }

    fn store<'s>(self: Box<Self>, output: Output<'s>) -> Task<'s, Result<Option<Point>>>
    where
        Self: 's,
    {
        Box::pin(async move { self.drain(output.cells).map(|()| None) })
    }

    fn sweep(&self) -> Option<usize> {
        Some(self.tiling.sweep())
    }
}
