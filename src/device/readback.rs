//! Brings results back to the host.

use std::fmt::Debug;
use std::sync::{Arc, OnceLock};

use super::context::Gpu;
use crate::error::{Error, Result};

/// A buffer that the host can map, reused from one readback to the next.
#[derive(Debug)]
pub(crate) struct Readback {
    buffer: wgpu::Buffer,
    /// The bytes in flight, and whether mapping them succeeded once that is known.
    pending: Option<(u64, Arc<OnceLock<bool>>)>,
}

impl Readback {
    pub fn new(gpu: &Gpu, bytes: u64) -> Result<Self> {
        let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
        Ok(Self { buffer: gpu.allocate("readback", bytes, usage)?, pending: None })
    }

    pub fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    /// Records a copy of a span of `source`, to be mapped once `encoder` has run.
    pub fn request(
        &mut self,
        gpu: &Gpu,
        encoder: &mut wgpu::CommandEncoder,
        source: &wgpu::Buffer,
        offset: u64,
        bytes: u64,
    ) {
        let mapped = Arc::new(OnceLock::new());
        self.pending = Some((bytes, mapped.clone()));
        encoder.copy_buffer_to_buffer(source, offset, &self.buffer, 0, bytes);
        encoder.map_buffer_on_submit(&self.buffer, wgpu::MapMode::Read, ..bytes, move |result| {
            mapped.get_or_init(|| result.is_ok());
        });
        let mut counters = gpu.count();
        counters.readbacks += 1;
        counters.readback_bytes += bytes;
    }

    /// Passes the requested bytes to `read` if they have arrived. It never waits.
    pub fn take<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
        // The callback holds the other reference, and is dropped unused with an abandoned encoder.
        let Some((bytes, mapped)) =
            self.pending.take_if(|(_, mapped)| Arc::get_mut(mapped).is_some())
        else {
            return Ok(None);
        };
        match mapped.get() {
            None => Ok(None),
            Some(false) => Err(Error::DeviceLost),
            Some(true) => {
                let value =
                    read(&self.buffer.get_mapped_range(..bytes).map_err(|_| Error::DeviceLost)?);
                self.buffer.unmap();
                Ok(Some(value))
            }
        }
    }

    /// Fills `values` with the requested bytes, once the submission has been waited for.
    pub fn receive<T: bytemuck::Pod>(&mut self, gpu: &Gpu, values: &mut [T]) -> Result<()> {
        // Another thread that polls the device may be the one that runs the callback.
        while self.is_pending() {
            if self.take(|bytes| bytemuck::cast_slice_mut(values).copy_from_slice(bytes))?.is_some()
            {
                return Ok(());
            }
            gpu.poll()?;
            std::thread::yield_now();
        }
        Err(Error::DeviceLost)
    }

    /// Fills `values` from `source` at `offset`, in a submission of its own.
    pub fn fetch<T: bytemuck::Pod>(
        &mut self,
        gpu: &Gpu,
        source: &wgpu::Buffer,
        offset: u64,
        values: &mut [T],
    ) -> Result<()> {
        gpu.wait(gpu.submit(|encoder| {
            self.request(gpu, encoder, source, offset, size_of_val(values) as u64)
        })?)?;
        self.receive(gpu, values)
    }
}

impl Gpu {
    /// Runs the callbacks of finished work, without waiting.
    pub(crate) fn poll(&self) -> Result<()> {
        self.scoped(|| drop(self.device.poll(wgpu::PollType::Poll)))
    }

    /// Fills `values` from `source` at `offset`, through a staging buffer of at most 16 MiB.
    pub(crate) fn download<T: bytemuck::Pod>(
        &self,
        source: &wgpu::Buffer,
        offset: u64,
        values: &mut [T],
    ) -> Result<()> {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(values);
        let piece = bytes.len().clamp(16, 16 << 20);
        let mut readback = Readback::new(self, piece as u64)?;
        for (index, bytes) in bytes.chunks_mut(piece).enumerate() {
            readback.fetch(self, source, offset + (index * piece) as u64, bytes)?;
        }
        Ok(())
    }
}
