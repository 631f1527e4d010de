//! R(x) + μ/2 ‖k∗x − f‖², as the pipeline sees it.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::blur::Taps;
use super::forms::forms;
use super::hot::{self, HotPixelLog};
use super::weight::BlurRule;
use crate::device::deadline::Deadline;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::estimate::weigh::weigh;
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::form::Form;
use crate::pipeline::formulation::Formulation;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::part::Part;
use crate::pipeline::series::Series;
use crate::platform::threads::Threads;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

pub(crate) struct Deblurring {
    pub(super) taps: Taps,
    /// The lengths of a frame's spatial axes that are longer than 1.
    pub(super) extent: Vec<usize>,
    pub(super) options: ImageOptions,
    pub(super) hot: Mutex<HotPixelLog>,
}

impl Deblurring {
    fn hot(&self) -> MutexGuard<'_, HotPixelLog> {
        self.hot.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Formulation for Deblurring {
    fn options(&self) -> &ImageOptions {
        &self.options
    }

    fn choose(&self, series: &Series<'_>, runner: &mut Runner<'_>) -> Result<Choices> {
        let Self { taps, extent, options, .. } = self;
        let threads = &runner.device.threads;
        if options.mu.is_some() {
            return weigh(None, options, series, threads);
        }
        let deadline = &Deadline::new(runner);
        let rule = BlurRule { kernels: &taps.kernels, extent, options, deadline };
        runner.attend(deadline, || weigh(Some(&rule), options, series, threads))
    }

    fn leaves_out_plateaus(&self) -> bool {
        self.options.mu.is_none()
    }

    fn screen(&self, part: &Part<'_>, threads: &Threads) -> Result<Vec<u64>> {
        hot::find(part, &self.taps.kernels.of_channel(part.channel), threads)
    }

    fn leaves_out(&self, pixels: Vec<Vec<usize>>) -> bool {
        self.hot().skips(pixels)
    }

    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>> {
        let kernels = self.taps.kernels.of_channel(part.channel);
        forms(part, &kernels, choice.mu, self.options.limits(), threads, settings)
    }

    fn conclude(&self, report: &mut Report) {
        let warnings = self.taps.warnings.iter().cloned().chain(self.hot().warning());
        warnings.for_each(|warning| report.warn(warning));
        report.notes.extend_from_slice(&self.taps.notes);
    }
}
