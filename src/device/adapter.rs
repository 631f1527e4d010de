//! Finds adapters.

use std::fmt::{self, Debug};

use wgpu::Backends;

use crate::error::{Error, Result};
use crate::platform::browser::BROWSER;
use crate::platform::waiting::blocking;

const NO_ADAPTER: &str = if BROWSER {
    "this browser offers no WebGPU adapter; use the CPU"
} else if cfg!(target_os = "linux") {
    "no GPU adapter was found; install a Vulkan driver and its loader (libvulkan1, and for NVIDIA's also libegl1), or use the CPU"
} else {
    "no GPU adapter was found; install a Vulkan, Metal or DirectX 12 driver, or use the CPU"
};

/// A GPU, or a driver that imitates one on the CPU.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adapter {
    /// The name that the driver gives, or `WebGPU` if a browser withholds it.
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
            name: if info.name.is_empty() { "WebGPU".into() } else { info.name },
        }
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.name, if self.software { " [software]" } else { "" })
    }
}

/// The adapters of this machine, the best first. A browser lists none.
pub fn adapters() -> Vec<Adapter> {
    let found = blocking(async { Ok(ranked().await) }).unwrap_or_default();
    found.iter().map(|adapter| adapter.get_info().into()).collect()
}

fn instance(backends: Backends) -> wgpu::Instance {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.backends &= backends;
    // A driver that overcommits would otherwise page, where we would rather stream. On Vulkan, `heaps`
    // sees to that.
    descriptor.memory_budget_thresholds.for_resource_creation =
        (backends != Backends::VULKAN).then_some(95);
    // Nothing is dispatched indirectly, and the check of that would compile pipelines on opening.
    descriptor.flags.remove(wgpu::InstanceFlags::VALIDATION_INDIRECT_CALL);
    wgpu::Instance::new(descriptor)
}

async fn ranked() -> Vec<wgpu::Adapter> {
    if wgpu::Instance::enabled_backend_features().is_empty()
        || (BROWSER && !wgpu::util::is_browser_webgpu_supported().await)
    {
        return Vec::new();
    }
    let mut adapters = Vec::new();
    if BROWSER {
        // It offers one, which on a laptop is the weaker unless the other is asked for.
        let power_preference = wgpu::PowerPreference::HighPerformance;
        let options = wgpu::RequestAdapterOptions { power_preference, ..Default::default() };
        adapters.extend(instance(Backends::all()).request_adapter(&options).await.ok());
    } else {
        for backends in [Backends::VULKAN, !Backends::VULKAN] {
            adapters.extend(instance(backends).enumerate_adapters(backends).await);
        }
    }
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

/// The best adapter, software included, or the one that `choice` names.
pub(crate) async fn find(choice: Option<&str>) -> Result<wgpu::Adapter> {
    let adapters = ranked().await;
    let chosen = match choice.map(|choice| (choice.parse::<usize>(), choice.to_lowercase())) {
        None => adapters.first(),
        Some((Ok(index), _)) if index < adapters.len() => adapters.get(index),
        Some((_, part)) => {
            adapters.iter().find(|a| a.get_info().name.to_lowercase().contains(&part))
        }
    };

    chosen.cloned().ok_or_else(|| {
        let names: Vec<String> = adapters.iter().map(|a| a.get_info().name).collect();
        Error::NoAdapter(match choice {
            Some(choice) if !names.is_empty() => {
                format!("no GPU adapter matches {choice:?}; choose among: {}", names.join(", "))
            }
            _ => NO_ADAPTER.into(),
        })
    })
}

/// The adapters that are not software, the best first.
pub(crate) async fn hardware() -> impl Iterator<Item = wgpu::Adapter> {
    ranked()
        .await
        .into_iter()
        .filter(|adapter| adapter.get_info().device_type != wgpu::DeviceType::Cpu)
}
