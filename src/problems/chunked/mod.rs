//! Denoising and deblurring in chunks that another scheduler owns. It serves the Python package's
//! Dask support, and is not part of the library's interface.

mod block;
mod controller;
mod part;
mod plan;

pub use block::ChunkSums;
pub use controller::ChunkController;
pub use part::{Chunked, Elsewhere, Weight};
pub use plan::Plan;
