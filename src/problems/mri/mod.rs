//! Cartesian MRI, with one coil or many.

mod espirit;
pub(crate) mod problem;
mod scan;
pub(crate) mod spectrum;
