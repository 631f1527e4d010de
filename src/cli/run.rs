//! What every solving subcommand shares: the device, the settings, and the watch on its progress.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::options::Common;
use super::outcome::{Exit, Outcome};
use super::progress::Bar;
use super::trace::Trace;
use super::{plot, terminal};
use crate::io::samples::Storage;
use crate::io::{Image, atomic};
use crate::{Device, Error, Progress, Result, Settings, Solver};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether Ctrl-C has been pressed.
pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

pub struct Run {
    pub common: Common,
    pub settings: Settings,
    pub storage: Storage,
    /// Opened when first needed, so that bad input is reported at once.
    device: OnceLock<Device>,
    trace: Trace,
}

impl Run {
    pub fn new(common: Common) -> Result<Self> {
        let settings = common.settings()?;
        common.trace.as_deref().map_or(Ok(()), atomic::check)?;
        common.plot.as_deref().map_or(Ok(()), plot::check)?;
        // Without a handler, Ctrl-C still ends the process and damages nothing.
        drop(ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                atomic::abandon();
                std::process::exit(130);
            }
        }));
        Ok(Self {
            storage: Storage::new(&settings),
            settings,
            common,
            device: OnceLock::new(),
            trace: Trace::default(),
        })
    }

    pub fn open_device(&self) -> Result<()> {
        if self.device.get().is_none() {
            drop(self.device.set(self.common.open(self.common.device)?));
        }
        Ok(())
    }

    /// A solver that shows and records its progress and answers Ctrl-C. Its budget is what the
    /// `images` leave.
    pub fn solver(&mut self, images: &[&Image]) -> Result<Solver<'_>> {
        self.open_device()?;
        let (common, trace) = (&self.common, &mut self.trace);
        let traced = common.trace.is_some() || common.plot.is_some();
        let mut bar = Bar::new(common);
        trace.begin();
        let watch = move |progress: &Progress| {
            bar.show(progress);
            if traced {
                trace.push(progress);
            }
            if interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let budget = self.settings.memory_budget()
            - images.iter().map(|image| image.resident_bytes()).sum::<u64>();
        let solver = Solver::new(self.device.get_or_init(Device::cpu))
            .settings(self.settings.clone().memory(budget));
        Ok(if traced { solver.on_iteration(watch) } else { solver.on_progress(watch) })
    }

    /// Writes the trace and the plot, if they were asked for.
    pub fn save_records(&self) -> Result<()> {
        self.common.trace.as_deref().map_or(Ok(()), |path| self.trace.save(path))?;
        self.common.plot.as_deref().map_or(Ok(()), |path| plot::save(path, &self.trace.charts()))
    }

    /// Reports the one solve of a command.
    pub fn finish(&self, outcome: &Outcome) -> Result<Exit> {
        self.save_records()?;
        outcome.announce(&self.common, "");
        if self.common.json {
            terminal::print(outcome.json());
        }
        Ok(outcome.exit())
    }
}

pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| {
        Error::file(path, format!("cannot make the folder ({error}); choose another"))
    })
}

/// Writes `image`, with a warning for whatever the format loses.
pub fn save(image: &Image, path: &Path) -> Result<()> {
    image
        .save(path)?
        .iter()
        .for_each(|warning| terminal::warn(format_args!("{}: {warning}", path.display())));
    Ok(())
}
