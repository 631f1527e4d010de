//! Total-variation imaging and linear programming by the adaptive primal-dual hybrid gradient
//! method, on the CPU or in portable GPU shaders. Step sizes tune themselves, and most imaging problems
//! come with a proved duality gap.
//!
//! ```
//! use pdhg::{Device, Rof, ndarray::Array2};
//!
//! let noisy = Array2::from_shape_fn((64, 64), |(y, x)| (100 * (x / 32) + (7 * x + 13 * y) % 20) as f32);
//! let solution = Rof::new(noisy.view())?.mu(0.05).solve(&Device::auto())?;
//! println!("{} iterations, gap {:?}", solution.report.iterations, solution.report.gap);
//! # assert!(solution.report.gap.unwrap() <= 1e-4);
//! # Ok::<(), pdhg::Error>(())
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | denoise, fill holes, find regions | [`Rof`], [`TvL1`], [`Inpaint`], [`Segment`] |
//! | undo a blur, or recover from few coefficients | [`Deblur`], [`Reconstruct`] |
//! | reconstruct a scan | [`Mri`], [`Ct`] |
//! | lower a signal's peak, solve a linear program | [`Linf`], [`LinearProgram`] |
//! | state a problem of your own | [`Composite`], [`Operator`], [`Function`] |
//! | work inside a wgpu application | [`gpu::Embedded`] |
//!
//! A [`Solver`] adds settings, a callback or a warm start to any of these but the last:
//!
//! ```
//! use std::ops::ControlFlow;
//! use pdhg::{Device, Rof, Settings, Solver, Steps};
//!
//! # let noisy = pdhg::ndarray::array![1.0, 5.0, 2.0, 9.0];
//! let device = Device::cpu();
//! let first = Rof::new(&noisy)?.mu(0.5).solve(&device)?;
//! let second = Solver::new(&device)
//!     .settings(Settings::default().steps(Steps::Backtrack).tol(1e-5))
//!     .warm_start(&first.state)
//!     .on_iteration(|now| if now.seconds < 1.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
//!     .solve(&Rof::new(&noisy)?.mu(0.55))?;
//! # Ok::<(), pdhg::Error>(())
//! ```
//!
//! [`Solver::solve_async`] solves an [`ImageProblem`] without blocking, which also works in a browser.
//!
//! The feature `io` adds file formats, and `cli`, the default, the command too. With
//! `default-features = false` there is neither.

#![deny(unsafe_code)]
#![warn(missing_docs)]

mod checks;
mod composite;
mod data;
mod device;
mod embed;
mod error;
mod estimate;
mod imaging;
#[cfg(feature = "io")]
pub mod io;
mod numerics;
mod operators;
mod pipeline;
mod platform;
mod problems;
mod solver;

pub use composite::functions::{function::Function, values::Values};
pub use data::scalar::Scalar;
pub use data::source::{Sample, Sink, Source};
pub use device::{Device, DeviceChoice};
pub use error::{Argument, Error, Result};
pub use imaging::model::regulariser::{Channels, Tv};
pub use operators::matrix::Sparse;
pub use operators::operator::Operator;
pub use operators::transform::Transform;
pub use pipeline::options::{ImageOptions, NoiseModel};
pub use pipeline::solver::{ImageProblem, Problem, Solution, Solver};
pub use pipeline::state::State;
pub use platform::size::ByteSize;
#[doc(hidden)]
pub use problems::chunked;
pub use problems::composite::{Composite, CompositeSolution, Variable};
pub use problems::ct::problem::Ct;
pub use problems::deblur::{
    blur::Blur, clipped::Clipped, hot::HotPixels, optics::Optics, problem::Deblur, width::Width,
};
pub use problems::denoise::{Denoise, DenoiseModel};
pub use problems::inpaint::Inpaint;
pub use problems::linf::problem::{Linf, LinfSolution};
pub use problems::lp::program::{LinearProgram, LpSolution};
pub use problems::mri::problem::Mri;
pub use problems::reconstruct::problem::Reconstruct;
pub use problems::rof::Rof;
pub use problems::segment::{Segment, Segmentation};
pub use problems::tvl1::TvL1;
pub use solver::field::Field;
pub use solver::named::Named;
pub use solver::phases::Phases;
pub use solver::progress::Progress;
pub use solver::report::Report;
pub use solver::settings::{Controller, Rules, Settings, Start, Steps, Stop};
pub use solver::status::Status;
pub use solver::tile::Tile;
pub use {ndarray, num_complex, wgpu};

/// GPUs: finding them, sharing one with a wgpu application, and solving on its buffers and textures.
pub mod gpu {
    pub use crate::checks::trial::{Checkup, Trial};
    pub use crate::device::adapter::{Adapter, adapters};
    pub use crate::device::context::Gpu;
    pub use crate::device::counters::Counters;
    pub use crate::device::heaps::Heap;
    pub use crate::embed::data::Data;
    pub use crate::embed::embedded::Embedded;
    pub use crate::embed::plan::Plan;
}

/// What benchmarks and simulated data need.
pub mod experiment {
    pub use crate::device::profiler::KernelTime;
    pub use crate::imaging::backend::baseline::Baseline;
    pub use crate::imaging::backend::gpu::tuning::tiles;
    pub use crate::platform::random::Random;
}
