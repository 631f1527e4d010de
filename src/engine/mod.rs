//! Places a problem's arrays on a back end, and turns the back end's sums into measures.

pub(crate) mod grid;
