//! What every solving subcommand shares: the device, the settings, and the watch on its progress.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use pdhg::io::{Image, ReadOptions, abandon_writes, check_writable, save_report};
use pdhg::{Device, Progress, Result, Settings, Solver};

use super::opener::{Expected, Opener};
use super::options::Common;
use super::paths::Paths;
use super::progress::Bar;
use super::summary::{Exit, Section, Summary};
use super::trace::Trace;
use super::{plot, terminal};

/// A page has pictures of at most this many inputs.
const ILLUSTRATED: usize = 24;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether Ctrl-C has been pressed.
pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

pub struct Invocation {
    pub common: Common,
    pub settings: Settings,
    pub paths: Paths,
    /// How the inputs are read.
    pub reading: ReadOptions,
    /// Waited for only when first needed, so that bad input is reported at once.
    device: OnceLock<Device>,
    opener: Option<Opener>,
    trace: Trace,
    solves: usize,
    started: Instant,
    /// The seconds spent waiting for the device to open, and on all else before the first solve.
    pub opening: f64,
    preparing: Option<f64>,
}

impl Invocation {
    pub fn new(common: Common, paths: Paths) -> Result<Self> {
        let settings = common.settings()?;
        common.trace.iter().chain(&common.report).try_for_each(|path| check_writable(path))?;
        common.plot.as_deref().map_or(Ok(()), plot::check)?;
        // Without a handler, Ctrl-C still ends the process and damages nothing.
        drop(ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                abandon_writes();
                std::process::exit(130);
            }
        }));
        Ok(Self {
            settings,
            common,
            paths,
            reading: ReadOptions::default(),
            device: OnceLock::new(),
            opener: None,
            trace: Trace::default(),
            solves: 0,
            started: Instant::now(),
            opening: 0.0,
            preparing: None,
        })
    }

    /// Begins to open a GPU that is asked for, or that suits the `expected` denoising.
    pub fn opening_early(mut self, expected: Option<Expected>) -> Self {
        self.opener = Opener::start(&self.common, expected);
        self
    }

    pub fn open_device(&mut self) -> Result<&Device> {
        if self.device.get().is_none() {
            let started = Instant::now();
            let early = self.opener.as_ref().and_then(Opener::device);
            drop(self.device.set(early.unwrap_or_else(|| self.common.open(self.common.device))?));
            self.opening = started.elapsed().as_secs_f64();
        }
        Ok(self.device.get_or_init(Device::cpu))
    }

    /// A solver that shows and records its progress and answers Ctrl-C. The `images` count
    /// against `--memory`; the default budget leaves room for them, and does not limit a GPU.
    pub fn solver(&mut self, images: &[&Image]) -> Result<Solver<'_>> {
        self.open_device()?;
        self.preparing.get_or_insert(self.started.elapsed().as_secs_f64() - self.opening);
        let (common, trace) = (&self.common, &mut self.trace);
        let traced = common.trace.is_some() || common.plot.is_some();
        let bar = Bar::new(common);
        trace.begin();
        let watch = move |progress: &Progress| {
            bar.show(progress);
            if traced {
                trace.push(progress);
            }
            if interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let mut settings =
            self.settings.clone().illustrate(common.report.is_some() && self.solves < ILLUSTRATED);
        self.solves += 1;
        if common.memory.is_some() {
            let held: u64 = images.iter().map(|image| image.resident_bytes()).sum();
            settings = settings.memory(self.settings.memory_budget() - held);
        }
        let solver = Solver::new(self.device.get_or_init(Device::cpu)).settings(settings);
        Ok(if traced { solver.on_iteration(watch) } else { solver.on_progress(watch) })
    }

    /// Writes the trace and the plot, if they were asked for.
    pub fn save_records(&self) -> Result<()> {
        self.common.trace.as_deref().map_or(Ok(()), |path| self.trace.save(path))?;
        self.common.plot.as_deref().map_or(Ok(()), |path| plot::save(path, &self.trace.charts()))
    }

    /// Writes the page, if it was asked for.
    pub fn save_page(&self, sections: &[Section]) -> Result<()> {
        let sections: Vec<_> = sections.iter().map(|(title, report)| (&**title, report)).collect();
        self.common.report.as_deref().map_or(Ok(()), |path| save_report(path, &sections))
    }

    /// Reports the one solve of a command, which was of `input`.
    pub fn finish(&self, mut summary: Summary, input: &Path) -> Result<Exit> {
        self.save_records()?;
        let phases = summary.phases_mut();
        phases.reading += self.preparing.unwrap_or(0.0);
        phases.opening += self.opening;
        phases.writing += (self.started.elapsed().as_secs_f64() - phases.total()).max(0.0);
        summary.file_warnings = terminal::take_file_warnings();
        summary.announce(&self.common, input, false);
        if self.common.json {
            terminal::print(summary.json());
        }
        let exit = summary.exit();
        self.save_page(&[summary.into_section(input)]).map(|()| exit)
    }
}
