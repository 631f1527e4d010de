//! How much memory a solve may use.

use std::sync::OnceLock;

/// 60% of the bytes that were available when first asked, under the limits of any container and of the process.
pub(crate) fn default_budget() -> u64 {
    static DEFAULT: OnceLock<u64> = OnceLock::new();
    *DEFAULT.get_or_init(|| (available() / 5 * 3).min(largest_budget()))
}

/// The C library reserves this much address space for each thread's allocations, as long as there is room.
const ARENA: u64 = 64 << 20;

/// 60% of the address space that the process had left when first asked, beside that of its threads. The system may swap
/// to meet any other budget, but beyond this one an allocation aborts.
pub(crate) fn largest_budget() -> u64 {
    let [mapped, data] = address_space();
    let mapped = mapped.map(|left| left - (most_threads() as u64 * ARENA).min(left / 3 * 2));
    mapped.into_iter().chain(data).min().map_or(u64::MAX, |left| left / 5 * 3)
}

/// Under a limit on the address space, there are no more threads than cores, and they take at most half of it.
pub(crate) fn most_threads() -> usize {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    address_space()[0].map_or(usize::MAX, |left| cores().min((left / 2 / ARENA) as usize).max(1))
}

/// What `ulimit -v` and `ulimit -d` left when first asked, where they are set.
#[cfg(target_os = "linux")]
fn address_space() -> [Option<u64>; 2] {
    use rustix::process::{Resource, getrlimit};
    static LEFT: OnceLock<[Option<u64>; 2]> = OnceLock::new();
    let left = |resource: Resource, column: usize| {
        let limit = getrlimit(resource).current?;
        let usage = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
        let pages = usage.split(' ').nth(column).and_then(|pages| pages.parse::<u64>().ok());
        Some(limit.saturating_sub(pages.unwrap_or(0) * rustix::param::page_size() as u64))
    };
    *LEFT.get_or_init(|| [left(Resource::As, 0), left(Resource::Data, 5)])
}

#[cfg(not(target_os = "linux"))]
fn address_space() -> [Option<u64>; 2] {
    [None; 2]
}

/// A browser does not tell, but wasm can address no more than this.
#[cfg(target_family = "wasm")]
fn available() -> u64 {
    4 << 30
}

#[cfg(not(target_family = "wasm"))]
fn available() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    // A container's page cache can be reclaimed, so only its resident memory counts as used.
    let container =
        system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    match system.available_memory() {
        0 => 2 << 30,
        host => host.min(container.unwrap_or(host)),
    }
}
