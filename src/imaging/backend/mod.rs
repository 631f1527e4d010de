//! Where a model's arrays live and its steps are taken: the CPU, a GPU, or either of them block by block.

pub(crate) mod baseline;
pub(crate) mod cpu;
pub(crate) mod gpu;
pub(crate) mod host;
pub(crate) mod monitor;
pub(crate) mod output;
pub(crate) mod slabs;
pub(crate) mod streamed;
pub(crate) mod sums;

use self::host::Host;
use self::output::Output;
use self::sums::{GridSums, Units};
use crate::device::runner::Runner;
use crate::error::Result;
use crate::imaging::grid::Region;
use crate::imaging::grid::active::Active;
use crate::imaging::grid::halving::Halving;
use crate::imaging::model::Model;
use crate::imaging::start::initial::Initial;
use crate::imaging::start::warm::Point;
use crate::platform::waiting::{Task, done};
use crate::solver::command::Step;
use crate::solver::controller::Outcome;
use crate::solver::profile::Profile;
use crate::solver::tile::Tile;

/// A model's arrays, and the kernels that advance them. The first three methods are a whole solve. The others
/// make one faster or prove more of it, and by default decline.
pub(crate) trait Backend {
    /// Takes the data and the start, unless it has them already.
    fn load<'s>(&'s mut self, initial: Initial<'s>) -> Task<'s, Result<()>>;

    /// Takes `steps`, and returns the sums of the last.
    fn advance<'s>(&'s mut self, steps: &'s [Step]) -> Task<'s, Result<GridSums>>;

    /// Passes x to `output`, but only once all of it has left any GPU, which may yet fail. Returns the point if
    /// that is at hand, or if `output` wants it.
    fn store<'s>(self: Box<Self>, output: Output<'s>) -> Task<'s, Result<Option<Point>>>
    where
        Self: 's;

    /// The arrays in host memory, unless they are streamed. Beside a GPU they are a copy, which
    /// [`download`](Self::download) brings up to date.
    fn host(&mut self) -> Option<&mut Host> {
        None
    }

    fn download(&mut self) -> Task<'_, Result<()>> {
        done(())
    }

    /// How many times further than usual x will have to move.
    fn tau_scale(&mut self, model: &Model<'_>) -> f64 {
        self.host().map_or(1.0, |host| host.tau_scale(model))
    }

    /// With a dual block and some total variation: the objective without any curvature, and a lower bound on the
    /// optimum. More `rounds` give a tighter one.
    fn prove(&mut self, rounds: usize) -> Task<'_, Result<Option<[f64; 2]>>> {
        done(self.host().and_then(|host| host.prove(rounds)))
    }

    /// Goes on from what the [`host`](Self::host) holds. From now on, sums run over the pixels `counted`.
    fn upload<'s>(&'s mut self, _counted: &'s Region) -> Task<'s, Result<()>> {
        done(())
    }

    /// Sets the current grid aside, and goes on with the `coarse` model and the means of its data. Returns
    /// whether there was room for that.
    fn coarsen<'s>(
        &'s mut self,
        _halving: &'s Halving,
        _coarse: &'s Model<'_>,
        _initial: Initial<'s>,
    ) -> Task<'s, Result<bool>> {
        done(false)
    }

    /// Goes back to the `fine` model that was last set aside, and starts it from the coarse point.
    fn refine<'s>(
        &'s mut self,
        _halving: &'s Halving,
        _fine: &'s Model<'_>,
        _initial: Initial<'s>,
    ) -> Task<'s, Result<()>> {
        done(())
    }

    /// From now on, advances and sums only the `active` chunks of the current grid.
    fn narrow(&mut self, _active: Active) -> Result<()> {
        Ok(())
    }

    /// Runs the whole loop under a controller of its own, if it has one.
    fn control<'s>(
        &'s mut self,
        _runner: &'s mut Runner<'_>,
        _profile: Profile,
        _units: Units,
    ) -> Task<'s, Result<Option<Outcome>>> {
        done(None)
    }

    /// The steps that it takes on each visit to a block, if it streams.
    fn sweep(&self) -> Option<usize> {
        None
    }

    /// The shape in which it takes several iterations per pass over a GPU's memory.
    fn tile(&self) -> Tile {
        Tile::OFF
    }
}
