//! Grids that are larger than the memory of their back end.

pub(crate) mod streamed;
pub(crate) mod tiling;
pub(crate) mod worker;
