//! The problems that compose operators and proxes.

mod composite;
mod deblur;
mod frame;
mod linf;
mod picture;
mod reconstruct;
mod scalar;

pub use composite::{Composite, CompositeSolution, Variable};
pub use deblur::Deblur;
pub use linf::{Linf, LinfSolution};
pub use reconstruct::Reconstruct;
pub use scalar::Scalar;
#[cfg(feature = "cli")]
pub(crate) use {reconstruct::sensing, scalar::interleaved};
