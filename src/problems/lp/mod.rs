//! Linear programs.

pub(crate) mod judge;
pub(crate) mod optimality;
pub(crate) mod presolve;
pub(crate) mod program;
pub(crate) mod rays;
pub(crate) mod scaling;
pub(crate) mod screen;
pub(crate) mod solve;
