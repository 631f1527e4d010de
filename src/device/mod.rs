//! Where a problem is solved, and the wgpu plumbing that the engines share.

pub(crate) mod adapter;
pub(crate) mod alarm;
pub(crate) mod context;
pub(crate) mod dispatch;
pub(crate) mod mirror;
pub(crate) mod pace;
pub(crate) mod readback;
pub(crate) mod reduce;
pub(crate) mod runner;
pub(crate) mod shader;
pub(crate) mod stopwatch;

use crate::error::Result;
use crate::platform::threads::Threads;
use crate::solver::named::Named;
use context::{Gpu, device_name};

/// What a user may ask for as a device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DeviceChoice {
    /// As [`Device::auto`].
    #[default]
    Auto,
    /// As [`Device::gpu`].
    Gpu,
    /// As [`Device::cpu`].
    Cpu,
}

impl Named for DeviceChoice {
    const OPTION: &str = "device";
    const ALL: &[Self] = &[Self::Auto, Self::Gpu, Self::Cpu];

    fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Gpu => "gpu",
            Self::Cpu => "cpu",
        }
    }
}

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

    /// The device of `choice`. Naming an `adapter`, as for [`Gpu::open`], asks for that GPU unless
    /// the choice is the CPU.
    pub fn open(choice: DeviceChoice, adapter: Option<&str>) -> Result<Self> {
        match choice {
            DeviceChoice::Cpu => Ok(Self::cpu()),
            DeviceChoice::Auto if adapter.is_none() => Ok(Self::auto()),
            DeviceChoice::Auto | DeviceChoice::Gpu => Gpu::open(adapter).map(Self::from),
        }
    }

    /// The CPU with this device's threads.
    pub(crate) fn host(&self) -> Self {
        Self { threads: self.threads.clone(), gpu: None, automatic: false }
    }

    /// The number of CPU threads.
    pub fn thread_count(&self) -> usize {
        self.threads.count()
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
        device_name(self.gpu.as_ref())
    }
}

impl From<Gpu> for Device {
    fn from(gpu: Gpu) -> Self {
        Self { gpu: Some(gpu), ..Self::cpu() }
    }
}
