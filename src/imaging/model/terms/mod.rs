//! The pointwise data terms. Each has one file, and a shader of the same name.

pub(crate) mod absolute;
pub(crate) mod adjoint;
pub(crate) mod data_term;
pub(crate) mod linear;
pub(crate) mod masked;
pub(crate) mod quadratic;
pub(crate) mod simplex;
pub(crate) mod term;

/// Every term, so that the tests translate every shader.
#[cfg(test)]
pub(crate) static ALL_TERMS: &[&term::Term] = &[
    &quadratic::QUADRATIC,
    &masked::MASKED,
    &absolute::ABSOLUTE,
    &linear::LINEAR,
    &simplex::SIMPLEX,
    &adjoint::ADJOINT_TERM,
];
