//! Times each kernel on the device itself.

use std::sync::Arc;

use super::context::Gpu;
use super::timeline::Timeline;
use super::timestamps::Timestamps;
use crate::error::{Error, Result};
use crate::platform::waiting::blocking;

/// The dispatches of one kernel, as [`Gpu::kernel_times`] measured them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct KernelTime {
    /// The kernel's name.
    pub name: &'static str,
    /// How often it ran.
    pub dispatches: u64,
    /// The seconds that they took together.
    pub seconds: f64,
    /// The bytes of arrays that they read and wrote, where those are counted.
    pub bytes: u64,
}

impl Gpu {
    /// Passes `work` a handle to this GPU, and times the first 2,048 dispatches that it makes through
    /// that. The slowest kernel comes first. It fails on a device without timestamp queries.
    ///
    /// ```no_run
    /// use pdhg::{Rof, gpu::Gpu, ndarray::Array2};
    ///
    /// let problem = Rof::new(Array2::<f32>::eye(1024))?.mu(10.0);
    /// for kernel in Gpu::open(None)?.kernel_times(|gpu| problem.solve(&gpu.into()).map(drop))? {
    ///     println!("{}: {} s", kernel.name, kernel.seconds);
    /// }
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn kernel_times(&self, work: impl FnOnce(Gpu) -> Result<()>) -> Result<Vec<KernelTime>> {
        if !self.device.features().contains(wgpu::Features::TIMESTAMP_QUERY) {
            return Err(Error::Gpu("it has no timestamp queries".into()));
        }
        let timestamps = Arc::new(self.scoped(|| Timestamps::new(&self.device))?);
        let mut watched = self.clone();
        watched.timestamps = Some(timestamps.clone());
        work(watched)?;

        let timed = timestamps.timed().clone();
        let mut ticks = vec![[0u64; 2]; timed.len()];
        let usage = wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC;
        let resolved = self.allocate("timestamps", size_of_val(&*ticks) as u64, usage)?;
        self.submit_unsigned(|encoder| {
            encoder.resolve_query_set(&timestamps.queries, 0..2 * timed.len() as u32, &resolved, 0);
        })?;
        blocking(Timeline::new(self)?.download(&resolved, 0, &mut ticks))?;

        let period = 1e-9 * f64::from(self.queue.get_timestamp_period());
        let mut kernels = Vec::<KernelTime>::new();
        for (&(name, bytes), [start, end]) in timed.iter().zip(ticks) {
            let index =
                kernels.iter().position(|kernel| kernel.name == name).unwrap_or_else(|| {
                    kernels.push(KernelTime { name, ..KernelTime::default() });
                    kernels.len() - 1
                });
            kernels[index].dispatches += 1;
            kernels[index].seconds += period * end.saturating_sub(start) as f64;
            kernels[index].bytes += bytes;
        }
        kernels.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        Ok(kernels)
    }
}
