//! The fused kernel on a GPU, and the controller that runs there.

pub(crate) mod arrays;
pub(crate) mod backend;
pub(crate) mod block;
pub(crate) mod chains;
pub(crate) mod coarse;
pub(crate) mod control;
pub(crate) mod fetch;
pub(crate) mod kernels;
pub(crate) mod proof;
pub(crate) mod resident;
pub(crate) mod shaders;
pub(crate) mod slabs;
pub(crate) mod slices;
#[cfg(test)]
mod tests;
pub(crate) mod tiles;
pub(crate) mod transfer;
pub(crate) mod tuner;
pub(crate) mod tuning;
