//! Carries an earlier solve's point into a new one.

use super::state::{SavedPoint, State};
use crate::data::statistics::Scale;
use crate::error::{Result, ensure};
use crate::imaging::cells::Cells;
use crate::imaging::grid::{Grid, LANES, Run};
use crate::imaging::planes::Plane;
use crate::solver::profile::Resume;

pub(crate) struct Warm<'a> {
    cells: &'a Cells,
    /// The new x is `offset + factor·x` of the old.
    offset: f32,
    factor: f32,
    pub resume: Resume,
}

impl<'a> Warm<'a> {
    pub fn new(state: Option<&'a State>, grid: &Grid, units: Scale) -> Result<Option<Self>> {
        let Some(State { point, resume }) = state else { return Ok(None) };
        let mismatch = "the warm start comes from a problem of another shape; start cold instead";
        ensure!(!matches!(point, SavedPoint::Vectors { .. }), "{mismatch}");
        let SavedPoint::Grid { cells, shift, scale } = point else { return Ok(None) };
        ensure!(
            (cells.grid.extent, cells.grid.channels) == (grid.extent, grid.channels),
            "{mismatch}"
        );
        let (offset, factor) = (units.to_solver(*shift) as f32, (scale / units.scale) as f32);
        Ok(Some(Self { cells, offset, factor, resume: *resume }))
    }

    /// Overwrites x and y in the cells of `run`.
    pub fn apply(&self, run: &Run, values: &mut [f32]) {
        let (planes, x) = (self.cells.grid.planes, self.cells.grid.planes.index(Plane::X));
        let old =
            self.cells.values[self.cells.grid.span(run).start as usize..].as_chunks::<LANES>().0;
        let cells = values.as_chunks_mut::<LANES>().0.chunks_mut(planes.len());
        for (cell, old) in cells.zip(old.chunks(planes.len())) {
            planes.duals().for_each(|plane| cell[plane] = old[plane]);
            cell[x] = old[x].map(|x| self.offset + self.factor * x);
        }
    }
}

/// The state of a solve that ended with `cells`.
pub(crate) fn state(cells: Option<Cells>, Scale { shift, scale }: Scale, resume: Resume) -> State {
    State {
        point: cells.map_or(SavedPoint::None, |cells| SavedPoint::Grid { cells, shift, scale }),
        resume,
    }
}
