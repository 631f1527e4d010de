//! Reads and writes pictures, volumes, arrays and linear programs. It needs the feature `io`.
//!
//! ```no_run
//! use pdhg::{Device, Rof, Settings, Solver, io::Image};
//!
//! let image = Image::open("noisy.tif", &Settings::default())?;
//! let mut problem = Rof::new(image.frame(0)?)?;
//! if let Some(axis) = image.channel_axis() {
//!     problem = problem.channel_axis(axis);
//! }
//! problem.solve_into(Solver::new(&Device::auto()), &image.frame(0)?)?;
//! image.save("clean.tif")?;
//! # Ok::<(), pdhg::Error>(())
//! ```

#![cfg_attr(not(feature = "cli"), allow(dead_code, reason = "the command uses the rest"))]

pub(crate) mod arrange;
pub(crate) mod atomic;
pub(crate) mod failure;
pub(crate) mod folder;
pub(crate) mod format;
pub(crate) mod frame;
pub(crate) mod image;
pub(crate) mod input;
pub(crate) mod jpeg;
pub(crate) mod mps;
pub(crate) mod nifti;
pub(crate) mod npy;
pub(crate) mod pfm;
pub(crate) mod png;
pub(crate) mod raster;
pub(crate) mod rows;
pub(crate) mod samples;
pub(crate) mod tiff;

pub use frame::Frame;
pub use image::Image;
pub(crate) use image::Shape;
pub use mps::Mps;
