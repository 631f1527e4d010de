//! GPUs: finding them, sharing one with a wgpu application, and solving on its buffers and textures.

pub(crate) mod embed;
pub(crate) mod grid;

pub use crate::device::adapter::{Adapter, adapters};
pub use crate::device::context::{Counters, Gpu};
pub use embed::{Data, Embedded, Plan};
