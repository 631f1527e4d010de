//! One solve's work on a GPU, with the proof that all of it ran.
//!
//! A driver may drop a command buffer and report success. The sums that come back are
//! then stale or zero, which looks like convergence. So each submission begins by writing a new ticket,
//! among its uploads, and each compute pass ends by adding that ticket to a total on the device. The
//! host keeps the same total, and every readback brings the device's along as a receipt. A lost
//! upload, pass or copy makes the two differ from then on.
//!
//! Uploads travel with the queue's next submission, which may be another thread's. So a drop that one
//! timeline finds also fails the others that are under way.

use std::ops::Deref;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::context::Gpu;
use super::dispatch::Dispatch;
use super::mirror::mirror;
use super::owned_buffers::OwnedBuffers;
use super::shader::{Binding::*, Shader, wgsl};
use super::spares::Loan;
use crate::error::Result;
use crate::platform::browser::BROWSER;
use crate::platform::clock::Instant;
use crate::platform::waiting::is_async;

/// The bytes that cross the bus at a time, which bounds the staging memory. All the pieces that are under way
/// fit the block of it that wgpu keeps, for a driver takes several times longer to pin a piece than to move it.
pub(crate) const PIECE_BYTES: usize = 2 << 20;

/// Work that is timed is repeated for about this many seconds, or this often.
const TIMING: f64 = 0.01;
const MOST_REPEATS: usize = 1024;

mirror! {
    pub(crate) struct Ledger as "Ledger" {
        total: u32,
        ticket: u32,
    }
}

pub(crate) fn shader() -> Shader {
    Shader::new("sign", &[wgsl!("device/ledger"), wgsl!("device/sign")], &[Write])
}

#[derive(Debug, Default)]
struct Account {
    /// What the device will hold once all that was recorded has run.
    expected: Ledger,
    /// The device's count of drops when the total began.
    drops: u64,
    /// The latest two submissions, the older first.
    flights: [Option<wgpu::SubmissionIndex>; 2],
}

/// A [`Gpu`] on which work can be recorded. Clones are the same timeline.
#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    gpu: Gpu,
    pub ledger: wgpu::Buffer,
    sign: Dispatch,
    account: Arc<Mutex<Account>>,
}

impl Deref for Timeline {
    type Target = Gpu;

    fn deref(&self) -> &Gpu {
        &self.gpu
    }
}

