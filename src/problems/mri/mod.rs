//! Cartesian MRI, with one coil or many.

mod espirit;
mod polynomial;
pub(crate) mod problem;
mod scan;
pub(crate) mod spectrum;
