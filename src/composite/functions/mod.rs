//! Convex functions whose prox is cheap. Each kind has one file, and a shader of the same name.

pub(crate) mod ball;
pub(crate) mod cpu;
pub(crate) mod custom;
pub(crate) mod description;
pub(crate) mod function;
pub(crate) mod gpu;
pub(crate) mod interval;
pub(crate) mod max_norm;
pub(crate) mod norm;
pub(crate) mod prox;
pub(crate) mod quadratic;
pub(crate) mod values;
