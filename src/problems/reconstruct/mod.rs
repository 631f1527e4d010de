//! Compressed sensing.

pub(crate) mod formulation;
pub(crate) mod problem;
mod sensed;
mod weight;
