//! Hands out the timestamp queries that time single dispatches.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// The most dispatches that are timed. Each takes two of the 4,096 queries that a set may hold.
const CAPACITY: usize = 2048;

#[derive(Debug)]
pub(super) struct Timestamps {
    pub queries: wgpu::QuerySet,
    /// The name and the bytes of each dispatch that has its queries.
    timed: Mutex<Vec<(&'static str, u64)>>,
}

impl Timestamps {
    pub fn new(device: &wgpu::Device) -> Self {
        let count = 2 * CAPACITY as u32;
        let descriptor =
            wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count };
        Self { queries: device.create_query_set(&descriptor), timed: Mutex::default() }
    }

    pub fn timed(&self) -> MutexGuard<'_, Vec<(&'static str, u64)>> {
        self.timed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The queries for a pass that holds only one dispatch, while there are any left.
    pub fn next(
        &self,
        name: &'static str,
        bytes: u64,
    ) -> Option<wgpu::ComputePassTimestampWrites<'_>> {
        let mut timed = self.timed();
        let first = 2 * timed.len() as u32;
        (timed.len() < CAPACITY).then(|| {
            timed.push((name, bytes));
            wgpu::ComputePassTimestampWrites {
                query_set: &self.queries,
                beginning_of_pass_write_index: Some(first),
                end_of_pass_write_index: Some(first + 1),
            }
        })
    }
}
