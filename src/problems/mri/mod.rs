//! Cartesian MRI, with one coil or many.

mod dense;
mod espirit;
pub(crate) mod formulation;
mod kspace;
mod polynomial;
pub(crate) mod problem;
mod scan;
pub(crate) mod spectrum;
