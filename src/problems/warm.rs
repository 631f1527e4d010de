//! Carries an earlier solve's point into a new one, and makes it feasible there.

use super::state::{Multipliers, SavedPoint, State};
use crate::data::statistics::Scale;
use crate::error::{Result, ensure};
use crate::imaging::cells::Cells;
use crate::imaging::cold::Cold;
use crate::imaging::grid::{Grid, LANES, Run};
use crate::imaging::placement::Feed;
use crate::imaging::planes::{Plane, Planes};
use crate::imaging::regulariser::Grouping;
use crate::imaging::runs::Buffers;
use crate::solver::profile::Resume;

pub(crate) struct Warm<'a> {
    cells: &'a Cells,
    /// The new problem's, which may be others.
    planes: Planes,
    /// The new x is `offset + factor·x` of the old.
    offset: f32,
    factor: f32,
    grouping: Grouping,
    /// The values of x that are not outliers.
    usual: [f32; 2],
    pub multipliers: Option<&'a Multipliers>,
    pub resume: Resume,
}

impl<'a> Warm<'a> {
    pub fn new(
        state: Option<&'a State>,
        (grid, grouping): (Grid, Grouping),
        units: Scale,
        usual: [f32; 2],
    ) -> Result<Option<Self>> {
        let Some(State { point, resume }) = state else { return Ok(None) };
        let mismatch = "the warm start comes from a problem of another shape; start cold instead";
        ensure!(!matches!(point, SavedPoint::Vectors { .. }), "{mismatch}");
        let SavedPoint::Grid { cells, multipliers, shift, scale } = point else { return Ok(None) };
        ensure!(
            (cells.grid.extent, cells.grid.channels) == (grid.extent, grid.channels),
            "{mismatch}"
        );
        let (offset, factor) = (units.to_solver(*shift) as f32, (scale / units.scale) as f32);
        let multipliers = multipliers.as_ref();
        Ok(Some(Self {
            cells,
            planes: grid.planes,
            offset,
            factor,
            grouping,
            usual,
            multipliers,
            resume: *resume,
        }))
    }

    /// Overwrites x and y in the cells of `run`, which hold the cold start.
    pub fn apply(&self, run: &Run, values: &mut [f32]) {
        let (planes, Grid { planes: earlier, channels, .. }) = (self.planes, self.cells.grid);
        let duals = Plane::DUALS
            .iter()
            .chain(&Plane::BENDS)
            .filter(|&&plane| planes.has(plane) && earlier.has(plane));
        let (x, [low, high]) = (planes.index(Plane::X), self.usual);
        let old =
            self.cells.values[self.cells.grid.span(run).start as usize..].as_chunks::<LANES>().0;
        let values = values.as_chunks_mut::<LANES>().0;
        for (cell, old) in values.chunks_mut(planes.len()).zip(old.chunks(earlier.len())) {
            duals.clone().for_each(|&plane| cell[planes.index(plane)] = old[earlier.index(plane)]);
            // The steps are too short to reach an outlier, or to come back from one.
            for (x, old) in cell[x].iter_mut().zip(old[x]).filter(|(x, _)| (low..=high).contains(x))
            {
                *x = (self.offset + self.factor * old).max(low).min(high);
            }
        }
        let tied = self.grouping.tied(channels);
        for cells in values.chunks_mut(tied * planes.len()) {
            // Every component is within ±1 already, so the ball of the 1-norm's dual needs no more.
            if self.grouping != Grouping::None {
                self.project(cells, &Plane::DUALS);
            }
            self.project(cells, &Plane::BENDS);
        }
    }

    /// Projects these `components` on the unit ball, in `cells` that share a norm. The earlier
    /// problem's ball may have been larger, and a gap at a y outside the ball proves nothing.
    fn project(&self, cells: &mut [[f32; LANES]], components: &[Plane]) {
        let duals = (0..cells.len())
            .step_by(self.planes.len())
            .flat_map(|cell| self.planes.indices(components).map(move |plane| cell + plane));
        let mut squares = [0f32; LANES];
        for index in duals.clone() {
            squares.iter_mut().zip(cells[index]).for_each(|(sum, y)| *sum += y * y);
        }
        let lengths = squares.map(|sum| sum.max(1.0).sqrt());
        for index in duals {
            cells[index].iter_mut().zip(lengths).for_each(|(y, length)| *y /= length);
        }
    }
}

/// Passes `solve` what begins from `cold`, or from `warm` with those data.
pub(crate) async fn feeding<T>(
    (cold, warm, keeps_state): (&Cold<'_>, Option<&Warm<'_>>, bool),
    solve: impl AsyncFnOnce(Feed<'_>) -> T,
) -> T {
    let fill = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
        cold.fill(run, values, buffers)?;
        warm.iter().for_each(|warm| warm.apply(run, values));
        Ok(())
    };
    Box::pin(solve(Feed { fill: &fill, cold: warm.is_none().then_some(cold), keeps_state })).await
}

/// The state of a solve that ended with `cells`.
pub(crate) fn state(
    cells: Option<Cells>,
    multipliers: Option<Multipliers>,
    Scale { shift, scale }: Scale,
    resume: Resume,
) -> State {
    State {
        point: cells.map_or(SavedPoint::None, |cells| SavedPoint::Grid {
            cells,
            multipliers,
            shift,
            scale,
        }),
        resume,
    }
}
