//! The GPU back end.

mod adapter;
mod context;
pub(crate) mod grid;
mod kernel;
mod mirror;
pub(crate) mod operator;
mod pace;
mod readback;
mod reduce;

pub use adapter::{Adapter, adapters};
pub use context::{Counters, Gpu};
