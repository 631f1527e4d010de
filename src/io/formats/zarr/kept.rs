//! What a Zarr output takes over from a Zarr input.

use std::sync::Arc;

use serde_json::Value;

use crate::io::axes::FileAxes;
use crate::io::metadata::{Difference, Kept};

pub(super) const NAME: &str = "a Zarr store";

/// Where an OME-Zarr output has its array.
pub(super) const FINEST: &str = "0";

/// All that an output's JSON says of its array, but for the type.
#[derive(Clone, Debug)]
pub(super) struct StorePlan {
    pub axes: FileAxes,
    pub chunk: Vec<usize>,
    pub attributes: Value,
    /// The names of the axes, in version 3.
    pub names: Value,
    /// The attributes of an OME-Zarr group around the array.
    pub group: Option<Value>,
}

#[derive(Debug)]
pub(super) struct KeptStore {
    pub version: u8,
    pub plan: Option<StorePlan>,
    /// Whether the input has other arrays, such as coarser scales or labels.
    pub has_others: bool,
}

impl Kept for KeptStore {
    fn despite(self: Arc<Self>, _: Difference) -> Option<Arc<dyn Kept>> {
        Some(Arc::new(Self { version: self.version, plan: None, has_others: false }))
    }

    fn lost(&self, format: &str) -> Vec<String> {
        let said = |plan: &StorePlan| {
            plan.group.is_some() || plan.attributes.as_object().is_some_and(|own| !own.is_empty())
        };
        let lost = [
            (self.has_others, "the store's other arrays, scales and files"),
            (format != NAME && self.plan.as_ref().is_some_and(said), "the Zarr attributes"),
        ];
        lost.into_iter().filter(|entry| entry.0).map(|entry| entry.1.into()).collect()
    }
}
