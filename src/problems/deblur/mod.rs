//! Total-variation deconvolution.

mod balance;
mod bead;
pub(crate) mod blur;
pub(crate) mod blurred;
pub(crate) mod clipped;
mod diagonal;
mod diffraction;
pub(crate) mod forms;
pub(crate) mod formulation;
mod held_out;
pub(crate) mod hot;
pub(crate) mod kernels;
mod light;
mod margin;
mod microscopy;
pub(crate) mod optics;
pub(crate) mod problem;
mod stop_band;
mod trial;
mod weight;
pub(crate) mod width;
mod window;
