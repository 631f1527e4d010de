//! The general engine, for any sum of functions of linear operators: ℓ∞ and users' own problems.
//!
//! The iteration is written once, in the few vector instructions of a [`Machine`](machine::Machine).

pub(crate) mod apply;
pub(crate) mod chain;
pub(crate) mod cpu;
pub(crate) mod functions;
pub(crate) mod gpu;
pub(crate) mod iteration;
pub(crate) mod judge;
pub(crate) mod machine;
pub(crate) mod placement;
pub(crate) mod probe;
pub(crate) mod problem;
pub(crate) mod queue;
pub(crate) mod residuals;
pub(crate) mod system;
