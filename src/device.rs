//! Where a problem is solved.

use crate::Result;
use crate::cpu::Threads;
use crate::gpu::Gpu;

/// The CPU or a GPU. Make one and reuse it: it keeps its threads and compiled shaders. Clones
/// share both.
///
/// ```
/// let device = pdhg::Device::cpu().threads(2);
/// assert_eq!(device.name(), "cpu");
/// ```
#[derive(Clone, Debug)]
pub struct Device {
    pub(crate) threads: Threads,
    pub(crate) gpu: Option<Gpu>,
    /// Whether a solve may use the CPU where that suits it better.
    pub(crate) automatic: bool,
}

impl Device {
    /// A hardware GPU if there is one, otherwise the CPU; never a software adapter. Problems that
    /// are too small or too large for the GPU run on the CPU.
    pub fn auto() -> Self {
        Self { gpu: Gpu::open_hardware(), automatic: true, ..Self::cpu() }
    }

    /// The CPU, with one thread per core.
    pub fn cpu() -> Self {
        Self { threads: Threads::new(0), gpu: None, automatic: false }
    }

    /// The best adapter, software included. It never falls back to the CPU.
    pub fn gpu() -> Result<Self> {
        Gpu::open(None).map(Self::from)
    }

    /// Sets the number of CPU threads; zero means one per core. Results do not depend on it.
    #[must_use]
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Threads::new(count), ..self }
    }

    /// The GPU, if this is one.
    pub fn as_gpu(&self) -> Option<&Gpu> {
        self.gpu.as_ref()
    }

    /// `cpu`, or `gpu` followed by the adapter's name.
    pub fn name(&self) -> String {
        name(self.gpu.as_ref())
    }
}

impl From<Gpu> for Device {
    fn from(gpu: Gpu) -> Self {
        Self { gpu: Some(gpu), ..Self::cpu() }
    }
}

/// The name in a report of a solve that ran on `gpu`, or on the CPU.
pub(crate) fn name(gpu: Option<&Gpu>) -> String {
    gpu.map_or_else(|| "cpu".into(), |gpu| format!("gpu: {}", gpu.adapter()))
}
