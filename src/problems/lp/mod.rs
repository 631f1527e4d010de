//! Linear programs.

mod driver;
pub(crate) mod engine;
mod iteration;
mod judge;
mod metric;
mod optimality;
mod origin;
mod presolve;
pub(crate) mod program;
mod rays;
mod scaling;
mod solve;
mod tasks;
