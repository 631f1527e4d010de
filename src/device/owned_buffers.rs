//! Frees a solve's buffers when it ends. A browser would keep them until it next collects garbage.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Smaller buffers may wait for the collector.
const LARGE: u64 = 64 << 10;

/// Buffers that are destroyed when it is dropped. It has `None` once they are disowned.
#[derive(Debug)]
pub(crate) struct OwnedBuffers(Mutex<Option<Vec<wgpu::Buffer>>>);

impl OwnedBuffers {
    pub fn new() -> Self {
        Self(Mutex::new(Some(Vec::new())))
    }

    fn buffers(&self) -> MutexGuard<'_, Option<Vec<wgpu::Buffer>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(&self, buffer: &wgpu::Buffer) {
        if let Some(buffers) = self.buffers().as_mut().filter(|_| buffer.size() >= LARGE) {
            buffers.push(buffer.clone());
        }
    }

    /// Leaves all buffers, also later ones, to the collector.
    pub fn disown(&self) {
        *self.buffers() = None;
    }
}

impl Drop for OwnedBuffers {
    fn drop(&mut self) {
        self.buffers().iter().flatten().for_each(wgpu::Buffer::destroy);
    }
}
