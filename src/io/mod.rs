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

mod arrange;
pub(crate) mod atomic;
mod folder;
pub(crate) mod format;
mod frame;
mod image;
pub(crate) mod input;
mod jpeg;
mod mps;
mod nifti;
pub(crate) mod npy;
mod pfm;
mod png;
mod raster;
mod rows;
pub(crate) mod samples;
mod tiff;

pub use frame::Frame;
pub use image::Image;
pub(crate) use image::Shape;
pub use mps::Mps;

use std::path::Path;

use crate::Error;

/// The result of a decoder or an encoder, whose errors do not yet name the file.
pub(crate) type Coded<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Returns a formatted cause unless the condition holds.
macro_rules! require {
    ($condition:expr, $($cause:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($cause)+).into());
        }
    };
}
pub(crate) use require;

const CUT_SHORT: &str = "the file is cut short; copy or export it again";

/// Attributes a decoder's failure to the file at `path`.
fn unreadable(path: &Path, error: Box<dyn std::error::Error + Send + Sync>) -> Error {
    use std::io::ErrorKind::{NotFound, UnexpectedEof};
    let error = match error.downcast::<Error>().map(|error| *error) {
        Ok(error @ Error::File { .. }) => return error,
        Ok(error) => return Error::file(path, error),
        Err(error) => error,
    };
    let text = error.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    match error.downcast_ref::<std::io::Error>() {
        Some(error) if error.kind() == NotFound => {
            Error::file(path, "no such file; check the path")
        }
        Some(error) if error.kind() == UnexpectedEof => Error::file(path, CUT_SHORT),
        Some(error) if error.raw_os_error().is_some() => Error::file(
            path,
            format!("cannot read it ({text}); check the path and its permissions"),
        ),
        // Our own causes end with their remedy.
        _ if text.contains("; ") => Error::file(path, text),
        _ => Error::file(
            path,
            format!("the file is damaged or cut short ({text}); copy or export it again"),
        ),
    }
}
