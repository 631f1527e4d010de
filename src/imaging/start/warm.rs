//! Carries an earlier solve's point into a new one, and makes it feasible there.

use super::cold::Cold;
use crate::data::statistics::Scale;
use crate::error::{Result, ensure};
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::planes::{Plane, Planes};
use crate::imaging::grid::{Grid, LANES, Run};
use crate::imaging::model::Model;
use crate::imaging::model::regulariser::Grouping;
use crate::platform::aligned::Aligned;
use crate::solver::profile::Resume;

pub(crate) const MISMATCH: &str =
    "the warm start comes from a problem of another shape; start cold instead";

/// Where a solve ended, in its own units.
pub(crate) struct Point {
    pub cells: Cells,
    pub multipliers: Option<Multipliers>,
}

/// A q, with the name of the dual block that it belongs to.
pub(crate) struct Multipliers {
    pub name: &'static str,
    pub values: Aligned,
}

pub(crate) struct Warm<'a> {
    pub point: &'a Point,
    pub resume: Resume,
    /// The new model's, which may be others.
    planes: Planes,
    /// The new x is `offset + factor·x` of the old.
    offset: f32,
    factor: f32,
    grouping: Grouping,
    /// [`Cold::inliers`]
    inliers: [f32; 2],
}

impl<'a> Warm<'a> {
    /// Starts `model` from an earlier `point`, which `scale` takes to the user's units.
    pub fn new(
        point: &'a Point,
        scale: Scale,
        resume: Resume,
        model: &Model<'_>,
        cold: &Cold<'_>,
    ) -> Result<Self> {
        let shape = |grid: Grid| (grid.extent, grid.channels);
        ensure!(shape(point.cells.grid) == shape(model.grid), "{MISMATCH}");
        Ok(Self {
            point,
            resume,
            planes: model.grid.planes,
            offset: model.scale.to_solver(scale.shift) as f32,
            factor: (scale.scale / model.scale.scale) as f32,
            grouping: model.objective.energy.grouping,
            inliers: cold.inliers,
        })
    }

    /// Overwrites x and y in the cells of `run`, which hold the cold start.
    pub fn apply(&self, run: &Run, values: &mut [f32]) {
        let planes = self.planes;
        let Grid { planes: earlier, channels, .. } = self.point.cells.grid;
        let duals = Plane::DUALS
            .iter()
            .chain(&Plane::BENDS)
            .filter(|&&plane| planes.has(plane) && earlier.has(plane));
        let x = planes.index(Plane::X);
        let [low, high] = self.inliers;
        let old = self.point.cells.values[self.point.cells.grid.span(run).start as usize..]
            .as_chunks::<LANES>()
            .0;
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
