//! Parallel-beam tomography.

mod centre;
mod filtered;
pub(crate) mod formulation;
pub(crate) mod problem;
mod ramped;
mod sinogram;
mod warnings;
