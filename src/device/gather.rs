//! Copies within the device, as dispatches.

use super::context::Gpu;
use super::dispatch::Dispatch;
use super::mirror::mirror;
use super::shader::{Binding::*, Shader, wgsl};
use crate::error::Result;

mirror! {
    /// It counts in quads of 16 bytes.
    pub(crate) struct Runs as "Runs" {
        starts: [u32; 2],
        count: u32,
        length: u32,
        stride: u32,
    }
}

impl Runs {
    /// One run of `bytes`, between these offsets in bytes.
    pub fn single(offsets: [u64; 2], bytes: u64) -> Self {
        let count = (bytes / 16) as u32;
        Self { starts: offsets.map(|offset| (offset / 16) as u32), count, length: count, stride: 0 }
    }
}

pub(crate) fn shader() -> Shader {
    Shader::new("gather", &[wgsl!("device/gather")], &[Uniform, Read, Write])
}

impl Gpu {
    /// The dispatch that copies `runs` of `source` to `output`.
    pub(crate) fn copier(
        &self,
        runs: Runs,
        [source, output]: [&wgpu::Buffer; 2],
    ) -> Result<Dispatch> {
        let buffers = [&self.buffer_of("runs", &[runs])?, source, output];
        let copy =
            self.bind(&self.kernel(&shader())?, &buffers, self.workgroups_for(runs.count))?;
        Ok(copy.moving(32 * u64::from(runs.count)))
    }
}
