//! Grids that are larger than the memory of their back end.

pub(crate) mod backend;
pub(crate) mod banded;
pub(crate) mod tiling;
pub(crate) mod worker;
