//! ℓ∞ minimisation.

mod frame;
pub(crate) mod problem;
mod solve;
mod whitened;
