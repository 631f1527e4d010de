//! Compressed sensing.

pub(crate) mod problem;
mod weight;
