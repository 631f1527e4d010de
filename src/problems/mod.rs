//! One file per problem: it checks its input, states its mathematics, and chooses the start, the
//! scale and the default weight.

pub(crate) mod grid;
pub(crate) mod lp;
pub(crate) mod operator;
pub(crate) mod solver;
pub(crate) mod state;
pub(crate) mod weight;
