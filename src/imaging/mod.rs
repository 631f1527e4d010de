//! The fused engine for images: min TV(x) + Σ h(xᵢ), with h pointwise, in one kernel per back end.
//! A data term with an operator adds its own pass around that kernel.

pub(crate) mod active;
pub(crate) mod baseline;
pub(crate) mod batch;
pub(crate) mod cells;
pub(crate) mod coarse;
pub(crate) mod cold;
pub(crate) mod cpu;
pub(crate) mod dense;
pub(crate) mod drain;
pub(crate) mod energy;
pub(crate) mod extensions;
pub(crate) mod flat;
pub(crate) mod flux;
pub(crate) mod gpu;
pub(crate) mod grid;
pub(crate) mod holes;
pub(crate) mod inverse;
pub(crate) mod layout;
pub(crate) mod lockstep;
pub(crate) mod placed;
pub(crate) mod placement;
pub(crate) mod planes;
pub(crate) mod problem;
pub(crate) mod regulariser;
pub(crate) mod runs;
pub(crate) mod shortcuts;
pub(crate) mod solve;
pub(crate) mod streaming;
pub(crate) mod sums;
pub(crate) mod terms;
pub(crate) mod trial;
