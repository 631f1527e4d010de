//! The iteration for linear programs, in which each product shares one pass with the prox, the reflection and the pull
//! to the anchor that follow it.
//!
//! A *line* is a column or a row. A back end holds each line's distance from an origin that the host keeps in f64, so
//! the rounding errors of its own f32 shrink with the distance that is left to go.

pub(super) mod backend;
pub(super) mod cpu;
pub(crate) mod gpu;
pub(super) mod sliced;
