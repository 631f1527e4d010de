//! The keywords that the functions share.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;

use pdhg::gpu::Gpu;
use pdhg::{Channels, Controller, Device, Error, Settings, Steps, Tv};
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pub fn raise(error: Error) -> PyErr {
    match error {
        Error::Invalid(_) => PyValueError::new_err(error.to_string()),
        Error::TooLarge(_) | Error::OutOfMemory => PyMemoryError::new_err(error.to_string()),
        Error::File { .. } => PyOSError::new_err(error.to_string()),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// The one of `choices` that `name` names.
pub fn choose<T: Copy>(keyword: &str, name: &str, choices: &[(&str, T)]) -> pdhg::Result<T> {
    choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        Error::Invalid(format!("{keyword} must be one of {names:?}, not {name:?}"))
    })
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    device: String,
    adapter: Option<String>,
    steps: String,
    tau: Option<f64>,
    sigma: Option<f64>,
    controller: String,
    tol: f64,
    max_iterations: Option<u64>,
    time_limit: Option<f64>,
    threads: Option<usize>,
    memory: Option<u64>,
    scratch: Option<PathBuf>,
}

/// A forked process inherits neither threads nor a GPU, so the process is part of the key.
type DeviceKey = (u32, String, Option<String>, Option<usize>);
static DEVICES: LazyLock<Mutex<HashMap<DeviceKey, Device>>> = LazyLock::new(Mutex::default);

impl Options {
    /// The device, which is opened once and keeps its threads and pipelines.
    pub fn device(&self) -> pdhg::Result<Device> {
        let key = (std::process::id(), self.device.clone(), self.adapter.clone(), self.threads);
        let mut devices = DEVICES.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(device) = devices.get(&key) {
            return Ok(device.clone());
        }
        let device = match choose(
            "device",
            &self.device,
            &[("auto", None), ("gpu", Some(true)), ("cpu", Some(false))],
        )? {
            Some(false) => Device::cpu(),
            None if self.adapter.is_none() => Device::auto(),
            _ => Gpu::open(self.adapter.as_deref())?.into(),
        };
        Ok(devices.entry(key).or_insert(device.threads(self.threads.unwrap_or(0))).clone())
    }

    pub fn settings(&self) -> pdhg::Result<Settings> {
        let steps = [
            ("auto", Steps::Auto),
            ("backtrack", Steps::Backtrack),
            ("adaptive", Steps::Adaptive),
            ("constant", Steps::Constant),
        ];
        let controllers = [("host", Controller::Host), ("device", Controller::Device)];
        let time_limit = self.time_limit.map(Duration::try_from_secs_f64).transpose();
        let time_limit = time_limit
            .map_err(|_| Error::Invalid("time_limit must be a number of seconds".into()))?;
        Ok(Settings::default()
            .steps(choose("steps", &self.steps, &steps)?)
            .controller(choose("controller", &self.controller, &controllers)?)
            .tol(self.tol)
            .with(self.tau, Settings::tau)
            .with(self.sigma, Settings::sigma)
            .with(self.max_iterations, Settings::max_iterations)
            .with(time_limit, Settings::time_limit)
            .with(self.memory, Settings::memory)
            .with(self.scratch.clone(), Settings::scratch))
    }
}

/// The keywords of a picture's objective.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Objective {
    pub mu: Option<f64>,
    pub noise: Option<f64>,
    pub strength: Option<f64>,
    pub bounds: [f64; 2],
    tv: String,
    channels: String,
    pub spacing: Option<Vec<f64>>,
    pub channel_axis: Option<usize>,
}

impl Objective {
    pub fn tv(&self) -> pdhg::Result<Tv> {
        choose("tv", &self.tv, &[("isotropic", Tv::Isotropic), ("anisotropic", Tv::Anisotropic)])
    }

    pub fn channels(&self) -> pdhg::Result<Channels> {
        choose(
            "channels",
            &self.channels,
            &[("coupled", Channels::Coupled), ("separate", Channels::Separate)],
        )
    }
}

/// Applies those of an [`Objective`]'s keywords that a problem has builder methods for.
macro_rules! configure {
    ($problem:expr, $objective:expr; $($keyword:ident)*) => {{
        let problem = $problem.tv($objective.tv()?).with($objective.spacing.as_deref(), |problem, spacing| problem.spacing(spacing));
        $(let problem = configure!(@$keyword problem, $objective);)*
        problem
    }};
    (@bounds $problem:ident, $objective:expr) => { $problem.bounds($objective.bounds[0], $objective.bounds[1]) };
    (@channels $problem:ident, $objective:expr) => { $problem.channels($objective.channels()?) };
    (@$keyword:ident $problem:ident, $objective:expr) => { $problem.with($objective.$keyword, |problem, value| problem.$keyword(value)) };
}
pub(crate) use configure;

pub trait With: Sized {
    /// Calls a builder method if its argument was given.
    fn with<T>(self, value: Option<T>, method: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => method(self, value),
            None => self,
        }
    }
}

impl<T> With for T {}
