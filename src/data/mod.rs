//! Users' arrays: reading and writing them in pieces, the roles of their axes, and their statistics.

pub(crate) mod axes;
pub(crate) mod scalar;
pub(crate) mod slab;
pub(crate) mod source;
pub(crate) mod statistics;
