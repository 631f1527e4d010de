//! The point that a solve begins from: cold, warm, flat, or the solution on a coarser grid.

pub(crate) mod cold;
pub(crate) mod flat;
pub(crate) mod initial;
pub(crate) mod pyramid;
pub(crate) mod shortcuts;
pub(crate) mod warm;
