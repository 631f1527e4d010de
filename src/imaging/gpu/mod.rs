//! The fused kernel on a GPU, and the controller that runs there.

pub(crate) mod arrays;
pub(crate) mod control;
pub(crate) mod resident;
pub(crate) mod shaders;
pub(crate) mod slabs;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod transfer;
