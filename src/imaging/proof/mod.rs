//! Proves the gap of a model with a dual block. A pointwise model's kernel sums its own gap.

pub(crate) mod bound;
pub(crate) mod constants;
pub(crate) mod flux;
pub(crate) mod prover;
