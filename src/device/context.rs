//! A device and its queue, with errors turned into values.

use std::collections::{HashMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use wgpu::BufferUsages as Usage;

use super::adapter::Adapter;
use super::cache::DiskCache;
use super::counters::Counters;
use super::error_scopes::ErrorScopes;
use super::faults::{Event, Faults};
use super::heaps::{Heap, has_room, heaps};
use super::owned_buffers::OwnedBuffers;
use super::records::Records;
use super::shader::{Kernel, Shader};
use super::spares::Spares;
use super::timestamps::Timestamps;
use crate::error::{Error, Result, describe_panic, one_line};
use crate::platform::browser::BROWSER;
use crate::platform::clock::Instant;
use crate::platform::size::ByteSize;
use crate::platform::threads::{Threads, in_background};
use crate::platform::waiting::{at_once, is_async};
use crate::solver::settings::Settings;

/// What a buffer for kernels may be used for.
pub(crate) const USAGE: Usage =
    Usage::STORAGE.union(Usage::UNIFORM).union(Usage::COPY_SRC).union(Usage::COPY_DST);

/// A smaller buffer is allocated without asking whether it fits.
const CHECKED_BYTES: u64 = 1 << 20;

/// The bytes that a thread copies at a time, on their way to or from the bus.
pub(super) const COPY_BYTES: usize = 256 << 10;

/// A wgpu device and queue, with the pipelines compiled for it. Clones share the pipelines.
#[derive(Clone, Debug)]
pub struct Gpu {
    pub(crate) device: wgpu::Device,
    pub(crate) queue: wgpu::Queue,
    /// The limits that kernels keep to.
    pub(crate) limits: wgpu::Limits,
    kernels: Arc<Mutex<HashMap<String, Kernel>>>,
    /// The pipelines that have been dispatched, if the device is our own and software.
    pub(crate) warm: Option<Arc<Mutex<HashSet<wgpu::ComputePipeline>>>>,
    pub(super) cache: Option<DiskCache>,
    /// What timing has shown. A software adapter has none, and is not tuned.
    pub(crate) records: Option<Arc<Records>>,
    /// Whether to time the variants of a kernel when it first runs, whatever the records say.
    pub(crate) retunes: bool,
    /// They time each dispatch.
    pub(super) timestamps: Option<Arc<Timestamps>>,
    counters: Arc<Mutex<Counters>>,
    /// How often a readback has found that work was dropped.
    pub(super) drops: Arc<AtomicU64>,
    faults: Faults,
    error_scopes: ErrorScopes,
    /// Whether the solve that has this handle is to go on elsewhere.
    abandoned: Arc<AtomicBool>,
    /// It frees the buffers of one solve.
    pub(super) owned_buffers: Option<Arc<OwnedBuffers>>,
    pub(super) spares: Option<Arc<Spares>>,
    /// They copy what crosses the bus, which one thread cannot keep up with.
    pub(super) threads: Threads,
}

impl Gpu {
    /// Uses the caller's device, which needs WebGPU's default limits and no features. Its
    /// callbacks are left alone.
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        Self {
            device: device.clone(),
            queue: queue.clone(),
            limits: device.limits(),
            kernels: Arc::default(),
            warm: None,
            cache: None,
            records: (device.adapter_info().device_type != wgpu::DeviceType::Cpu)
                .then(Records::shared),
            retunes: false,
            timestamps: None,
            counters: Arc::default(),
            drops: Arc::default(),
            faults: Faults::default(),
            error_scopes: ErrorScopes::default(),
            abandoned: Arc::default(),
            owned_buffers: None,
            spares: None,
            threads: Threads::new(1),
        }
    }

    /// This GPU, but each solve on it first times the [`Tile`](crate::Tile)s that suit it, and the fastest is
    /// remembered. Otherwise that waits until solves of one kind and size have taken a second together.
    #[must_use]
    pub fn retuning(&self) -> Self {
        let records = self.records.clone().or_else(|| Some(Records::shared()));
        Self { records, retunes: true, ..self.clone() }
    }

    /// This device for one solve, which then receives its own errors and no other's.
    pub(crate) fn for_solve(&self, threads: &Threads) -> Self {
        Self {
            error_scopes: ErrorScopes::default(),
            abandoned: Arc::default(),
            threads: threads.clone(),
            ..self.clone()
        }
    }

    /// Makes this solve's next submission fail, so that it ends before it writes a result.
    pub(super) fn abandon(&self) {
        self.abandoned.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_abandoned(&self) -> bool {
        self.abandoned.load(Ordering::Relaxed)
    }

    /// The adapter and its driver, which measurements are remembered by.
    pub(crate) fn signature(&self) -> String {
        let Adapter { name, backend, driver, .. } = self.adapter();
        one_line(format_args!("{name}, {backend}, {driver}"))
    }

    /// This device with fresh counters, failing wherever `saboteur` says.
    #[cfg(test)]
    pub(crate) fn sabotaged(
        &self,
        saboteur: impl Fn(Event, &Counters) -> bool + Send + Sync + 'static,
    ) -> Self {
        let faults = Faults(Some(Arc::new(saboteur)));
        Self { counters: Arc::default(), drops: Arc::default(), faults, ..self.clone() }
    }

    /// This device, software or not, with up to this many `bytes` of spare arrays.
    #[cfg(test)]
    pub(crate) fn sparing(&self, bytes: u64) -> Self {
        Self { spares: Some(Arc::new(Spares::new(0..=bytes))), ..self.clone() }
    }

    pub(super) fn fails(&self, event: Event) -> bool {
        self.faults.0.as_ref().is_some_and(|saboteur| saboteur(event, &self.counters()))
    }

    /// The adapter behind the device.
    pub fn adapter(&self) -> Adapter {
        self.device.adapter_info().into()
    }

    /// The limits that its kernels keep to.
    pub fn limits(&self) -> &wgpu::Limits {
        &self.limits
    }

    /// The optional features of its device.
    pub fn features(&self) -> wgpu::Features {
        self.device.features()
    }

    /// The kinds of memory that it can use. Only Vulkan tells them.
    pub fn heaps(&self) -> Vec<Heap> {
        heaps(&self.device)
    }

    /// The work done through this `Gpu` and its clones.
    pub fn counters(&self) -> Counters {
        *self.count()
    }

    pub(crate) fn count(&self) -> MutexGuard<'_, Counters> {
        self.counters.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The bytes of the largest storage binding. Kernels index with 32 bits, hence the cap.
    pub(crate) fn max_binding(&self) -> u64 {
        self.limits.max_storage_buffer_binding_size.min(self.limits.max_buffer_size).min(1 << 30)
    }

    /// The bytes that a solve may hold here. Unless the user sets a limit, a GPU with memory of its
    /// own is filled until an allocation fails.
    pub(crate) fn memory_budget(&self, settings: &Settings) -> u64 {
        let discrete = self.device.adapter_info().device_type == wgpu::DeviceType::DiscreteGpu;
        if discrete { settings.memory.unwrap_or(u64::MAX) } else { settings.memory_budget() }
    }

    /// Runs `work` inside error scopes. A lost device bypasses them and makes wgpu panic, so
    /// panics are caught too. Any other panic is a fault of ours or of wgpu's, and says so.
    ///
    /// In a browser the error comes later: from another call of this, or from [`accepted`](Self::accepted).
    pub(crate) fn scoped<T>(&self, work: impl FnOnce() -> T) -> Result<T> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        if BROWSER {
            let value = self.error_scopes.guard(&self.device, work);
            return at_once(self.accepted()).unwrap_or(Ok(())).map(|()| value);
        }
        let scopes =
            [Internal, Validation, OutOfMemory].map(|filter| self.device.push_error_scope(filter));
        let value = catch_unwind(AssertUnwindSafe(work));
        let errors: Vec<wgpu::Error> =
            scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        match (errors.first(), value) {
            (None, Ok(value)) => Ok(value),
            (Some(wgpu::Error::OutOfMemory { .. }), _) => Err(Error::OutOfMemory),
            _ if self.is_lost() => Err(Error::DeviceLost),
            (Some(error), _) => Err(Error::Gpu(one_line(error))),
            (None, Err(panic)) => Err(Error::Gpu(describe_panic(&*panic))),
        }
    }

    /// Waits until all that was [`scoped`](Self::scoped) is known to have succeeded.
    pub(crate) async fn accepted(&self) -> Result<()> {
        self.error_scopes.resolve().await
    }

    /// Only a lost device fails to make a tiny buffer. Its callback for that is the host's.
    fn is_lost(&self) -> bool {
        let probe = wgpu::BufferDescriptor {
            label: None,
            size: 4,
            usage: wgpu::BufferUsages::COPY_SRC,
            mapped_at_creation: true,
        };
        catch_unwind(AssertUnwindSafe(|| {
            self.device.create_buffer(&probe).get_mapped_range(..).is_err()
        }))
        .unwrap_or(true)
    }

    /// The compiled form of `shader`, which is made once per device.
    pub(crate) fn kernel(&self, shader: &Shader) -> Result<Kernel> {
        if self.fails(Event::Pipeline) {
            return Err(Error::Gpu(format!("the pipeline {} was refused", shader.label)));
        }
        let mut kernels = self.kernels.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kernel) = kernels.get(&shader.source) {
            return Ok(kernel.clone());
        }
        let (started, cache) = (Instant::now(), self.cache.as_ref());
        let kernel = self.scoped(|| {
            Kernel::compile(&self.device, shader, cache.map(|cache| &cache.pipelines))
        })?;
        kernels.insert(shader.source.clone(), kernel.clone());
        cache.and_then(DiskCache::save);
        let mut counters = self.count();
        counters.pipelines += 1;
        counters.compile_seconds += started.elapsed().as_secs_f64();
        Ok(kernel)
    }

    /// A zeroed buffer that kernels bind as storage or as a uniform, and that can be copied.
    pub(crate) fn buffer(&self, label: &str, bytes: u64) -> Result<wgpu::Buffer> {
        if bytes > self.max_binding() {
            let (wanted, limit) = (ByteSize(bytes), ByteSize(self.max_binding()));
            return Err(Error::TooLarge(format!(
                "{label} needs a GPU buffer of {wanted}, but at most {limit} fits; use the CPU"
            )));
        }
        self.allocate(label, bytes, USAGE)
    }

    /// A [`buffer`](Self::buffer) that holds `values`.
    pub(crate) fn buffer_of<T: bytemuck::Pod>(
        &self,
        label: &str,
        values: &[T],
    ) -> Result<wgpu::Buffer> {
        let buffer = self.buffer(label, size_of_val(values) as u64)?;
        self.write(&buffer, 0, values)?;
        Ok(buffer)
    }

    pub(crate) fn allocate(
        &self,
        label: &str,
        bytes: u64,
        usage: wgpu::BufferUsages,
    ) -> Result<wgpu::Buffer> {
        let is_array = bytes >= CHECKED_BYTES && usage.contains(Usage::STORAGE);
        if self.fails(Event::Allocation) || (is_array && !self.make_room(bytes)) {
            return Err(Error::OutOfMemory);
        }
        let size = bytes.max(1).next_multiple_of(16);
        let descriptor =
            wgpu::BufferDescriptor { label: Some(label), size, usage, mapped_at_creation: false };
        let buffer = self.scoped(|| self.device.create_buffer(&descriptor))?;
        self.owned_buffers.iter().for_each(|owned| owned.add(&buffer));
        let mut counters = self.count();
        counters.allocations += 1;
        counters.allocated_bytes += size;
        Ok(buffer)
    }

    /// Whether `bytes` more fit, if need be in place of the spare arrays.
    fn make_room(&self, bytes: u64) -> bool {
        has_room(&self.device, bytes) || {
            self.spares.iter().for_each(|spares| spares.trim(0));
            has_room(&self.device, bytes)
        }
    }

    /// Writes `values` before the next submission.
    pub(crate) fn write<T: bytemuck::Pod>(
        &self,
        buffer: &wgpu::Buffer,
        offset: u64,
        values: &[T],
    ) -> Result<()> {
        self.count().upload_bytes += size_of_val(values) as u64;
        if self.fails(Event::Write) {
            return Ok(());
        }
        let bytes: &[u8] = bytemuck::cast_slice(values);
        let is_shared = bytes.len() > COPY_BYTES && self.threads.count() > 1;
        let Some(size) = wgpu::BufferSize::new(bytes.len() as u64).filter(|_| is_shared) else {
            return self.scoped(|| self.queue.write_buffer(buffer, offset, bytes));
        };
        self.scoped(|| {
            // If there is no view, the scope has the error.
            let Some(mut view) = self.queue.write_buffer_with(buffer, offset, size) else { return };
            let (runs, mut end) = view.slice(..).into_chunks::<COPY_BYTES>();
            let (sources, rest) = bytes.as_chunks::<COPY_BYTES>();
            let copies = Vec::from_iter(runs.into_iter().zip(sources));
            self.threads.for_each(copies.into_iter(), |(run, source)| {
                wgpu::WriteOnly::<[u8]>::from(run).copy_from_slice(source);
            });
            end.copy_from_slice(rest);
        })
    }

    /// Submits what `record` records, with no proof that it runs. Solves use a `Timeline`.
    pub(super) fn submit_unsigned(
        &self,
        record: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<wgpu::SubmissionIndex> {
        if self.is_abandoned() {
            return Err(Error::Gpu("it is slower than the CPU".into()));
        } else if self.fails(Event::Submission) {
            self.device.destroy();
        }
        self.count().submissions += 1;
        self.scoped(|| {
            let mut encoder = self.device.create_command_encoder(&Default::default());
            record(&mut encoder);
            self.queue.submit([encoder.finish()])
        })
    }

    /// Blocks until `submission` is done.
    pub(crate) fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        let wait = wgpu::PollType::Wait { submission_index: Some(submission), timeout: None };
        let started = Instant::now();
        let polled = self.scoped(|| self.device.poll(wait));
        self.count().wait_seconds += started.elapsed().as_secs_f64();
        polled?.map(drop).map_err(|error| {
            if self.is_lost() { Error::DeviceLost } else { Error::Gpu(error.to_string()) }
        })
    }

    /// Waits for `submission` in the way of the running solve. Outside a browser, wgpu delivers nothing
    /// unless some thread polls, so another one blocks for an async solve. A browser delivers by itself,
    /// and there this waits only until the submission has been accepted.
    pub(crate) async fn finished(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        if BROWSER {
            return self.accepted().await;
        } else if !is_async() {
            return self.wait(submission);
        }
        let gpu = self.clone();
        let waited = in_background(move || gpu.wait(submission)).await;
        waited
            .unwrap_or_else(|| Err(Error::Gpu("no thread could be started to wait for it".into())))
    }
}

/// The name in a report of a solve that ran on `gpu`, or on the CPU.
pub(crate) fn device_name(gpu: Option<&Gpu>) -> String {
    gpu.map_or_else(|| "cpu".into(), |gpu| format!("gpu: {}", gpu.adapter()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_a_lost_device_only_if_the_device_is_lost() {
        let gpu = Gpu::open(None).unwrap();
        let fault = || gpu.scoped(|| panic!("index out of range"));
        assert!(matches!(fault(), Err(Error::Gpu(text)) if text.contains("index out of range")));
        gpu.device.destroy();
        assert!(matches!(fault(), Err(Error::DeviceLost)));
    }
}