impl Timeline {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let mut gpu = gpu.clone();
        gpu.owned_buffers = BROWSER.then(|| Arc::new(OwnedBuffers::new()));
        let ledger = gpu.buffer("ledger", size_of::<Ledger>() as u64)?;
        let sign = gpu.bind(&gpu.kernel(&shader())?, &[&ledger], 1)?.signing();
        let account = Account { drops: gpu.drops.load(Ordering::Relaxed), ..Account::default() };
        Ok(Self { gpu, ledger, sign, account: Arc::new(account.into()) })
    }

    /// Lets its buffers outlive it, for a host's encoder that may still hold them.
    pub fn outlast(&self) {
        self.owned_buffers.iter().for_each(|owned| owned.disown());
    }

    fn account(&self) -> MutexGuard<'_, Account> {
        self.account.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The receipt that a readback must bring if it is recorded now.
    pub(super) fn receipt(&self) -> u32 {
        self.account().expected.total
    }

    /// Whether a readback proves the work before it, given that its receipt `matches`. If the work was
    /// not our `own` to submit, the application may have abandoned it, which harms nobody else.
    pub(super) fn proves(&self, matches: bool, own: bool) -> bool {
        let drops = self.drops.fetch_add(u64::from(own && !matches), Ordering::Relaxed);
        matches && (!own || drops == self.account().drops)
    }

    /// Begins the total anew, and so forgets any recording that was never submitted.
    pub fn rebase(&self, encoder: &mut wgpu::CommandEncoder) {
        encoder.clear_buffer(&self.ledger, 0, Some(4));
        let mut account = self.account();
        (account.expected.total, account.drops) = (0, self.drops.load(Ordering::Relaxed));
    }

    /// Records one compute pass.
    pub fn pass(&self, encoder: &mut wgpu::CommandEncoder, record: impl FnOnce(&mut Pass<'_>)) {
        self.count().passes += 1;
        let mut pass = Pass { timeline: self, raw: None, encoder, signed: false, earlier: None };
        record(&mut pass);
        if !pass.signed {
            pass.run([&self.sign], 0);
        }
    }

    /// Submits what `record` records, which must include a [`pass`](Self::pass). It does not wait.
    pub fn submit(
        &self,
        record: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<wgpu::SubmissionIndex> {
        let ticket = self.account().expected.ticket.wrapping_add(1);
        self.account().expected.ticket = ticket;
        self.write(&self.ledger, 4, &[ticket])?;
        let submission = self.submit_unsigned(record)?;
        let flights = &mut self.account().flights;
        *flights = [flights[1].take(), Some(submission.clone())];
        Ok(submission)
    }

    /// Submits one pass, and waits only for the submission before it. So the device has work while
    /// the host prepares the next.
    pub async fn run(&self, record: impl FnOnce(&mut Pass<'_>)) -> Result<()> {
        self.submit(|encoder| self.pass(encoder, record))?;
        let older = self.account().flights[0].take();
        let Some(older) = older else { return Ok(()) };
        self.finished(older).await
    }

    /// Zeroed [buffers](Gpu::buffer) of these `sizes`, and their loan if they are to be kept afterwards.
    pub fn arrays(&self, label: &str, sizes: &[u64]) -> Result<(Vec<wgpu::Buffer>, Option<Loan>)> {
        let spares = self.spares.clone().filter(|spares| spares.keeps(sizes.iter().sum()));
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

    /// The seconds that `dispatches` take. They are repeated, so that a submission's latency is a small part of the time.
    pub async fn seconds_of(&self, dispatches: &[Dispatch]) -> Result<f64> {
        let each = async |repeats: usize| {
            let started = Instant::now();
            let submission = self.submit(|encoder| {
                self.pass(encoder, |pass| (0..repeats).for_each(|_| pass.run(dispatches, 0)));
            })?;
            self.finished(submission)
                .await
                .map(|()| started.elapsed().as_secs_f64() / repeats as f64)
        };
        let once = each(1).await?;
        let repeats = ((TIMING / once) as usize).min(MOST_REPEATS);
        if repeats > 1 { each(repeats).await } else { Ok(once) }
    }

    /// Writes `values` in pieces.
    pub async fn upload(&self, buffer: &wgpu::Buffer, values: &[f32]) -> Result<()> {
        for (index, piece) in values.chunks(PIECE_BYTES / 4).enumerate() {
            self.write(buffer, (index * PIECE_BYTES) as u64, piece)?;
            self.run(|_| ()).await?;
        }
        Ok(())
    }
}

/// A compute pass under way.
pub(crate) struct Pass<'a> {
    timeline: &'a Timeline,
    /// It begins with the first dispatch.
    raw: Option<wgpu::ComputePass<'static>>,
    encoder: &'a mut wgpu::CommandEncoder,
    /// Whether its last dispatch signs the ledger.
    signed: bool,
    /// The last of the submissions that it has been cut into.
    earlier: Option<wgpu::SubmissionIndex>,
}

impl Pass<'_> {
    /// Signs and submits what is recorded, and goes on in a new encoder. Metal limits the command buffers that are
    /// outstanding, so a blocking solve waits for the submission before. A failure shows at the next readback.
    fn cut(&mut self) {
        let timeline = self.timeline;
        self.run([&timeline.sign], 0);
        self.raw = None;
        let next = timeline.device.create_command_encoder(&Default::default());
        let submission = timeline.queue.submit([std::mem::replace(self.encoder, next).finish()]);
        timeline.count().submissions += 1;
        if let Some(earlier) = self.earlier.replace(submission).filter(|_| !is_async()) {
            _ = timeline.wait(earlier);
        }
    }

    /// Records `dispatches`, each of which reads `slot` of its table, if it has one.
    pub fn run<'d>(&mut self, dispatches: impl IntoIterator<Item = &'d Dispatch>, slot: usize) {
        for dispatch in dispatches {
            if dispatch.begins_submission {
                self.cut();
            }
            let timestamps = self.timeline.timestamps.as_ref();
            let timestamp_writes =
                timestamps.and_then(|own| own.next(dispatch.label, dispatch.traffic));
            let is_timed = timestamp_writes.is_some();
            let raw = self.raw.get_or_insert_with(|| {
                let descriptor = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
                self.encoder.begin_compute_pass(&descriptor).forget_lifetime()
            });
            self.timeline.record(raw, dispatch, slot);
            // Some GPUs take timestamps only between passes, so a timed dispatch has one to itself.
            if is_timed {
                self.raw = None;
            }
            self.signed = dispatch.signs;
            if dispatch.signs {
                let Ledger { total, ticket } = &mut self.timeline.account().expected;
                *total = total.wrapping_add(*ticket).wrapping_add(1);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use pollster::block_on;

    use super::*;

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
