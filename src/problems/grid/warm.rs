//! Carries an earlier solve's point into a new one.

use crate::data::statistics::Scale;
use crate::error::{Result, ensure};
use crate::model::cells::Cells;
use crate::model::grid::{Grid, LANES, Run, X, Y_COLUMN};
use crate::problems::state::{SavedPoint, State};
use crate::solver::profile::Resume;

pub(super) struct Warm<'a> {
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
        let len = self.cells.grid.planes() * LANES;
        let old = &self.cells.values[self.cells.grid.span(run).start as usize..];
        for (cell, old) in values.chunks_mut(len).zip(old.chunks(len)) {
            cell[Y_COLUMN * LANES..].copy_from_slice(&old[Y_COLUMN * LANES..]);
            for lane in X * LANES..(X + 1) * LANES {
                cell[lane] = self.offset + self.factor * old[lane];
            }
        }
    }
}

/// The state of a solve that ended with `cells`.
pub(super) fn state(cells: Option<Cells>, Scale { shift, scale }: Scale, resume: Resume) -> State {
    State {
        point: cells.map_or(SavedPoint::None, |cells| SavedPoint::Grid { cells, shift, scale }),
        resume,
    }
}
