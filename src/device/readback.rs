//! Brings results back to the host, each with its receipt.

use std::collections::VecDeque;

use futures_intrusive::channel::shared::{OneshotReceiver, oneshot_channel};

use super::context::COPY_BYTES;
use super::timeline::{PIECE_BYTES, Pass, Timeline};
use crate::error::{Error, Result};
use crate::platform::aligned::HUGE_PAGE;
use crate::platform::waiting::at_once;

/// The result comes after the receipt, at an offset that suits any type.
const HEADER: u64 = 16;

const DROPPED: &str = "it dropped some of its work; open it again or use the CPU";

/// A buffer, an offset and a number of bytes.
pub(crate) type Span<'a> = (&'a wgpu::Buffer, u64, u64);

#[derive(Debug)]
struct Request {
    bytes: u64,
    /// What must come with them, or `None` if they are unwanted.
    receipt: Option<u32>,
    /// It will say whether they were mapped.
    mapped: OneshotReceiver<bool>,
    /// `None` if the encoder is a host application's.
    submission: Option<wgpu::SubmissionIndex>,
}

/// Buffers that the host can map, used in turn. Results arrive in the order of their requests.
#[derive(Debug)]
pub(crate) struct Readback {
    gpu: Timeline,
    /// The first belongs to the oldest request.
    buffers: VecDeque<wgpu::Buffer>,
    requests: VecDeque<Request>,
}

impl Readback {
    /// For up to `depth` results under way, of at most `bytes` each.
    pub fn new(gpu: &Timeline, bytes: u64, depth: usize) -> Result<Self> {
        let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
        let buffers = (0..depth).map(|_| gpu.allocate("readback", HEADER + bytes, usage));
        Ok(Self { buffers: buffers.collect::<Result<_>>()?, gpu: gpu.clone(), requests: [].into() })
    }

    pub fn is_pending(&self) -> bool {
        !self.requests.is_empty()
    }

    pub fn has_room(&self) -> bool {
        self.requests.len() < self.buffers.len()
    }

    /// The results under way will arrive as `None`.
    pub fn disown(&mut self) {
        self.requests.iter_mut().for_each(|request| request.receipt = None);
    }

    /// Records a copy of a span, to be mapped once `encoder` has run. It does nothing without room.
    pub fn request(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        (source, offset, bytes): Span<'_>,
    ) {
        let Some(buffer) = self.buffers.get(self.requests.len()) else { return };
        let ((sender, mapped), receipt) = (oneshot_channel(), Some(self.gpu.receipt()));
        self.requests.push_back(Request { bytes, receipt, mapped, submission: None });
        encoder.copy_buffer_to_buffer(source, offset, buffer, HEADER, bytes);
        encoder.copy_buffer_to_buffer(&self.gpu.ledger, 0, buffer, 0, 4);
        encoder.map_buffer_on_submit(
            buffer,
            wgpu::MapMode::Read,
            ..HEADER + bytes,
            move |result| {
                // Nobody listens once the solve has been dropped.
                let _ = sender.send(result.is_ok());
            },
        );
        let mut counters = self.gpu.count();
        counters.readbacks += 1;
        counters.readback_bytes += bytes;
    }

    /// Notes the submission that holds the latest request.
    pub fn follows(&mut self, submission: wgpu::SubmissionIndex) {
        if let Some(latest) = self.requests.back_mut() {
            latest.submission = Some(submission);
        }
    }

    /// Submits one pass, and a request for `span` after it.
    pub fn submit(&mut self, record: impl FnOnce(&mut Pass<'_>), span: Span<'_>) -> Result<()> {
        let gpu = self.gpu.clone();
        let submitted = gpu.submit(|encoder| {
            gpu.pass(encoder, record);
            self.request(encoder, span);
        });
        submitted.map(|submission| self.follows(submission))
    }

    /// Passes the oldest result to `read` once it arrives, for which somebody must poll the device. It
    /// gives `None` if nothing is wanted, or if the encoder was abandoned.
    async fn arrival<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
        let Some(oldest) = self.requests.front() else { return Ok(None) };
        let (bytes, receipt, mapped) =
            (oldest.bytes, oldest.receipt, oldest.mapped.receive().await);
        let (buffer, own) = (self.buffers[0].clone(), oldest.submission.is_some());
        self.requests.pop_front();
        self.buffers.rotate_left(1);
        let Some(mapped) = mapped else { return Ok(None) };
        let view = buffer.get_mapped_range(..HEADER + bytes).ok().filter(|_| mapped);
        let view = view.ok_or(Error::DeviceLost)?;
        let value = receipt.map(|receipt| {
            let proved = self.gpu.proves(view[..4] == receipt.to_ne_bytes(), own);
            proved.then(|| read(&view[HEADER as usize..])).ok_or_else(|| Error::Gpu(DROPPED.into()))
        });
        drop(view);
        self.gpu.scoped(|| buffer.unmap()).and(value.transpose())
    }

