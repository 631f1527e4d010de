//! Keeps a solve's arrays for the next one of its size.
//!
//! A card's driver takes longer to allocate and free a picture's arrays than a denoising takes on them.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::heaps::heaps;
use super::timeline::Timeline;
use crate::error::Result;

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
        Some(Self { sizes: least..=free / PARTS, buffers: Mutex::default() })
    }

    fn buffers(&self) -> MutexGuard<'_, VecDeque<wgpu::Buffer>> {
        self.buffers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self, bytes: u64) -> Option<wgpu::Buffer> {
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
    spares: Arc<Spares>,
    buffers: Vec<wgpu::Buffer>,
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.spares.buffers().extend(self.buffers.drain(..));
        self.spares.trim(*self.spares.sizes.end());
    }
}

impl Timeline {
    /// Zeroed [buffers](super::context::Gpu::buffer) of these `sizes`, and their loan if they are to be kept afterwards.
    pub fn arrays(&self, label: &str, sizes: &[u64]) -> Result<(Vec<wgpu::Buffer>, Option<Loan>)> {
        let spares =
            self.spares.clone().filter(|spares| spares.sizes.contains(&sizes.iter().sum()));
        let used = Vec::from_iter(sizes.iter().map(|&bytes| spares.as_ref()?.take(bytes)));
        if used.iter().any(Option::is_some) {
            self.submit(|encoder| {
                used.iter().flatten().for_each(|buffer| encoder.clear_buffer(buffer, 0, None));
                self.pass(encoder, |_| ());
            })?;
        }
        let buffer =
            |(used, &bytes): (Option<_>, _)| used.map_or_else(|| self.buffer(label, bytes), Ok);
        let buffers = used.into_iter().zip(sizes).map(buffer).collect::<Result<Vec<_>>>()?;
        Ok((buffers.clone(), spares.map(|spares| Loan { spares, buffers })))
    }
}

#[cfg(test)]
impl super::context::Gpu {
    /// This device, software or not, with up to this many `bytes` of spares.
    pub(crate) fn sparing(&self, bytes: u64) -> Self {
        let mut gpu = self.clone();
        gpu.spares = Some(Arc::new(Spares { sizes: 0..=bytes, buffers: Mutex::default() }));
        gpu
    }
}

#[cfg(test)]
mod tests {
    use pollster::block_on;

    use super::*;
    use crate::device::context::Gpu;

    #[test]
    fn spares_come_back_zeroed_and_stay_within_their_limit() {
        let gpu = Timeline::new(&Gpu::open(None).unwrap().sparing(200)).unwrap();
        let borrow = |sizes: &[u64]| {
            let before = gpu.counters().allocations;
            let (buffers, _loan) = gpu.arrays("", sizes).unwrap();
            let allocated = gpu.counters().allocations - before;
            for buffer in &buffers {
                let mut values = vec![1f32; buffer.size() as usize / 4];
                block_on(gpu.upload(buffer, &values[..1])).unwrap();
                block_on(gpu.download(buffer, 0, &mut values)).unwrap();
                assert_eq!(values.iter().sum::<f32>(), 1.0);
                block_on(gpu.upload(buffer, &vec![7.0; values.len()])).unwrap();
            }
            allocated
        };
        // The fourth pushes the oldest out, and the last two are too large to keep.
        let solves: [&[u64]; 7] =
            [&[64, 64], &[64, 64], &[64, 48], &[80], &[64, 64], &[208], &[208]];
        assert_eq!(solves.map(borrow), [2, 0, 1, 1, 1, 1, 1]);
    }
}
