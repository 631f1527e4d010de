//! The fused kernel on the CPU: vectorised and threaded, with results that do not depend on the
//! number of threads.

pub(crate) mod backend;
pub(crate) mod block;
pub(crate) mod cell;
pub(crate) mod coarse;
pub(crate) mod copy;
pub(crate) mod differences;
pub(crate) mod dual;
pub(crate) mod lanes;
pub(crate) mod layer;
pub(crate) mod primal;
pub(crate) mod row;
pub(crate) mod staged;
pub(crate) mod step;
pub(crate) mod sweeper;
pub(crate) mod update;
pub(crate) mod wavefront;
