//! R(x) + μ/2 Σ w (k∗x − f)², as the pipeline sees it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::blurred::Observation;
use super::clipped::Clipped;
use super::forms::forms;
use super::hot::{self, HotPixelLog};
use super::kernels::Described;
use super::microscopy::Open;
use super::weight::BlurRule;
use crate::data::source::Source;
use crate::data::statistics::Statistics;
use crate::device::deadline::Deadline;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::estimate::weigh::weigh;
use crate::operators::convolution::kernels::Kernels;
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::form::Form;
use crate::pipeline::formulation::Formulation;
use crate::pipeline::options::{ImageOptions, NoiseModel};
use crate::pipeline::part::Part;
use crate::pipeline::series::Series;
use crate::pipeline::unmeasured::Unmeasured;
use crate::platform::threads::Threads;
use crate::solver::field::Field;
use crate::solver::named::Named;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

/// The samples without data at both ends of some axes.
pub(super) struct Margin {
    /// Along each of a frame's axes, along its spatial ones, and along those of them that are longer than 1.
    pub of_frame: Vec<usize>,
    pub spatial: Vec<usize>,
    pub long: Vec<usize>,
}

pub(crate) struct Deblurring {
    /// These two have a frame's spatial axes that are longer than 1. The kernels allow for the margin.
    pub(super) kernels: Kernels,
    pub(super) extent: Vec<usize>,
    pub(super) margin: Margin,
    pub(super) described: Described,
    pub(super) options: ImageOptions,
    pub(super) open: Open,
    pub(super) clipped: Clipped,
    pub(super) has_skipped_clipped: AtomicBool,
    pub(super) hot: Mutex<HotPixelLog>,
}

impl Deblurring {
    fn hot(&self) -> MutexGuard<'_, HotPixelLog> {
        self.hot.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The options that would repeat these `choices`.
    fn repeating(&self, choices: &Choices) -> Vec<(&'static str, Field)> {
        let shared = |option: &dyn Fn(&Choice) -> Field| {
            let mut all = choices.iter().flatten().map(option);
            all.next().filter(|first| all.all(|other| other == *first))
        };
        let word = |name: &str| Field::Text(name.into());
        let model = shared(&|own| {
            word(
                if own.photons.is_some() { NoiseModel::Poisson } else { NoiseModel::Gaussian }
                    .name(),
            )
        });
        let end = |end: f64| if end.is_finite() { Field::Number(end) } else { Field::Null };
        let bounds = shared(&|own| Field::List(own.bounds(self.options.limits()).map(end).into()));
        let curvature =
            shared(&|own| Field::Number(own.curvature.unwrap_or(self.options.curvature)));
        // With `mu` nothing else is chosen, so it repeats only what the other options state in full.
        let is_stated = model.is_some() && bounds.is_some() && curvature.is_some();
        let margin = self.margin.spatial.iter().map(|&width| Field::Count(width as u64));
        let options = [
            ("mu", shared(&|own| Field::Number(own.mu)).filter(|_| is_stated)),
            (NoiseModel::OPTION, model),
            ("bounds", bounds),
            ("margin", Some(Field::List(margin.collect()))),
            ("curvature", curvature),
            (
                Clipped::OPTION,
                self.has_skipped_clipped
                    .load(Ordering::Relaxed)
                    .then(|| word(Clipped::Skip.name())),
            ),
            ("hot_pixels", self.hot().has_skipped().then(|| word(hot::HotPixels::Skip.name()))),
        ];
        options.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}

impl Formulation for Deblurring {
    fn options(&self) -> &ImageOptions {
        &self.options
    }

    fn choose(&self, series: &Series<'_>, runner: &mut Runner<'_>) -> Result<Choices> {
        let Self { kernels, extent, options, open, .. } = self;
        let threads = &runner.device.threads;
        if options.mu.is_some() && options.noise_model == NoiseModel::Gaussian {
            return weigh(None, options, series, threads);
        }
        let deadline = &Deadline::new(runner);
        let rule = BlurRule {
            kernels,
            extent,
            options,
            open: *open,
            clipped: self.clipped,
            has_margin: self.margin().is_some(),
            deadline,
        };
        runner.attend(deadline, || weigh(Some(&rule), options, series, threads))
    }

    fn unmeasured(
        &self,
        source: &dyn Source,
        statistics: &Statistics,
        threads: &Threads,
    ) -> Result<Option<Unmeasured>> {
        let unmeasured =
            self.clipped.unmeasured(source, statistics, self.open.is_microscopy, threads)?;
        self.has_skipped_clipped
            .fetch_or(unmeasured.as_ref().is_some_and(Unmeasured::hides_any), Ordering::Relaxed);
        Ok(unmeasured)
    }

    fn screen(&self, part: &Part<'_>, threads: &Threads) -> Result<Vec<u64>> {
        hot::find(part, &self.kernels.of_channel(part.channel), threads)
    }

    fn leaves_out(&self, pixels: Vec<Vec<usize>>) -> bool {
        self.hot().skips(pixels)
    }

    fn margin(&self) -> Option<&[usize]> {
        self.margin.long.iter().any(|&width| width > 0).then_some(&self.margin.of_frame)
    }

    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>> {
        let kernels = &self.kernels.of_channel(part.channel);
        let observation =
            Observation { kernels, margin: &self.margin.long, photons: choice.photons };
        forms(part, observation, choice.mu, choice.bounds(self.options.limits()), threads, settings)
    }

    fn conclude(&self, choices: &Choices, report: &mut Report) {
        let warnings = self.described.warnings.iter().cloned().chain(self.hot().warning());
        warnings.for_each(|warning| report.warn(warning));
        report.notes.extend_from_slice(&self.described.notes);
        if self.options.mu.is_none() {
            report.options = self.repeating(choices);
        }
    }
}
