//! The [`Solver`](solver::Solver), and one file per problem: it checks its input, states its
//! mathematics, and chooses the start, the scale and the default weight.

pub mod chunked;
pub(crate) mod composite;
pub(crate) mod ct;
pub(crate) mod deblur;
pub(crate) mod denoise;
pub(crate) mod inpaint;
pub(crate) mod inverse;
pub(crate) mod linf;
pub(crate) mod lp;
pub(crate) mod mri;
pub(crate) mod options;
pub(crate) mod part;
pub(crate) mod parts;
pub(crate) mod reconstruct;
pub(crate) mod restoration;
pub(crate) mod restorer;
pub(crate) mod rof;
pub(crate) mod segment;
pub(crate) mod series;
pub(crate) mod solver;
pub(crate) mod state;
pub(crate) mod tvl1;
pub(crate) mod warm;
pub(crate) mod weight;
