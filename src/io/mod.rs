//! Reads and writes pictures, volumes, arrays and linear programs. It needs the feature `io`.
//!
//! ```no_run
//! use pdhg::{Device, ImageOptions, Rof, Settings, Solver, io::Image};
//!
//! let image = Image::open("noisy.tif", &Settings::default())?;
//! let clean = image.output("clean.tif", false)?;
//! let problem = Rof::new(&image)?.options(image.describe(ImageOptions::default()));
//! problem.solve_into(Solver::new(&Device::auto()), &clean)?;
//! clean.save("clean.tif")?;
//! # Ok::<(), pdhg::Error>(())
//! ```

mod arrange;
mod array;
mod atomic;
mod axes;
mod codecs;
#[cfg(any(feature = "hdf5", feature = "zarr"))]
mod conventions;
mod failure;
mod files;
mod foreign;
mod format;
mod formats;
mod frame;
mod image;
mod limits;
mod loss;
mod mask;
mod metadata;
mod mps;
mod number;
mod optics;
mod output_type;
mod page;
mod raster;
mod raw;
mod reading;
mod relabel;
mod rows;
mod samples;
mod scan;
mod scan_layout;
mod shape;
mod spreadsheet;
mod writing;

pub use array::{Element, save_array};
pub use atomic::{abandon_writes, check_writable, write_file};
pub use files::{Destination, has_dataset};
pub use frame::Frame;
pub use image::Image;
pub use limits::ReadOptions;
pub use mps::file::Mps;
pub use output_type::OutputType;
pub use page::save_report;
pub use raw::Raw;
pub use samples::SampleType;
pub use scan::Scan;
