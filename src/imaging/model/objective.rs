//! What the fused kernel minimises.

use super::energy::Energy;
use super::terms::term::Term;

/// The pointwise term h, and the numbers that go with it and with the regulariser.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Objective {
    pub term: &'static Term,
    pub energy: Energy,
}
