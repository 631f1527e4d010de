//! Cartesian MRI, with one coil or many.

mod espirit;
mod kspace;
mod polynomial;
pub(crate) mod problem;
mod scan;
pub(crate) mod spectrum;
