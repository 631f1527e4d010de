//! Brings results back to the host.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use futures_intrusive::channel::shared::{OneshotReceiver, oneshot_channel};

use super::context::Gpu;
use crate::error::{Error, Result};

/// A buffer that the host can map, reused from one readback to the next.
#[derive(Debug)]
pub(crate) struct Readback {
    buffer: wgpu::Buffer,
    /// The bytes in flight, and the channel that will say whether they were mapped.
    pending: Option<(u64, OneshotReceiver<bool>)>,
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
        let (sender, receiver) = oneshot_channel();
        self.pending = Some((bytes, receiver));
        encoder.copy_buffer_to_buffer(source, offset, &self.buffer, 0, bytes);
        encoder.map_buffer_on_submit(&self.buffer, wgpu::MapMode::Read, ..bytes, move |result| {
            // Nobody listens once the solve has been dropped.
            let _ = sender.send(result.is_ok());
        });
        let mut counters = gpu.count();
        counters.readbacks += 1;
        counters.readback_bytes += bytes;
    }

    /// Passes the requested bytes to `read` once they arrive, for which somebody must poll the
    /// device. It gives `None` if nothing was requested, or if the encoder was abandoned.
    pub async fn arrival<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
        let Some((bytes, receiver)) = &self.pending else { return Ok(None) };
        let (bytes, mapped) = (*bytes, receiver.receive().await);
        self.pending = None;
        match mapped {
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

    /// Like [`arrival`](Self::arrival), but it gives `None` instead of waiting.
    pub fn take<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
        match pin!(self.arrival(read)).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => result,
            Poll::Pending => Ok(None),
        }
    }

    /// Fills `values` with the requested bytes, once the submission has been waited for. Even then
    /// it may block, because another thread that polls the device may be the one to deliver them.
    pub fn receive<T: bytemuck::Pod>(&mut self, values: &mut [T]) -> Result<()> {
        let arrival = self.arrival(|bytes| bytemuck::cast_slice_mut(values).copy_from_slice(bytes));
        pollster::block_on(arrival)?.ok_or(Error::DeviceLost)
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
        self.receive(values)
    }
}

impl Gpu {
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
