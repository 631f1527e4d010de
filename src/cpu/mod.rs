//! The CPU back end: vectorised and threaded, with results that do not depend on the thread count.

pub(crate) mod grid;
