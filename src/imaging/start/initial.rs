//! What a back end loads.

use super::cold::{Cold, Guess};
use super::warm::Warm;
use crate::error::Result;
use crate::imaging::grid::Run;
use crate::imaging::grid::runs::Buffers;

/// The data with their cold start, and any earlier point that replaces that start.
#[derive(Clone, Copy)]
pub(crate) struct Initial<'a> {
    pub cold: &'a Cold<'a>,
    pub warm: Option<&'a Warm<'a>>,
}

impl<'a> Initial<'a> {
    /// Writes the data and the start into the cells of `run`.
    pub fn fill(self, run: &Run, values: &mut [f32], buffers: &mut Buffers) -> Result<()> {
        self.cold.fill(run, values, buffers)?;
        self.warm.iter().for_each(|warm| warm.apply(run, values));
        Ok(())
    }

    /// [`fill`](Self::fill) as a visitor of runs.
    pub fn writer(self) -> impl Fn(&Run, &mut [f32], &mut Buffers) -> Result<()> + Sync + 'a {
        move |run, values, buffers| self.fill(run, values, buffers)
    }

    /// The data of a pointwise term, if the start follows from them alone.
    pub fn cold_data(self) -> Option<&'a Cold<'a>> {
        Some(self.cold).filter(|cold| self.warm.is_none() && !matches!(cold.guess, Guess::Estimate))
    }
}
