//! The CPU as a back end.

use super::coarse::{Prolongation, restrict};
use super::sweeper::GridSweeper;
use crate::error::Result;
use crate::imaging::backend::Backend;
use crate::imaging::backend::host::Host;
use crate::imaging::backend::output::Output;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::active::Active;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::halving::Halving;
use crate::imaging::grid::runs::{Buffers, Visitor, loaded, visit};
use crate::imaging::grid::{Region, Run};
use crate::imaging::model::Model;
use crate::imaging::start::initial::Initial;
use crate::imaging::start::warm::Point;
use crate::platform::waiting::{Task, done};
use crate::solver::command::Step;

/// The bytes of a fine grid that are loaded before the coarse memory that they came from is given back.
const ROUND: u64 = 32 << 20;

pub(crate) struct CpuBackend {
    host: Host,
    sweeper: GridSweeper,
    counted: Region,
    /// The grids that are set aside, the finest first. That one may not be loaded yet.
    finer: Vec<Cells>,
}

impl CpuBackend {
    pub fn new(host: Host, sweeper: GridSweeper) -> Self {
        Self { counted: host.cells.grid.whole(), host, sweeper, finer: Vec::new() }
    }

    /// Goes on with the `cells` of another `model`, and returns those that it had.
    fn switch_to(&mut self, model: &Model<'_>, cells: Cells) -> Cells {
        self.sweeper.switch_to(model.objective);
        self.counted = cells.grid.whole();
        std::mem::replace(&mut self.host.cells, cells)
    }
}

impl Backend for CpuBackend {
    fn load<'s>(&'s mut self, initial: Initial<'s>) -> Task<'s, Result<()>> {
        Box::pin(async move {
            if self.host.cells.is_empty() {
                self.host.fill(initial)?;
                self.upload(&self.host.cells.grid.whole()).await?;
            }
            Ok(())
        })
    }

    fn advance<'s>(&'s mut self, steps: &'s [Step]) -> Task<'s, Result<GridSums>> {
        let Self { host: Host { cells, block, .. }, sweeper, counted, .. } = self;
        // The work belongs inside the future, so that streaming can move other blocks meanwhile.
        Box::pin(async move {
            Ok(match block {
                Some(block) => block.advance(sweeper, cells, counted, steps),
                None => sweeper.advance(cells, counted, steps),
            })
        })
    }

    fn store<'s>(self: Box<Self>, output: Output<'s>) -> Task<'s, Result<Option<Point>>>
    where
        Self: 's,
    {
        let host = self.host;
        Box::pin(async move { host.store(output) })
    }

    fn host(&mut self) -> Option<&mut Host> {
        Some(&mut self.host)
    }

    fn upload<'s>(&'s mut self, counted: &'s Region) -> Task<'s, Result<()>> {
        self.counted = counted.clone();
        self.host.block.iter_mut().for_each(|block| block.observe(&self.host.cells));
        done(())
    }

    /// A grid that is not loaded stays so, and its data are read straight into the means.
    fn coarsen<'s>(
        &'s mut self,
        halving: &'s Halving,
        coarse: &'s Model<'_>,
        initial: Initial<'s>,
    ) -> Task<'s, Result<bool>> {
        Box::pin(async move {
            let own = &self.host.cells;
            let copy = |run: &Run, values: &mut [f32], _: &mut Buffers| {
                values.copy_from_slice(
                    &own.values[own.grid.span(run).start as usize..][..values.len()],
                );
                Ok(())
            };
            let fine: &Visitor<'_> = if own.is_empty() { &initial.writer() } else { &copy };
            let cells = loaded(&self.host.threads, coarse.grid, &|run, values, buffers| {
                restrict(halving, fine, run, values, buffers)
            })?;
            let fine = self.switch_to(coarse, cells);
            self.finer.push(fine);
            Ok(true)
        })
    }

    /// A grid that is not loaded grows as the coarse one shrinks, so the two take no more memory than it alone.
    fn refine<'s>(
        &'s mut self,
        halving: &'s Halving,
        fine: &'s Model<'_>,
        initial: Initial<'s>,
    ) -> Task<'s, Result<()>> {
        Box::pin(async move {
            let kept = self.finer.pop().filter(|cells| !cells.is_empty());
            let is_loaded = kept.is_some();
            let mut coarse = self.switch_to(fine, kept.unwrap_or_else(|| Cells::new(fine.grid)));
            let Host { threads, cells, .. } = &mut self.host;
            let grouping = fine.objective.energy.grouping;
            let whole = fine.grid.whole();
            let layers = whole[0].end.div_ceil(fine.grid.bytes().div_ceil(ROUND) as usize);
            for first in whole[0].clone().step_by(layers) {
                let finished = halving.parent(0, first).saturating_sub(1);
                coarse.values.release(finished * halving.coarse.layer_len());
                let prolongation =
                    Prolongation { halving, coarse: &coarse, grouping, pinned: fine.data.pinned };
                let mut part = whole.clone();
                part[0] = first..whole[0].end.min(first + layers);
                visit(threads, cells, &whole, &part, &|run, values, buffers| {
                    if !is_loaded {
                        initial.fill(run, values, buffers)?;
                    }
                    prolongation.apply(run, values);
                    Ok(())
                })?;
            }
            Ok(())
        })
    }

    fn narrow(&mut self, active: Active) -> Result<()> {
        self.sweeper.active = Some(active);
        Ok(())
    }
}
