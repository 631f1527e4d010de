//! R(x) + μ/2 ‖Px − f‖², as the pipeline sees it.

use std::cell::Cell;
use std::sync::Arc;

use super::filtered::back_project;
use super::ramped::{Geometry, Ramped};
use super::sinogram::{Sinogram, noise};
use crate::data::axes::Axes;
use crate::data::statistics::{Scale, Statistics};
use crate::device::runner::Runner;
use crate::error::{Result, ensure};
use crate::estimate::fitted::{CT_FACTOR, CT_POWER};
use crate::imaging::model::regulariser::WHITE;
use crate::numerics::mean;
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

/// No pixel grid matches real projections better than this share of their size, so the noise is taken
/// to be at least that.
const MODEL_ERROR: f64 = 2e-3;

pub(super) struct Tomography<'a> {
    pub sinogram: Sinogram<'a>,
    pub geometry: Geometry,
    pub options: ImageOptions,
    pub warnings: Vec<String>,
    /// The samples that are no measurements, once they have been counted.
    pub lacking: Cell<usize>,
}

impl Tomography<'_> {
    /// The μ that balances the noise, of which each view pushes its share back into x.
    fn balancing_mu(&self, series: &Series<'_>) -> Result<Choice> {
        // A third axis helps to remove the noise, so it asks for no larger μ.
        let Axes { spatial, channel } = &series.axes;
        let plane = Axes { spatial: spatial[spatial.len() - 2..].to_vec(), channel: *channel };
        let stiffness = series.regulariser.stiffness(&plane, 1, WHITE);
        let sample = self.sinogram.sample()?;
        let size = mean(sample.iter().flatten().filter(|f| !f.is_nan()).map(|f| f * f)).sqrt();
        let noise = self.options.noise.unwrap_or_else(|| noise(&sample));
        let felt = noise.max(MODEL_ERROR * size);
        let views = self.sinogram.views as f64;
        let mu = CT_FACTOR * stiffness * (size / felt).powf(CT_POWER) / (felt * views.sqrt());
        Ok(Choice {
            allowed: Some(felt),
            ..Choice::new(if mu.is_normal() { mu } else { 1.0 }, Some(noise))
        })
    }
}

impl Formulation for Tomography<'_> {
    fn options(&self) -> &ImageOptions {
        &self.options
    }

    fn choose(&self, series: &Series<'_>, _: &mut Runner<'_>) -> Result<Choices> {
        let choice = self.balancing_mu(series)?.unless_given(&self.options);
        Ok(vec![vec![choice.strengthened(&self.options)]])
    }

    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>> {
        let Self { sinogram, geometry, .. } = self;
        let (start, missing) = back_project(sinogram, geometry, threads, settings)?;
        self.lacking.set(missing.iter().map(|own| own.all).sum());
        ensure!(
            self.lacking.get() < sinogram.slices * sinogram.views * sinogram.columns,
            "no sample is measured: each is NaN, or no brighter than the darks; check the data, `flats` and `darks`"
        );
        let scale = Scale { shift: 0.0, ..Statistics::gather(&start, threads)?.scale() };
        let unknown =
            Unknown { layout: part.ordered_layout(), scale, bounds: self.options.limits() };
        let block = Arc::new(Ramped::new(sinogram, geometry, missing, scale.scale, threads)?);
        let estimate = Estimate { image: Arc::new(start), scales: vec![scale], usual: 0.0 };
        Ok(vec![Form::with_block(
            part,
            unknown,
            block,
            choice.mu * scale.scale,
            estimate,
            settings,
        )])
    }

    fn conclude(&self, _: &Choices, report: &mut Report) {
        let lacking = self.lacking.get();
        let note =
            || format!("{lacking} samples are dead, missing or not positive, and are left out");
        report.notes.extend((lacking > 0).then(note));
        report.warnings.extend_from_slice(&self.warnings);
        report.centre = Some(self.geometry.centre);
    }
}
