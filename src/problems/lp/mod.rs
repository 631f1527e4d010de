//! Linear programs.

mod judge;
mod optimality;
mod program;
mod rays;
mod scaling;
mod solve;

pub use program::{LinearProgram, LpSolution};
