//! R(x) + μ/2 Σ ‖F·S·x − b‖², over the coils and the measured samples, for each slice, as the pipeline sees it.

use std::cell::RefCell;
use std::sync::Arc;

use ndarray::{ArrayD, ArrayViewD, Axis};
use num_complex::Complex32;

use super::kspace::{KSpace, widen};
use super::scan::{Scan, estimate_maps};
use crate::data::statistics::Scale;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::imaging::model::restoration::UNBOUNDED;
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::form::{Estimate, Form};
use crate::pipeline::formulation::Formulation;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::part::Part;
use crate::pipeline::series::Series;
use crate::pipeline::unknown::Unknown;
use crate::platform::threads::Threads;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

/// Its arrays have slices along their first axis, and but for `measured`, coils along their second.
pub(super) struct Slices<'a> {
    pub kspace: ArrayViewD<'a, Complex32>,
    pub measured: ArrayD<bool>,
    /// The user's, for each slice or for all.
    pub maps: Option<ArrayViewD<'a, Complex32>>,
    pub options: ImageOptions,
    pub warnings: RefCell<Vec<&'static str>>,
}

impl Slices<'_> {
    fn slice(&self, index: usize) -> KSpace<'_> {
        KSpace {
            samples: self.kspace.index_axis(Axis(0), index),
            measured: self.measured.index_axis(Axis(0), index),
        }
    }
}

impl Formulation for Slices<'_> {
    fn options(&self) -> &ImageOptions {
        &self.options
    }

    /// This finds only the noise. μ also depends on a slice's maps, which are too large to keep for all slices.
    fn choose(&self, series: &Series<'_>, runner: &mut Runner<'_>) -> Result<Choices> {
        let choose = |index: usize| {
            let estimate = || self.slice(index).noise(&runner.device.threads);
            Ok(vec![Choice::new(f64::NAN, Some(self.options.noise.map_or_else(estimate, Ok)?))])
        };
        (0..series.frames).map(choose).collect()
    }

    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>> {
        let kspace = self.slice(part.frame);
        let noise = choice.noise.unwrap_or(0.0);
        let (maps, warning) = match &self.maps {
            Some(maps) => {
                (maps.index_axis(Axis(0), part.frame % maps.len_of(Axis(0))).mapv(widen), None)
            }
            None => estimate_maps(&kspace, noise, threads)?,
        };
        self.warnings.borrow_mut().extend(kspace.warning().or(warning));
        let (scan, start) = Scan::new(kspace, maps, threads)?;
        let balancing = scan.balancing_mu(noise, part.stiffness(2));
        *choice = balancing.unless_given(&self.options).strengthened(&self.options);

        let mu = choice.mu * scan.scale * scan.gain * scan.gain;
        let scale = Scale { shift: 0.0, scale: scan.scale };
        let unknown = Unknown { layout: part.ordered_layout(), scale, bounds: UNBOUNDED };
        let estimate =
            Estimate { image: Arc::new(start), scales: vec![Scale::NONE; 2], usual: 0.0 };
        Ok(vec![Form::with_block(part, unknown, Arc::new(scan), mu, estimate, settings)])
    }

    fn conclude(&self, _: &Choices, report: &mut Report) {
        self.warnings.take().into_iter().for_each(|warning| report.warn(warning));
    }
}
