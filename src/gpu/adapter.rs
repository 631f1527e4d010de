//! Finds and opens adapters.

use std::fmt;

use super::Gpu;
use crate::{Error, Result};

/// A GPU, or a driver that imitates one on the CPU.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adapter {
    /// The name that the driver gives.
    pub name: String,
    /// The graphics API, such as `vulkan`.
    pub backend: String,
    /// The driver and its version.
    pub driver: String,
    /// Whether it runs on the CPU, which proves results but says nothing of a GPU's speed.
    pub software: bool,
}

impl From<wgpu::AdapterInfo> for Adapter {
    fn from(info: wgpu::AdapterInfo) -> Self {
        Self {
            backend: info.backend.to_string(),
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            software: info.device_type == wgpu::DeviceType::Cpu,
            name: info.name,
        }
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.name, if self.software { " [software]" } else { "" })
    }
}

/// The adapters of this machine, the best first.
pub fn adapters() -> Vec<Adapter> {
    ranked().iter().map(|adapter| adapter.get_info().into()).collect()
}

fn ranked() -> Vec<wgpu::Adapter> {
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Vec::new();
    }
    let instance =
        wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let mut adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    adapters.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    });
    adapters.sort_by_key(|adapter| match adapter.get_info().device_type {
        wgpu::DeviceType::DiscreteGpu => 0,
        wgpu::DeviceType::IntegratedGpu => 1,
        wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => 2,
        wgpu::DeviceType::Cpu => 3,
    });
    adapters
}

impl Gpu {
    /// Opens the best adapter, software included, or the one that `choice` names: by its index in
    /// [`adapters`], or by a part of its name in any case.
    pub fn open(choice: Option<&str>) -> Result<Self> {
        let adapters = ranked();
        let chosen = match choice.map(|choice| (choice.parse::<usize>(), choice.to_lowercase())) {
            None => adapters.first(),
            Some((Ok(index), _)) if index < adapters.len() => adapters.get(index),
            Some((_, part)) => {
                adapters.iter().find(|a| a.get_info().name.to_lowercase().contains(&part))
            }
        };
        let missing = || {
            match choice {
            Some(choice) if !adapters.is_empty() => {
                let names: Vec<String> = adapters.iter().map(|a| a.get_info().name).collect();
                format!("no GPU adapter matches {choice:?}; choose among: {}", names.join(", "))
            }
            _ => "no GPU adapter was found; install a Vulkan, Metal or DirectX 12 driver, or use the CPU".into(),
        }
        };
        Self::request(chosen.ok_or_else(|| Error::NoAdapter(missing()))?)
    }

    pub(crate) fn open_hardware() -> Option<Self> {
        let is_hardware =
            |adapter: &&wgpu::Adapter| adapter.get_info().device_type != wgpu::DeviceType::Cpu;
        ranked().iter().filter(is_hardware).find_map(|adapter| Self::request(adapter).ok())
    }

    /// Asks for WebGPU's default limits, but for the largest buffers that the adapter has.
    fn request(adapter: &wgpu::Adapter) -> Result<Self> {
        let offered = adapter.limits();
        let required_limits = wgpu::Limits {
            max_buffer_size: offered.max_buffer_size,
            max_storage_buffer_binding_size: offered.max_storage_buffer_binding_size,
            ..wgpu::Limits::default().or_worse_values_from(&offered)
        };
        let descriptor =
            wgpu::DeviceDescriptor { label: Some("pdhg"), required_limits, ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| Error::Gpu(error.to_string()))?;
        let mut gpu = Self::new(&device, &queue);
        gpu.warm = Some(Default::default());
        Ok(gpu)
    }
}
