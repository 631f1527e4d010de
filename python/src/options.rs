//! The keywords that the functions share.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;

use pdhg::io::{check_writable, save_report};
use pdhg::{ByteSize, Device, DeviceChoice, Error, ImageOptions, Named, Report, Settings};
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pub fn raise(error: Error) -> PyErr {
    if matches!(error, Error::DeviceLost | Error::Gpu(_)) {
        // The next call opens the device again.
        DEVICES.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
    match error {
        Error::Invalid(_) => PyValueError::new_err(error.to_string()),
        Error::TooLarge(_) | Error::OutOfMemory => PyMemoryError::new_err(error.to_string()),
        Error::File { .. } => PyOSError::new_err(error.to_string()),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// The choice that `name` names, if one was given.
pub fn choice<T: Named>(name: &Option<String>) -> pdhg::Result<Option<T>> {
    name.as_deref().map(T::from_name).transpose()
}

#[derive(FromPyObject)]
enum Size {
    Bytes(u64),
    Text(String),
}

/// The keywords of every solver. One that is `None` keeps the library's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    device: Option<String>,
    adapter: Option<String>,
    steps: Option<String>,
    tau: Option<f64>,
    sigma: Option<f64>,
    controller: Option<String>,
    tile: Option<String>,
    tol: Option<f64>,
    prove: Option<bool>,
    max_iterations: Option<u64>,
    time_limit: Option<f64>,
    threads: Option<usize>,
    memory: Option<Size>,
    scratch: Option<PathBuf>,
    report: Option<PathBuf>,
}

/// A forked process inherits neither threads nor a GPU, so the process is part of the key.
type DeviceKey = (u32, DeviceChoice, Option<String>, Option<usize>);
static DEVICES: LazyLock<Mutex<HashMap<DeviceKey, Device>>> = LazyLock::new(Mutex::default);

impl Options {
    /// The device, which is opened once and keeps its threads and pipelines.
    pub fn device(&self) -> pdhg::Result<Device> {
        let wanted = choice(&self.device)?.unwrap_or_default();
        let key = (std::process::id(), wanted, self.adapter.clone(), self.threads);
        let mut devices = DEVICES.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(device) = devices.get(&key) {
            return Ok(device.clone());
        }
        let device = Device::open(wanted, self.adapter.as_deref())?;
        Ok(devices.entry(key).or_insert(device.threads(self.threads.unwrap_or(0))).clone())
    }

    /// Fails if the page that was asked for could not be written.
    pub fn check_report(&self) -> pdhg::Result<()> {
        self.report.as_deref().map_or(Ok(()), check_writable)
    }

    /// Writes the page, if it was asked for.
    pub fn save_report(&self, report: &Report) -> pdhg::Result<()> {
        self.report.as_ref().map_or(Ok(()), |path| save_report(path, &[("pdhg", report)]))
    }

    pub fn settings(&self) -> pdhg::Result<Settings> {
        let time_limit = self.time_limit.map(Duration::try_from_secs_f64).transpose();
        let time_limit = time_limit
            .map_err(|_| Error::Invalid("time_limit must be a number of seconds".into()))?;
        let memory = match &self.memory {
            Some(Size::Text(text)) => Some(text.parse::<ByteSize>()?.0),
            Some(Size::Bytes(bytes)) => Some(*bytes),
            None => None,
        };
        let mut settings =
            choice(&self.steps)?.into_iter().fold(Settings::default(), Settings::steps);
        settings = choice(&self.controller)?.into_iter().fold(settings, Settings::controller);
        let tile = self.tile.as_deref().map(str::parse).transpose()?;
        settings = tile.into_iter().fold(settings, Settings::tile);
        settings = self.tol.into_iter().fold(settings, Settings::tol);
        settings = self.prove.into_iter().fold(settings, Settings::prove);
        settings = self.tau.into_iter().fold(settings, Settings::tau);
        settings = self.sigma.into_iter().fold(settings, Settings::sigma);
        settings = self.max_iterations.into_iter().fold(settings, Settings::max_iterations);
        settings = time_limit.into_iter().fold(settings, Settings::time_limit);
        settings = memory.into_iter().fold(settings, Settings::memory);
        settings = settings.illustrate(self.report.is_some());
        Ok(self.scratch.iter().fold(settings, Settings::scratch))
    }
}

/// The keywords of an image problem.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ImageKeywords {
    mu: Option<f64>,
    noise: Option<f64>,
    strength: Option<f64>,
    bounds: Option<[f64; 2]>,
    tv: String,
    curvature: f64,
    channels: Option<String>,
    spacing: Option<Vec<f64>>,
    channel_axis: Option<usize>,
    time_series: bool,
    noise_model: String,
    flatten: bool,
    pixel_size: Option<Vec<f64>>,
}

impl ImageKeywords {
    pub fn options(&self) -> pdhg::Result<ImageOptions> {
        let mut options = ImageOptions::default();
        (options.mu, options.noise, options.strength) = (self.mu, self.noise, self.strength);
        (options.tv, options.channels) = (Named::from_name(&self.tv)?, choice(&self.channels)?);
        (options.bounds, options.spacing) = (self.bounds, self.spacing.clone());
        (options.channel_axis, options.time_series) = (self.channel_axis, self.time_series);
        (options.noise_model, options.flatten) =
            (Named::from_name(&self.noise_model)?, self.flatten);
        (options.pixel_size, options.curvature) = (self.pixel_size.clone(), self.curvature);
        Ok(options)
    }
}
