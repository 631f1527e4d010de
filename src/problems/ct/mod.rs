//! Parallel-beam tomography.

mod centre;
mod doubts;
mod filtered;
pub(crate) mod problem;
mod ramped;
mod sinogram;
