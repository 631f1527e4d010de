//! Proves the gap of a model with a dual block, on the host. A pointwise model's kernel sums its own gap.

pub(crate) mod bound;
pub(crate) mod flux;
pub(crate) mod prover;
