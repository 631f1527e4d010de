//! The operator family.
