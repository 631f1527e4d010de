//! Compressed sensing.

pub(crate) mod problem;
mod sensed;
mod weight;
