//! What a rule for μ must provide.

use crate::error::Result;
use crate::pipeline::choice::Choice;
use crate::pipeline::part::Part;
use crate::platform::threads::Threads;

/// Chooses μ from the data.
pub(crate) trait WeightRule: Sync {
    /// What μ mostly depends on, such as the noise. Frames that are alike in it share one.
    fn level(&self, part: &Part<'_>) -> Result<f64>;

    fn choose(&self, part: &Part<'_>, threads: &Threads) -> Result<Choice>;

    /// Whether the level is that of the noise, so that channels that differ in it need a μ each.
    fn follows_noise(&self) -> bool {
        true
    }
}

/// The largest μ for k-space or coefficients, in the solver's units. More gains little and takes longer.
pub(crate) const HEAVIEST: f64 = 16.0;
