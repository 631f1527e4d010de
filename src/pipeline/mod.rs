//! The stages that every problem with an image for its unknown goes through, in memory, streamed or in chunks.
//!
//! [`run`] lists them. A problem takes part by implementing [`Formulation`](formulation::Formulation).

pub(crate) mod check;
pub(crate) mod choice;
pub(crate) mod chunked;
pub(crate) mod form;
pub(crate) mod formulation;
pub(crate) mod options;
pub(crate) mod part;
pub(crate) mod photons;
pub(crate) mod result;
pub(crate) mod run;
pub(crate) mod schedule;
pub(crate) mod series;
pub(crate) mod solver;
pub(crate) mod solving;
pub(crate) mod stabiliser;
pub(crate) mod state;
pub(crate) mod unknown;
pub(crate) mod unmeasured;
