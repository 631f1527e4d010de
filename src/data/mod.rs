//! Users' arrays: reading and writing them in pieces, the roles of their axes, and their statistics.

pub(crate) mod axes;
pub(crate) mod blank;
pub(crate) mod broadcast;
pub(crate) mod clipping;
pub(crate) mod collector;
pub(crate) mod holed;
pub(crate) mod mapped;
pub(crate) mod padded;
pub(crate) mod plateaus;
pub(crate) mod sample_weights;
pub(crate) mod scalar;
pub(crate) mod section;
pub(crate) mod source;
pub(crate) mod statistics;
pub(crate) mod stored;
mod survey;
pub(crate) mod units;
