//! The problems that compose operators and proxes.

pub(crate) mod composite;
pub(crate) mod deblur;
pub(crate) mod frame;
pub(crate) mod linf;
pub(crate) mod picture;
pub(crate) mod reconstruct;

pub use composite::{Composite, CompositeSolution, Variable};
pub use deblur::Deblur;
pub use linf::{Linf, LinfSolution};
pub use reconstruct::Reconstruct;
#[cfg(feature = "cli")]
pub(crate) use reconstruct::sensing;
