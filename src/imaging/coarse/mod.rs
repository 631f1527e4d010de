//! Moves data to a grid of half the resolution, and that grid's solution back.
//!
//! A coarse sample is the mean of those that it covers. Back on the fine grid x is repeated, and each
//! component of y is interpolated along its own axis, which repeats ∇ᵀy too.

pub(crate) mod cpu;
pub(crate) mod gpu;
pub(crate) mod halving;
