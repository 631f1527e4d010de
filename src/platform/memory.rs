//! How much memory a solve may use.

use std::sync::OnceLock;

/// 60% of the bytes that were available when first asked, container limits included.
pub(crate) fn default_budget() -> u64 {
    static DEFAULT: OnceLock<u64> = OnceLock::new();
    *DEFAULT.get_or_init(|| available() / 5 * 3)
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
