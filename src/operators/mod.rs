//! Linear operators. Each has one file or folder, with its description, its CPU code and its GPU passes.

mod bundles;
pub(crate) mod convolution;
pub(crate) mod custom;
pub(crate) mod diagonal;
pub(crate) mod encoding;
pub(crate) mod fourier;
pub(crate) mod gradient;
pub(crate) mod hadamard;
pub(crate) mod lines;
pub(crate) mod map;
pub(crate) mod matrix;
pub(crate) mod means;
pub(crate) mod modulate;
pub(crate) mod multiple;
pub(crate) mod operator;
pub(crate) mod pass;
pub(crate) mod product;
pub(crate) mod projection;
pub(crate) mod route;
pub(crate) mod shear;
pub(crate) mod sparse;
pub(crate) mod transform;
pub(crate) mod user_code;
pub(crate) mod vectors;
