//! The kernel for a grid with extensions, or of which only some chunks are active.
//!
//! Like the plain one it takes a whole step while a layer is in cache, but in stages that each have a
//! loop of their own. So each is compiled only for what it depends on.

mod ascend;
mod descend;
mod hessian;
pub(crate) mod layer;
pub(crate) mod pull;
mod rows;
