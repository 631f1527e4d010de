//! Asks Vulkan how much memory a device has left.
//!
//! A driver that overcommits pages silently, where we would rather stream. wgpu can refuse such an
//! allocation itself, but on Vulkan it then also refuses uploads once a card's small host-visible heap is
//! full, and loses the device. Uploads can go through the host's memory, so we check only our own arrays.

/// A kind of memory that a device can use.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Heap {
    /// Its size in bytes.
    pub size: u64,
    /// The bytes that this process may still take, if the driver says.
    pub free: Option<u64>,
    /// Whether it is the device's own memory.
    pub local: bool,
}

/// The share of a heap's budget that is left to other programs.
#[cfg(any(windows, target_os = "linux"))]
const RESERVE: f64 = 0.05;

/// The heaps of `device`. There are none unless it runs on Vulkan 1.1 or later.
#[cfg(any(windows, target_os = "linux"))]
#[allow(unsafe_code, reason = "wgpu does not pass these figures on")]
pub(crate) fn heaps(device: &wgpu::Device) -> Vec<Heap> {
    use ash::vk;
    // SAFETY: the handle is only read from, and is dropped before `device` is.
    let raw = unsafe { device.as_hal::<wgpu::hal::api::Vulkan>() };
    let Some(raw) = raw else { return Vec::new() };
    let instance = raw.shared_instance();
    if instance.instance_api_version() < vk::API_VERSION_1_1 {
        return Vec::new();
    }
    let has_budget = raw.enabled_device_extensions().contains(&ash::ext::memory_budget::NAME);
    let mut budget = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
    let mut properties = vk::PhysicalDeviceMemoryProperties2::default();
    if has_budget {
        properties = properties.push_next(&mut budget);
    }
    // SAFETY: Vulkan 1.1 has this function, the physical device is this instance's, and the budget is
    // asked for only if its extension is enabled.
    unsafe {
        let card = raw.raw_physical_device();
        instance.raw_instance().get_physical_device_memory_properties2(card, &mut properties);
    }
    let memory = properties.memory_properties;
    let describe = |(index, heap): (usize, &vk::MemoryHeap)| {
        let allowed = ((1.0 - RESERVE) * budget.heap_budget[index] as f64) as u64;
        Heap {
            size: heap.size,
            free: has_budget.then(|| allowed.saturating_sub(budget.heap_usage[index])),
            local: heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL),
        }
    };
    memory.memory_heaps_as_slice().iter().enumerate().map(describe).collect()
}

#[cfg(not(any(windows, target_os = "linux")))]
pub(crate) fn heaps(_: &wgpu::Device) -> Vec<Heap> {
    Vec::new()
}

/// Whether `bytes` more fit the device's own memory, as far as its driver tells.
pub(super) fn has_room(device: &wgpu::Device, bytes: u64) -> bool {
    let local = heaps(device).into_iter().filter(|heap| heap.local);
    local.filter_map(|heap| heap.free).max().is_none_or(|free| bytes <= free)
}
