//! One file or folder per problem. It checks its input, states its mathematics, and chooses the start, the scale
//! and the default μ.

pub mod chunked;
pub(crate) mod composite;
pub(crate) mod ct;
pub(crate) mod deblur;
pub(crate) mod denoise;
pub(crate) mod inpaint;
pub(crate) mod linf;
pub(crate) mod lp;
pub(crate) mod methods;
pub(crate) mod mri;
pub(crate) mod reconstruct;
pub(crate) mod rof;
pub(crate) mod segment;
pub(crate) mod tvl1;
