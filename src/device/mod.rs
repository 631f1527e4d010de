//! Where a problem is solved, and the wgpu plumbing that the engines share.

pub(crate) mod adapter;
pub(crate) mod cache;
pub(crate) mod context;
pub(crate) mod counters;
pub(crate) mod deadline;
pub(crate) mod dispatch;
pub(crate) mod error_scopes;
pub(crate) mod faults;
pub(crate) mod gather;
pub(crate) mod heaps;
pub(crate) mod mirror;
pub(crate) mod opening;
pub(crate) mod owned_buffers;
pub(crate) mod pace;
pub(crate) mod profiler;
pub(crate) mod race;
pub(crate) mod rates;
pub(crate) mod readback;
pub(crate) mod records;
pub(crate) mod reduce;
pub(crate) mod runner;
pub(crate) mod shader;
pub(crate) mod spares;
pub(crate) mod standby;
pub(crate) mod stopwatch;
pub(crate) mod timeline;
pub(crate) mod timestamps;
pub(crate) mod workload;

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::platform::browser::BROWSER;
use crate::platform::threads::Threads;
use crate::platform::waiting::is_async;
use crate::solver::named::Named;
use context::{Gpu, device_name};
use standby::Standby;
use workload::Workload;

const TOO_SLOW: &str =
    "the GPU proved slower than the CPU, which took over and will get such work first";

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
    /// The GPU that every solve uses.
    pub(crate) gpu: Option<Gpu>,
    /// For an automatic device, the GPU that a solve may be given.
    pub(crate) standby: Option<Arc<Standby>>,
}

impl Device {
    /// Chooses for each solve: a hardware GPU where that should be sooner done, opening and compiling
    /// included, and otherwise the CPU. It opens no GPU until then, and never a software adapter.
    /// It remembers how fast each device was. If the GPU fails or proves slower, the CPU takes over and
    /// the report has a warning. In a browser, only
    /// [`solve_async`](crate::Solver::solve_async) can be given the GPU.
    pub fn auto() -> Self {
        Self { standby: Some(Arc::default()), ..Self::cpu() }
    }

    /// The CPU, with one thread per core.
    pub fn cpu() -> Self {
        Self { threads: Threads::new(0), gpu: None, standby: None }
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
        Self { threads: self.threads.clone(), gpu: None, standby: None }
    }

    /// Calls `solve` with the CPU or a GPU, whichever suits `work` if the choice is ours. If that GPU
    /// fails it is called again with the CPU, so it must have written no result by then. The warning
    /// for that comes with the value.
    pub(crate) async fn placed<T>(
        &self,
        work: Workload,
        mut solve: impl AsyncFnMut(&Self) -> Result<T>,
    ) -> Result<(T, Option<String>)> {
        let usable = self.standby.as_ref().filter(|_| is_async() || !BROWSER);
        let wanted = usable.filter(|own| own.pays(&work, self.thread_count()));
        let Some(standby) = wanted else {
            let gpu = self.gpu.as_ref().map(|gpu| gpu.for_solve(&self.threads));
            return Ok((solve(&Self { gpu, ..self.host() }).await?, None));
        };
        let Some(gpu) = standby.open().await.map(|gpu| gpu.for_solve(&self.threads)) else {
            return match (solve(&self.host()).await, standby.failure()) {
                // The problem may have code that only a GPU can run.
                (Err(Error::Invalid(text)), Some(failure)) => {
                    Err(Error::Invalid(format!("{text} (earlier, {failure})")))
                }
                (result, warning) => Ok((result?, warning)),
            };
        };
        let (error, warning) = match solve(&Self { gpu: Some(gpu.clone()), ..self.host() }).await {
            Err(error) if gpu.is_abandoned() => (error, Some(TOO_SLOW.into())),
            Err(error @ Error::TooLarge(_)) => (error, None),
            Err(error @ (Error::OutOfMemory | Error::DeviceLost | Error::Gpu(_))) => {
                let warning = standby.give_up(&error);
                (error, Some(warning))
            }
            result => return Ok((result?, None)),
        };
        match solve(&self.host()).await {
            // The problem has code that only a GPU can run.
            Err(Error::Invalid(_)) => Err(error),
            result => Ok((result?, warning)),
        }
    }

    /// Whether `work` would go to a GPU, as far as that is known without opening one.
    pub(crate) fn would_use_gpu(&self, work: &Workload) -> bool {
        let standby = self.standby.as_ref().filter(|_| is_async() || !BROWSER);
        self.gpu.is_some() || standby.is_some_and(|own| own.would_pay(work, self.thread_count()))
    }

    /// The GPU that a denoising of this many `samples` would get. An automatic device opens it now if that
    /// pays, so another thread can call this while the data are still being read.
    ///
    /// ```
    /// assert!(pdhg::Device::auto().gpu_for(100).is_none());
    /// ```
    pub fn gpu_for(&self, samples: u64) -> Option<&Gpu> {
        self.would_use_gpu(&Workload::denoising(samples)).then(|| self.as_gpu())?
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

    /// The GPU, if this is one. An automatic device opens its own to answer.
    pub fn as_gpu(&self) -> Option<&Gpu> {
        self.gpu.as_ref().or_else(|| self.standby.as_ref()?.gpu())
    }

    /// `cpu`, or `gpu` followed by the adapter's name.
    pub fn name(&self) -> String {
        device_name(self.as_gpu())
    }
}

impl From<Gpu> for Device {
    fn from(gpu: Gpu) -> Self {
        Self { gpu: Some(gpu), ..Self::cpu() }
    }
}
