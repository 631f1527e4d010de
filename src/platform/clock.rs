//! The clock. Everything else reads the time through here, because a browser has its own.

pub(crate) use std::time::Instant;
