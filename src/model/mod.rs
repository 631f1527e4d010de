//! What problems hand to back ends: descriptions and data that name no device.

pub(crate) mod cells;
pub(crate) mod grid;
pub(crate) mod regulariser;
