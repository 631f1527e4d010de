//! The one loop, its step rules and its stop. Everything here is a scalar.

pub(crate) mod balance;
pub(crate) mod command;
pub(crate) mod controller;
pub(crate) mod drive;
pub(crate) mod field;
mod fields;
pub(crate) mod forecast;
mod growth;
pub(crate) mod illustration;
pub(crate) mod named;
pub(crate) mod phases;
pub(crate) mod profile;
pub(crate) mod progress;
pub(crate) mod report;
pub(crate) mod restart;
pub(crate) mod rule;
pub(crate) mod schedule;
pub(crate) mod settings;
pub(crate) mod status;
pub(crate) mod stop;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod tile;
pub(crate) mod time_share;
