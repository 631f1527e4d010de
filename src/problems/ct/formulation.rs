//! R(x) + μ/2 Σ w (Px + r − f)² + λ‖r‖₁, as the pipeline sees it.

use std::sync::Arc;

use super::faults::Faults;
use super::filtered::Start;
use super::geometry::Geometry;
use super::ramped::Ramped;
use super::readings::Readings;
use super::scanner::{Centre, Rings, Scanner};
use super::survey::Survey;
use crate::data::axes::Axes;
use crate::data::blank::Blank;
use crate::data::source::Source;
use crate::data::statistics::Scale;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::estimate::fitted::{CT_FACTOR, CT_POWER};
use crate::imaging::model::regulariser::WHITE;
use crate::numerics::{figure, mean};
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::form::{Estimate, Form};
use crate::pipeline::formulation::Formulation;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::part::Part;
use crate::pipeline::series::Series;
use crate::pipeline::unknown::Unknown;
use crate::platform::threads::Threads;
use crate::solver::field::Field;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

pub(super) struct Tomography {
    pub scanner: Scanner,
    pub options: ImageOptions,
    pub geometry: Geometry,
    pub survey: Survey,
    /// Those of a chunk have only its rows.
    pub readings: Readings,
    /// A chunk that goes on from its state has none.
    pub start: Option<Arc<Start>>,
    /// Those of the whole scan.
    pub faults: Faults,
    pub warnings: Vec<String>,
}

impl Tomography {
    /// The deviation of the noise that a view pushes back into x, summed over the views.
    fn summed_noise(&self) -> f64 {
        self.survey.felt().deviation * (self.geometry.shape[0] as f64).sqrt()
    }

    /// The μ that balances the noise.
    fn balancing_mu(&self, series: &Series<'_>) -> Choice {
        // A third axis helps to remove the noise, so it asks for no larger μ.
        let Axes { spatial, channel } = &series.axes;
        let plane = Axes { spatial: spatial[spatial.len() - 2..].to_vec(), channel: *channel };
        let stiffness = series.regulariser.stiffness(&plane, 1, WHITE);
        let felt = self.survey.felt().deviation;
        let mu =
            CT_FACTOR * stiffness * (self.survey.size / felt).powf(CT_POWER) / self.summed_noise();
        Choice {
            allowed: Some(felt),
            ..Choice::new(if mu.is_normal() { mu } else { 1.0 }, Some(self.survey.noise))
        }
    }

    /// λ under this `mu`.
    fn lambda(&self, mu: f64) -> f64 {
        match self.scanner.rings {
            Rings::Given(weight) => weight,
            _ => {
                let factor = self.survey.ring_factor;
                Some(factor * mu * self.summed_noise())
                    .filter(|own| own.is_normal())
                    .unwrap_or(factor)
            }
        }
    }
}

impl Formulation for Tomography {
    fn options(&self) -> &ImageOptions {
        &self.options
    }

    fn choose(&self, series: &Series<'_>, _: &mut Runner<'_>) -> Result<Choices> {
        let choice = self.balancing_mu(series).unless_given(&self.options);
        Ok(vec![vec![choice.strengthened(&self.options)]])
    }

    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        _: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>> {
        let Self { geometry, readings, survey, .. } = self;
        let shape = part.source.extents();
        let rows = shape[..shape.len() - 2].iter().product();
        let scale = Scale { shift: 0.0, scale: survey.scale };
        let unknown =
            Unknown { layout: part.ordered_layout(), scale, bounds: self.options.limits() };
        let block = Arc::new(Ramped::new(geometry, readings, survey, rows, self.lambda(choice.mu)));
        let image: Arc<dyn Source> = match &self.start {
            Some(start) => start.clone(),
            None => Arc::new(Blank(shape)),
        };
        let estimate = Estimate { image, scales: vec![scale], usual: 0.0 };
        Ok(vec![Form::with_block(
            part,
            unknown,
            block,
            choice.mu * scale.scale,
            estimate,
            settings,
        )])
    }

    fn conclude(&self, choices: &Choices, report: &mut Report) {
        let Self { scanner, geometry, survey, .. } = self;
        let [notes, warnings] = self.faults.told(geometry.shape, self.options.mu.is_none());
        report.notes.extend(notes);
        report.warnings.extend(self.warnings.iter().cloned().chain(warnings));
        if survey.background != 0.0 {
            let percent = 100.0 * survey.background;
            let finding = format!(
                "the views' totals agree only if {percent:.1}% of the open beam is a background, as from scatter or wrong darks"
            );
            match self.options.mu {
                None => report.notes.push(format!("{finding}, so that is taken off")),
                Some(_) => report.warn(format!("{finding}; check `darks`, or leave out `mu`")),
            }
        }
        report.centre = Some(mean(geometry.centres));
        if scanner.centre == Centre::Found && geometry.is_tilted() {
            let [first, last] = geometry.centres;
            report.notes.push(format!("the axis is tilted, from column {first:.1} in the first row to {last:.1} in the last"));
            report
                .options
                .push(("centre", Field::List(geometry.centres.map(Field::Number).into())));
        }
        if survey.ring_factor > 0.0 && !matches!(scanner.rings, Rings::Given(_)) {
            report.options.push(("rings", Field::Number(self.lambda(choices[0][0].mu))));
        }
        if survey.ring_factor > 0.0 && scanner.rings == Rings::IfSeen {
            report.notes.push("the sinogram has stripes, so each detector pixel gets an offset against rings; `rings=\"off\"` keeps them".into());
        }
        report.notes.extend(scanner.voxel().map(|voxel| {
            format!(
                "a voxel is {} wide in the unit of `geometry`, and the result is per voxel",
                figure(voxel)
            )
        }));
    }
}