    /// The oldest result if it is here already.
    pub fn take<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
        at_once(self.arrival(read)).unwrap_or(Ok(None))
    }

    /// Waits for the oldest result. A host's encoder must have been submitted or dropped.
    pub async fn next<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
        let Some(oldest) = self.requests.front() else { return Ok(None) };
        let submission =
            oldest.submission.clone().map_or_else(|| self.gpu.submit_unsigned(|_| ()), Ok)?;
        self.gpu.finished(submission).await?;
        // Even now it may take a moment, because another thread that polls may be the one to deliver it.
        self.arrival(read).await
    }

    /// Waits until the oldest result has filled `values`.
    pub async fn receive<T: bytemuck::Pod>(&mut self, values: &mut [T]) -> Result<()> {
        let threads = self.gpu.threads.clone();
        let copy = |bytes: &[u8]| {
            let runs = bytemuck::cast_slice_mut(values)
                .chunks_mut(COPY_BYTES)
                .zip(bytes.chunks(COPY_BYTES));
            threads.for_each(runs, |(to, from): (&mut [u8], _)| to.copy_from_slice(from));
        };
        self.next(copy).await?.ok_or(Error::DeviceLost)
    }
}

impl Timeline {
    /// Fills `values` a piece at a time, and copies each while the next is under way. `request` must
    /// submit a request for the bytes at the offset and of the length that it is given.
    pub async fn collect<T: bytemuck::Pod>(
        &self,
        values: &mut [T],
        mut request: impl FnMut(&mut Readback, [u64; 2]) -> Result<()>,
    ) -> Result<()> {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(values);
        // Threads that shared a fresh page would each wait for it to be cleared.
        self.threads.for_each(bytes.chunks_mut(HUGE_PAGE), |page| page[0] = 0);
        let depth = bytes.len().div_ceil(PIECE_BYTES).min(2);
        let mut readback = Readback::new(self, bytes.len().min(PIECE_BYTES) as u64, depth)?;
        let mut waiting = None;
        for (index, piece) in bytes.chunks_mut(PIECE_BYTES).enumerate() {
            request(&mut readback, [index * PIECE_BYTES, piece.len()].map(|n| n as u64))?;
            if let Some(earlier) = waiting.replace(piece) {
                readback.receive(earlier).await?;
            }
        }
        if let Some(last) = waiting {
            readback.receive(last).await?;
        }
        // A streamed solve comes here for every block, which is too often to wait for the end of the solve.
        readback.buffers.iter().for_each(wgpu::Buffer::destroy);
        Ok(())
    }

    /// Fills `values` from `source` at `offset`.
    pub async fn download<T: bytemuck::Pod>(
        &self,
        source: &wgpu::Buffer,
        offset: u64,
        values: &mut [T],
    ) -> Result<()> {
        self.collect(values, |readback, [at, len]| {
            readback.submit(|_| (), (source, offset + at, len))
        })
        .await
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::context::Gpu;
    use crate::platform::threads::Threads;

    #[test]
    fn several_threads_carry_every_float_there_and_back() {
        let gpu = Timeline::new(&Gpu::open(None).unwrap().for_solve(&Threads::new(3))).unwrap();
        let sent =
            Vec::from_iter((0..(2 * PIECE_BYTES + 3 * COPY_BYTES) / 4 + 5).map(|at| at as f32));
        let buffer = gpu.buffer("", size_of_val(&*sent) as u64).unwrap();
        pollster::block_on(gpu.upload(&buffer, &sent)).unwrap();
        let mut received = vec![f32::NAN; sent.len()];
        pollster::block_on(gpu.download(&buffer, 0, &mut received)).unwrap();
        assert!(received == sent);
    }
}
