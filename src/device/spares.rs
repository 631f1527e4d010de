//! Keeps a solve's arrays for the next one of its size.
//!
//! A card's driver takes longer to allocate and free a picture's arrays than a denoising takes on them.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::heaps::heaps;

/// Spare arrays take at most one of this many parts of a card's memory.
const PARTS: u64 = 16;

#[derive(Debug)]
pub(super) struct Spares {
    /// The bytes of a solve's arrays that are worth keeping. The greatest is also the limit for all together.
    sizes: RangeInclusive<u64>,
    /// The oldest first.
    buffers: Mutex<VecDeque<wgpu::Buffer>>,
}

impl Spares {
    /// For a card that tells how much memory of its own it has free. Arrays of under `least` bytes are cheap anyway.
    pub fn of(device: &wgpu::Device, least: u64) -> Option<Self> {
        let is_discrete = device.adapter_info().device_type == wgpu::DeviceType::DiscreteGpu;
        let own = heaps(device).into_iter().filter(|heap| is_discrete && heap.local);
        let free = own.filter_map(|heap| heap.free).max()?;
        Some(Self::new(least..=free / PARTS))
    }

    pub fn new(sizes: RangeInclusive<u64>) -> Self {
        Self { sizes, buffers: Mutex::default() }
    }

    /// Whether a solve's arrays of this many `bytes` in all are kept.
    pub fn keeps(&self, bytes: u64) -> bool {
        self.sizes.contains(&bytes)
    }

    fn buffers(&self) -> MutexGuard<'_, VecDeque<wgpu::Buffer>> {
        self.buffers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn take(&self, bytes: u64) -> Option<wgpu::Buffer> {
        let mut buffers = self.buffers();
        let index = buffers.iter().position(|buffer| buffer.size() == bytes)?;
        buffers.remove(index)
    }

    /// Frees the oldest, until at most `bytes` are left.
    pub fn trim(&self, bytes: u64) {
        let mut buffers = self.buffers();
        while buffers.iter().map(wgpu::Buffer::size).sum::<u64>() > bytes {
            buffers.pop_front().inspect(|buffer| buffer.destroy());
        }
    }
}

/// Buffers that become spares when it is dropped. Nothing may destroy them.
pub(crate) struct Loan {
    pub(super) spares: Arc<Spares>,
    pub(super) buffers: Vec<wgpu::Buffer>,
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.spares.buffers().extend(self.buffers.drain(..));
        self.spares.trim(*self.spares.sizes.end());
    }
}
