//! Keeps compiled pipelines from one run to the next, where wgpu can.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::platform::folders::{cache_folder, read_checked, write_checked};

/// A pipeline cache and its file. Any trouble with the file only costs a compilation.
#[derive(Clone, Debug)]
pub(crate) struct DiskCache {
    pub pipelines: wgpu::PipelineCache,
    path: PathBuf,
    /// The length of what was last read or written. A cache only grows, so that tells whether it has news.
    saved: Arc<AtomicUsize>,
}

impl DiskCache {
    /// The user's cache for a hardware device. Software drivers put nothing in theirs.
    pub fn of(device: &wgpu::Device) -> Option<Self> {
        let hardware = device.adapter_info().device_type != wgpu::DeviceType::Cpu;
        Self::open(device, &cache_folder().filter(|_| hardware)?)
    }

    #[allow(unsafe_code, reason = "wgpu cannot check a cache's data")]
    fn open(device: &wgpu::Device, folder: &Path) -> Option<Self> {
        let key = wgpu::util::pipeline_cache_key(&device.adapter_info())
            .filter(|_| device.features().contains(wgpu::Features::PIPELINE_CACHE))?;
        let path = folder.join(key);
        let data = read_checked(&path);
        let descriptor =
            wgpu::PipelineCacheDescriptor { label: None, data: data.as_deref(), fallback: true };
        let saved = Arc::new(data.as_ref().map_or(0, Vec::len).into());
        // SAFETY: the data must come from `get_data`. Only `save` writes this file, and its checksum
        // shows that it is as written. wgpu itself discards the data of another driver.
        Some(Self { pipelines: unsafe { device.create_pipeline_cache(&descriptor) }, path, saved })
    }

    /// Replaces the file in one step, if there is news.
    pub fn save(&self) -> Option<()> {
        let data = self.pipelines.get_data()?;
        if self.saved.swap(data.len(), Ordering::Relaxed) == data.len() {
            return Some(());
        }
        write_checked(&self.path, &data)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::adapter::find;

    #[test]
    fn a_cache_comes_back_unless_its_file_is_damaged() {
        let (adapter, folder) =
            (pollster::block_on(find(None)).unwrap(), tempfile::tempdir().unwrap());
        let required_features = adapter.features() & wgpu::Features::PIPELINE_CACHE;
        let descriptor = wgpu::DeviceDescriptor { required_features, ..Default::default() };
        let (device, _) = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
        let open = || DiskCache::open(&device, &folder.path().join("new"));
        assert_eq!(open().is_some(), !required_features.is_empty());
        let Some(cache) = open() else { return };
        cache.save().unwrap();
        assert_eq!(read_checked(&cache.path), cache.pipelines.get_data());
        let mut bytes = std::fs::read(&cache.path).unwrap();
        bytes[20] ^= 1;
        std::fs::write(&cache.path, bytes).unwrap();
        assert_eq!(read_checked(&cache.path), None);
        open().unwrap().save().unwrap();
        assert!(read_checked(&cache.path).is_some());
    }
}
