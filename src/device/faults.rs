//! The seam at which tests make a device fail.

use std::sync::Arc;

use super::counters::Counters;

/// Something that a device can fail to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Event {
    /// These two are dropped in silence.
    Dispatch,
    Write,
    /// These two are refused.
    Pipeline,
    Allocation,
    /// The device is lost just before it.
    Submission,
}

/// Says whether an event fails, given all that came before.
type Saboteur = dyn Fn(Event, &Counters) -> bool + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Faults(pub Option<Arc<Saboteur>>);

impl std::fmt::Debug for Faults {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Faults").finish_non_exhaustive()
    }
}
