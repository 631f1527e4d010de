//! The fused engine for images: min R(x) + h(x) + μ/2 Σ wᵢ ((Kx)ᵢ − fᵢ)².
//!
//! R is the regulariser, and h is pointwise. One kernel per back end takes a step in both. A term with an
//! operator K, if there is one, adds its own passes around that kernel. [`solve`] is the way in.

pub(crate) mod backend;
pub(crate) mod batch;
pub(crate) mod grid;
pub(crate) mod iterate;
pub(crate) mod model;
pub(crate) mod norm;
pub(crate) mod place;
pub(crate) mod proof;
pub(crate) mod solve;
pub(crate) mod start;
