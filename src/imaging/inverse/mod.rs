//! Images that were measured through an operator: min TV(x) + μ/2 Σ wᵢ ((Kx)ᵢ − fᵢ)², with x in bounds.
//!
//! K stays in the dual, with a multiplier q per measurement. An iteration applies Kᵀ to q, runs the
//! fused kernel with that as its datum, applies K to the new x and updates q.

pub(crate) mod backend;
mod cpu;
pub(crate) mod gpu;
pub(crate) mod placed;
pub(crate) mod problem;
mod proof;
