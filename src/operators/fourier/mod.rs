//! The discrete Fourier transform, at any length: of complex arrays, and of real ones.

pub(crate) mod complex;
pub(crate) mod cosine;
pub(crate) mod half;
pub(crate) mod real;
pub(crate) mod stages;
