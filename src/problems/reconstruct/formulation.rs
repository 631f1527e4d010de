//! R(x) + μ/2 ‖Hx − b‖² over the measured coefficients, as the pipeline sees it.

use super::sensed::Sensed;
use super::weight::Sampling;
use crate::data::blank::Blank;
use crate::device::deadline::Deadline;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::form::Form;
use crate::pipeline::formulation::Formulation;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::part::Part;
use crate::pipeline::series::Series;
use crate::platform::threads::Threads;
use crate::platform::waiting::is_async;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

pub(super) struct Reconstruction<'a> {
    /// In its usual units.
    pub sensed: Sensed<'a>,
    pub options: ImageOptions,
}

impl Formulation for Reconstruction<'_> {
    fn options(&self) -> &ImageOptions {
        &self.options
    }

    fn choose(&self, series: &Series<'_>, runner: &mut Runner<'_>) -> Result<Choices> {
        let choice = Choice::given_or(&self.options, || {
            let deadline = &Deadline::new(runner);
            // Trials block, so an async solve keeps them off its GPU.
            let device = &if is_async() { runner.device.host() } else { runner.device.clone() };
            let blank = Blank(series.shape.clone());
            let sampling = Sampling {
                part: &Part::new(&blank, &series.regulariser, &device.threads)?,
                sensed: &self.sensed,
                bounds: self.options.limits(),
                device,
                memory: runner.settings.memory,
                deadline,
            };
            let choice = runner.attend(deadline, || sampling.choose(self.options.noise))?;
            Ok(Choice { allowed: Some(sampling.allowed(&choice)), ..choice })
        })?;
        Ok(vec![vec![choice.strengthened(&self.options)]])
    }

    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>> {
        Ok(vec![self.sensed.clone().form(
            part,
            choice.mu,
            self.options.limits(),
            threads,
            settings,
        )?])
    }

    fn conclude(&self, _: &Choices, report: &mut Report) {
        report.warnings.extend(self.sensed.warning().map(String::from));
    }
}
