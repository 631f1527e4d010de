//! Denoising, deblurring and tomography in chunks that another scheduler owns. It serves the Python package's
//! Dask support, and is not part of the library's interface.

use std::sync::Arc;

pub use super::ct::chunked as ct;
use super::deblur::problem::Deblur;
use super::denoise::Denoise;
pub use crate::data::blank::Blank;
use crate::error::{Result, ensure};
pub use crate::pipeline::chunked::block::ChunkSums;
pub use crate::pipeline::chunked::controller::ChunkController;
pub use crate::pipeline::chunked::part::{Chunked, Formulated, Weight};
pub use crate::pipeline::chunked::plan::Plan;
pub use crate::pipeline::chunked::windows::Window;
use crate::solver::settings::Settings;

/// `problem` without its data, which may be [`Blank`].
pub fn denoising(problem: &Denoise<'_>) -> Result<Formulated> {
    Ok(Formulated(Arc::new(problem.formulation()?)))
}

/// The same for a blur.
pub fn deblurring(problem: &Deblur<'_>, settings: &Settings) -> Result<Formulated> {
    ensure!(
        !settings.prove,
        "a proof needs the whole image in memory; leave out `prove`, or compute the array first"
    );
    Ok(Formulated(Arc::new(problem.formulation()?)))
}
