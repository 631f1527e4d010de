//! Total-variation deconvolution.

pub(crate) mod problem;
mod stop_band;
mod weight;
