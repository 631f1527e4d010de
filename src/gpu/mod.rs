//! GPUs: finding them, sharing one with a wgpu application, and solving on its buffers and textures.

mod adapter;
mod context;
mod embed;
pub(crate) mod grid;
mod kernel;
mod mirror;
pub(crate) mod operator;
mod pace;
mod readback;
mod reduce;

pub use adapter::{Adapter, adapters};
pub use context::{Counters, Gpu};
pub use embed::{Data, Embedded, Plan};
