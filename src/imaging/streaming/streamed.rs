//! Iterates on a grid that is larger than its back end's memory, one block at a time.

use std::path::Path;

use bytemuck::cast_slice_mut;

use super::tiling::{Tile, Tiling};
use super::worker::Worker;
use crate::error::Result;
use crate::imaging::cells::Cells;
use crate::imaging::grid::{Grid, Run};
use crate::imaging::runs::{Visitor, visit};
use crate::imaging::sums::GridSums;
use crate::platform::store::Store;
use crate::platform::threads::{Threads, alongside};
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

pub(crate) struct Streamed<'a> {
    worker: Worker<'a>,
    tiling: Tiling,
    threads: Threads,
    ring: Ring,
    /// Where layer 0 is, once a sweep has filled the ring.
    origin: Option<usize>,
    fill: &'a Visitor<'a>,
    /// One block is advanced while the other is stored and loaded.
    buffers: [Cells; 2],
}

impl<'a> Streamed<'a> {
    /// The state stays in host memory if it fits in `budget` bytes.
    pub fn new(
        worker: Worker<'a>,
        (grid, tiling): (Grid, Tiling),
        threads: &Threads,
        (budget, scratch): (u64, Option<&Path>),
        fill: &'a Visitor<'a>,
    ) -> Result<Self> {
        let block = tiling.block();
        let len = grid.extent[0] + block.extent[0];
        let store = Store::new(4 * len as u64 * grid.layer_len() as u64, budget, scratch)?;
        let (ring, buffers) = (Ring { grid, store, len }, [Cells::new(block), Cells::new(block)]);
        Ok(Self { worker, tiling, threads: threads.clone(), ring, origin: None, fill, buffers })
    }

    pub fn sweep(&self) -> usize {
        self.tiling.sweep()
    }

    pub async fn advance(&mut self, steps: &[Step]) -> Result<GridSums> {
        let Self { worker, ring, threads, buffers: [active, spare], .. } = self;
        let origin = (self.origin.unwrap_or(0) + ring.grid.extent[0]) % ring.len;
        let (reader, writer) = (self.origin.map(|origin| ring.reader(origin)), ring.writer(origin));
        let (reader, alone) = (reader.as_deref().unwrap_or(self.fill), Threads::new(1));
        let load = |threads: &Threads, cells: &mut Cells, block: &Tile| {
            cells.reshape(ring.grid.part(&block.held));
            visit(threads, cells, &block.held, &block.held, reader)
        };
        let store = |threads: &Threads, cells: &mut Cells, block: &Tile| {
            visit(threads, cells, &block.held, &block.core, &*writer)
        };

        let (mut total, mut done) = (GridSums::default(), None);
        let mut blocks = self.tiling.blocks().peekable();
        blocks.peek().map_or(Ok(()), |first| load(threads, active, first))?;
        while let Some(block) = blocks.next() {
            let next = blocks.peek();
            let transfer = || {
                done.as_ref().map_or(Ok(()), |done| store(&alone, spare, done))?;
                next.map_or(Ok(()), |next| load(&alone, spare, next))
            };
            total += alongside(transfer, worker.advance_block(active, &block, steps)).await?;
            std::mem::swap(active, spare);
            done = Some(block);
        }
        done.map_or(Ok(()), |last| store(threads, spare, &last))?;
        self.origin = Some(origin);
        Ok(total)
    }

    pub fn drain(mut self, drain: &Visitor<'_>) -> Result<()> {
        drop(self.worker);
        let reader = self.ring.reader(self.origin.unwrap_or(0));
        let both: &Visitor<'_> = &|run, values, buffers| {
            reader(run, values, buffers).and_then(|()| drain(run, values, buffers))
        };
        self.tiling.blocks().try_for_each(|Tile { core, .. }| {
            self.buffers[0].reshape(self.ring.grid.part(&core));
            visit(&self.threads, &mut self.buffers[0], &core, &core, both)
        })
    }
}
