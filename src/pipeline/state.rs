//! Where a solve ended, for another to begin from.

use crate::composite::problem::{self, SystemProblem};
use crate::data::statistics::Scale;
use crate::error::{Result, ensure};
use crate::imaging::model::Model;
use crate::imaging::start::cold::Cold;
use crate::imaging::start::warm::{MISMATCH, Point, Warm};
use crate::solver::profile::Resume;
use crate::solver::report::Report;

/// A report and a state, of a whole solve or of a part.
pub(crate) type Ending = (Report, State);

/// The primal and dual point at which a solve ended. Pass it to
/// [`Solver::warm_start`](crate::Solver::warm_start) after changing the weight or the data.
///
/// It is about four times the size of the result, so move `x` out of a solution that you keep.
/// A streamed solve leaves it empty, and an empty state gives a cold start.
#[derive(Default)]
pub struct State {
    pub(crate) point: SavedPoint,
    pub(crate) resume: Resume,
}

#[derive(Default)]
pub(crate) enum SavedPoint {
    #[default]
    None,
    /// An image, and what takes it to the user's units.
    Grid { point: Point, scale: Scale },
    /// x and y in the user's units.
    Vectors { x: Vec<f64>, y: Vec<f64> },
    /// The states of parts that were solved one by one.
    Parts(Vec<State>),
}

impl std::fmt::Debug for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("State").finish_non_exhaustive()
    }
}

impl State {
    /// Those of the image, or of the first of several.
    pub(crate) fn channels(&self) -> Option<usize> {
        match &self.point {
            SavedPoint::Grid { point, .. } => Some(point.cells.grid.channels),
            SavedPoint::Parts(parts) => parts.first()?.channels(),
            _ => None,
        }
    }

    /// The x and y of any `state`, which must have these `lens`.
    pub(crate) fn vectors(state: Option<&Self>, lens: [usize; 2]) -> Result<Option<[&[f64]; 2]>> {
        let Some(Self { point, .. }) = state else { return Ok(None) };
        ensure!(!matches!(point, SavedPoint::Grid { .. }), "{MISMATCH}");
        let SavedPoint::Vectors { x, y } = point else { return Ok(None) };
        ensure!([x.len(), y.len()] == lens, "{MISMATCH}");
        Ok(Some([x, y]))
    }

    /// The warm start for an imaging `model`, unless it is empty.
    pub(crate) fn warm(&self, model: &Model<'_>, cold: &Cold<'_>) -> Result<Option<Warm<'_>>> {
        ensure!(!matches!(self.point, SavedPoint::Vectors { .. }), "{MISMATCH}");
        let SavedPoint::Grid { point, scale } = &self.point else { return Ok(None) };
        Warm::new(point, *scale, self.resume, model, cold).map(Some)
    }
}

impl SystemProblem {
    /// The x and y of a warm start, in the units in which its problem left them. The step rule
    /// resumes too.
    pub fn warm<'a>(&mut self, state: Option<&'a State>) -> Result<Option<[&'a [f64]; 2]>> {
        self.warm_of_size(state, self.lens())
    }

    /// Like [`warm`](Self::warm), where the user's x and y have other `lens` than the solver's.
    pub fn warm_of_size<'a>(
        &mut self,
        state: Option<&'a State>,
        lens: [usize; 2],
    ) -> Result<Option<[&'a [f64]; 2]>> {
        let Some(point) = State::vectors(state, lens)? else { return Ok(None) };
        self.resume = state.map(|state| state.resume);
        Ok(Some(point))
    }
}

impl problem::Ending {
    /// The state that holds x and y as they now are.
    pub fn into_state(self) -> State {
        State { point: SavedPoint::Vectors { x: self.x, y: self.y }, resume: self.outcome.resume }
    }
}
