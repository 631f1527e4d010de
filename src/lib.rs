//! Adaptive PDHG.

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod cpu;
mod device;
mod engine;
mod error;
pub mod gpu;
#[cfg(feature = "io")]
pub mod io;
mod model;
mod problems;
mod solve;
mod solver;

pub use device::Device;
pub use error::{Error, Result};
pub use model::operator::function::{Function, Values};
pub use model::operator::linear::Operator;
pub use model::operator::sparse::Sparse;
pub use model::source::{Sample, Sink, Source};
pub use model::state::State;
#[doc(hidden)]
pub use problems::grid::chunked;
pub use problems::grid::{Inpaint, Rof, Segment, Segmentation, TvL1};
pub use problems::lp::{LinearProgram, LpSolution};
pub use problems::operator::{Composite, CompositeSolution, Deblur, Linf, LinfSolution, Reconstruct, Scalar, Variable};
pub use model::regulariser::{Channels, Tv};
pub use solve::{Problem, Solution, Solver};
pub use solver::{Controller, Progress, Report, Rules, Settings, Start, Status, Steps, Stop};
pub use {ndarray, num_complex, wgpu};
