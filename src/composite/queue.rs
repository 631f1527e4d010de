//! Collects dispatches with their arguments, and submits them in batches.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::SLOTS;
use crate::device::pace::Pace;
use crate::device::readback::{Readback, Span};
use crate::device::reduce::{TALLY_BYTES, reduction};
use crate::device::shader::{Kernel, SLOT, WORKGROUP, wgsl};
use crate::device::timeline::{Pass, Timeline};
use crate::error::Result;
use crate::operators::vectors::Tally;
use crate::platform::clock::Instant;
use crate::platform::waiting::blocking;

/// For kernels that end in a tree sum.
pub(crate) const TREE: &str = wgsl!("device/last_is_max", "device/tree");
/// The dispatches that [`Pace`] counts as a step.
const STEP: usize = 16;
/// A sum has at most this many workgroups, whose invocations take at least `GRAIN` items.
const PARTIALS: usize = 1024;
const GRAIN: usize = 8;
/// The bytes of a vector that come back at a time.
const STAGING: usize = 4 << 20;

/// A kernel, what its slot holds, the buffers after that, and the number of items.
#[derive(Clone, Copy)]
pub(crate) struct Launch<'a> {
    pub kernel: &'a Kernel,
    pub arguments: &'a [u8],
    pub buffers: &'a [&'a wgpu::Buffer],
    pub items: usize,
}

impl<'a> Launch<'a> {
    pub fn new(
        kernel: &'a Kernel,
        arguments: &'a impl bytemuck::Pod,
        buffers: &'a [&'a wgpu::Buffer],
        items: usize,
    ) -> Self {
        Self { kernel, arguments: bytemuck::bytes_of(arguments), buffers, items }
    }
}

/// Where a sum goes.
#[derive(Clone, Copy)]
pub(crate) enum SumTarget<'a> {
    Host,
    Device(&'a wgpu::Buffer),
}

pub(crate) struct Queue {
    gpu: Timeline,
    /// Each dispatch with its slot, and the slots' bytes.
    waiting: Vec<(Dispatch, usize)>,
    arguments: Vec<u8>,
    table: wgpu::Buffer,
    /// Bind groups are made once. Arrays trade roles, but only in a few ways.
    bound: HashMap<(Kernel, Vec<wgpu::Buffer>), Dispatch>,
    reductions: HashMap<(u32, wgpu::Buffer, usize), Vec<Dispatch>>,
    /// A slot of zeros, which tells a reduction to run.
    running: wgpu::Buffer,
    partials: wgpu::Buffer,
    totals: wgpu::Buffer,
    tallied: usize,
    readback: Readback,
    pace: Pace,
    /// The dispatches submitted since the last readback, and when the first of them was.
    under_way: Option<(usize, Instant)>,
}

impl Queue {
    pub fn new(gpu: &Gpu, tallies: usize) -> Result<Self> {
        let (gpu, [across, down]) = (&Timeline::new(gpu)?, gpu.fold(PARTIALS as u32));
        let totals = TALLY_BYTES * tallies as u64;
        Ok(Self {
            gpu: gpu.clone(),
            waiting: Vec::new(),
            arguments: Vec::new(),
            table: gpu.buffer("arguments", (STEP * SLOTS) as u64 * u64::from(SLOT))?,
            bound: HashMap::new(),
            reductions: HashMap::new(),
            running: gpu.buffer("mode", SLOT.into())?,
            partials: gpu.buffer("partial sums", 2 * TALLY_BYTES * u64::from(across * down))?,
            totals: gpu.buffer("sums", totals)?,
            tallied: 0,
            readback: Readback::new(gpu, totals.max(STAGING as u64), 1)?,
            pace: Pace::default(),
            under_way: None,
        })
    }

    /// The buffer to which the kernel of a [`sum`](Self::sum) writes one tally per workgroup.
    pub fn partials(&self) -> wgpu::Buffer {
        self.partials.clone()
    }

    /// Queues a kernel with one invocation per item.
    pub fn map(&mut self, launch: Launch<'_>) -> Result<()> {
        self.push(launch, launch.items.div_ceil(WORKGROUP as usize)).map(drop)
    }

    /// Queues a kernel that sums over its items. Returns the index of the tally, if it is the host's.
    pub fn sum(&mut self, launch: Launch<'_>, target: SumTarget<'_>) -> Result<usize> {
        let count = self
            .push(launch, launch.items.div_ceil(GRAIN * WORKGROUP as usize).clamp(1, PARTIALS))?;
        let (totals, index) = match target {
            SumTarget::Host => (&self.totals, self.tallied),
            SumTarget::Device(buffer) => (buffer, 0),
        };
        let dispatches = match self.reductions.entry((count, totals.clone(), index)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(reduction(
                &self.gpu,
                &self.running,
                (&self.partials, count),
                (totals, index as u32),
                1,
                true,
            )?),
        };
        self.waiting.extend(dispatches.iter().map(|dispatch| (dispatch.clone(), 0)));
        self.tallied += usize::from(matches!(target, SumTarget::Host));
        Ok(index)
    }

    /// Returns the number of workgroups that will run.
    fn push(
        &mut self,
        Launch { kernel, arguments, buffers, .. }: Launch<'_>,
        workgroups: usize,
    ) -> Result<u32> {
        if self.waiting.len() >= STEP * self.pace.steps() {
            self.flush()?;
        }
        let key = (kernel.clone(), buffers.iter().copied().cloned().collect());
        let mut dispatch = match self.bound.entry(key) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => {
                new.insert(self.gpu.bind(kernel, &[&[&self.table], buffers].concat(), 1)?).clone()
            }
        };
        let [across, down] = self.gpu.fold(workgroups as u32);
        dispatch.workgroups = [across, down];
        self.waiting.push((dispatch, self.arguments.len() / SLOT as usize));
        self.arguments.extend_from_slice(arguments);
        self.arguments.resize(self.arguments.len().next_multiple_of(SLOT as usize), 0);
        Ok(across * down)
    }

    /// Submits what is waiting, and a request for any span that is `wanted`.
    fn submit(&mut self, wanted: Option<Span<'_>>) -> Result<()> {
        self.under_way.get_or_insert_with(|| (0, Instant::now())).0 += self.waiting.len();
        self.gpu.write(&self.table, 0, &self.arguments)?;
        self.arguments.clear();
        let record = |pass: &mut Pass<'_>| {
            self.waiting.drain(..).for_each(|(dispatch, slot)| pass.run([&dispatch], slot));
        };
        match wanted {
            Some(span) => self.readback.submit(record, span),
            None => blocking(self.gpu.run(record)),
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        if self.waiting.is_empty() { Ok(()) } else { self.submit(None) }
    }

    /// Runs what is waiting, and fills `values` from `source`.
    pub fn download(&mut self, source: &wgpu::Buffer, values: &mut [f32]) -> Result<()> {
        for (index, values) in values.chunks_mut(STAGING / 4).enumerate() {
            self.submit(Some((source, (index * STAGING) as u64, size_of_val(values) as u64)))?;
            blocking(self.readback.receive(values))?;
        }
        if let Some((count, started)) = self.under_way.take().filter(|&(count, _)| count >= STEP) {
            self.pace.note(count / STEP, started);
        }
        Ok(())
    }

    pub fn tallies(&mut self) -> Result<Vec<Tally>> {
        let mut tallies = vec![[0f32; 8]; std::mem::take(&mut self.tallied)];
        self.download(&self.totals.clone(), tallies.as_flattened_mut())?;
        Ok(tallies.into_iter().map(|tally| tally.map(f64::from)).collect())
    }
}
