//! Where a solve ended, for another to begin from.

use crate::composite::problem::{Ending, SystemProblem};
use crate::error::{Result, ensure};
use crate::imaging::cells::Cells;
use crate::platform::aligned::Aligned;
use crate::solver::profile::Resume;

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
    /// The user's x is `shift + scale·x`. A problem with an operator also has its q.
    Grid { cells: Cells, multipliers: Option<Multipliers>, shift: f64, scale: f64 },
    /// x and y in the user's units.
    Vectors { x: Vec<f64>, y: Vec<f64> },
    /// The states of parts that were solved one by one.
    Parts(Vec<State>),
}

/// A q, with the name of the observation that it belongs to.
pub(crate) struct Multipliers {
    pub name: &'static str,
    pub values: Aligned,
}

impl std::fmt::Debug for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("State").finish_non_exhaustive()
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
        let mismatch = "the warm start comes from a problem of another shape; start cold instead";
        let Some(State { point, resume }) = state else { return Ok(None) };
        ensure!(!matches!(point, SavedPoint::Grid { .. }), "{mismatch}");
        let SavedPoint::Vectors { x, y } = point else { return Ok(None) };
        ensure!([x.len(), y.len()] == lens, "{mismatch}");
        self.resume = Some(*resume);
        Ok(Some([x, y]))
    }
}

impl Ending {
    /// The state that holds x and y as they now are.
    pub fn into_state(self) -> State {
        State { point: SavedPoint::Vectors { x: self.x, y: self.y }, resume: self.outcome.resume }
    }
}
