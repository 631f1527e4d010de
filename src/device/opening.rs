//! Opens a device of our own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::adapter::{find, hardware};
use super::cache::DiskCache;
use super::context::Gpu;
use super::spares::Spares;
use super::timeline::PIECE_BYTES;
use crate::error::{Error, Result, one_line};
use crate::platform::browser::BROWSER;
use crate::platform::waiting::blocking;

/// The blocks in which wgpu takes the device's memory. A larger buffer gets one of its own.
const BLOCK_BYTES: u64 = 8 * PIECE_BYTES as u64;

impl Gpu {
    /// Opens the best adapter, software included, or the one that `choice` names: by its index in
    /// [`adapters`](crate::gpu::adapters), or by a part of its name in any case.
    pub fn open(choice: Option<&str>) -> Result<Self> {
        blocking(Self::open_async(choice))
    }

    /// Like [`open`](Self::open), for a browser, where that cannot block. There it fails with
    /// [`Error::NoAdapter`] if there is no WebGPU.
    ///
    /// ```
    /// use pdhg::{Device, gpu::Gpu};
    ///
    /// async fn best() -> Device {
    ///     Gpu::open_async(None).await.map_or_else(|_| Device::cpu(), Device::from)
    /// }
    /// ```
    pub async fn open_async(choice: Option<&str>) -> Result<Self> {
        Self::request(&find(choice).await?).await
    }

    /// The best hardware adapter that opens. It is an error only if there are some, and none does.
    pub(crate) async fn open_hardware() -> Result<Option<Self>> {
        let mut failure = None;
        for adapter in hardware().await {
            match Self::request(&adapter).await {
                Ok(gpu) => return Ok(Some(gpu)),
                Err(error) => failure = Some(error),
            }
        }
        failure.map_or(Ok(None), Err)
    }

    /// Asks for WebGPU's default limits, but for the largest buffers and workgroups that the adapter has.
    async fn request(adapter: &wgpu::Adapter) -> Result<Self> {
        let offered = adapter.limits();
        let required_limits = wgpu::Limits {
            max_buffer_size: offered.max_buffer_size,
            max_storage_buffer_binding_size: offered.max_storage_buffer_binding_size,
            max_compute_invocations_per_workgroup: offered.max_compute_invocations_per_workgroup,
            max_compute_workgroup_size_x: offered.max_compute_workgroup_size_x,
            max_compute_workgroup_storage_size: offered.max_compute_workgroup_storage_size,
            ..wgpu::Limits::default().or_worse_values_from(&offered)
        };
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("pdhg"),
            required_limits,
            required_features: adapter.features()
                & (wgpu::Features::PIPELINE_CACHE | wgpu::Features::TIMESTAMP_QUERY),
            // Otherwise wgpu takes about 200 MiB before the first buffer. The host's blocks are half as large.
            memory_hints: wgpu::MemoryHints::Manual {
                suballocated_device_memory_block_size: BLOCK_BYTES..BLOCK_BYTES,
            },
            ..Default::default()
        };
        // wgpu may panic while it cleans up after a driver's refusal.
        let (device, queue) =
            catch_unwind(AssertUnwindSafe(|| adapter.request_device(&descriptor)))
                .map_err(|_| Error::Gpu("its driver refused to open it".into()))?
                .await
                .map_err(|error| Error::Gpu(one_line(error)))?;
        let mut gpu = Self::new(&device, &queue);
        gpu.cache = gpu.scoped(|| DiskCache::of(&device)).ok().flatten();
        gpu.spares = Spares::of(&device, BLOCK_BYTES).map(Arc::new);
        gpu.warm = (gpu.adapter().software && !BROWSER).then(Arc::default);
        Ok(gpu)
    }
}
