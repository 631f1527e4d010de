//! One part of a problem in the solver's units, with its way into the engine and out again.

use std::sync::Arc;

use super::part::Part;
use super::unknown::Unknown;
use crate::data::source::Source;
use crate::data::statistics::Scale;
use crate::imaging::grid::runs::Buffers;
use crate::imaging::grid::{HUGE, Run, narrow};
use crate::imaging::model::Model;
use crate::imaging::model::block::DualBlock;
use crate::imaging::model::energy::Energy;
use crate::imaging::model::restoration::Restoration;
use crate::imaging::model::terms::term::Term;
use crate::imaging::start::cold::{Cold, Guess};
use crate::solver::settings::{Settings, Start};

pub(crate) struct Form<'a> {
    pub model: Model<'a>,
    pub cold: Cold<'a>,
    pub unknown: Unknown,
    /// The data of a pointwise term, with the user's μ.
    pub data: Option<(&'a Part<'a>, f64)>,
}

/// A first estimate of the image, from which a model with a dual block starts.
#[derive(Clone)]
pub(crate) struct Estimate<'a> {
    pub image: Arc<dyn Source + 'a>,
    /// What takes each of its channels to the solver's units.
    pub scales: Vec<Scale>,
    /// It stands in for missing samples.
    pub usual: f64,
}

impl<'a> Form<'a> {
    /// R(x) + h(x) for the data of `part`, where h is `term` with the user's `mu`, and x is within `bounds`.
    pub fn pointwise(
        part: &'a Part<'a>,
        term: &'static Term,
        mu: f64,
        bounds: [f64; 2],
        settings: &Settings,
    ) -> Self {
        let Part { source, statistics, sample_weights, .. } = part;
        let from_data = settings.start == Start::Data;
        let scale = if from_data { statistics.scale() } else { Scale::NONE };
        let mut layout = part.layout();
        layout.extensions.weighted = sample_weights.is_some();
        let grouping = part.regulariser.grouping();
        let restoration = Restoration { grid: layout.grid(), term, grouping, mu, bounds };
        let model = restoration.model(statistics, part.levels(), scale, settings);

        let inliers = statistics.inliers.map(|end| narrow(scale.to_solver(end)));
        let drops = statistics.has_outliers()
            && model.outlier_rules(mu * part.levels().typical, settings).drops;
        let at_data = Guess::Data {
            median: narrow(scale.to_solver(statistics.median)),
            usual: if drops { inliers } else { [-HUGE, HUGE] },
        };
        let cold = Cold {
            layout,
            read: Box::new(move |run, [samples, _]| layout.read(*source, run, samples)),
            source: Some(*source),
            scale,
            range: Some(statistics.range).filter(|_| statistics.missing == 0),
            guess: if from_data { at_data } else { Guess::Zero },
            inliers,
            sample_weights: *sample_weights,
        };
        Self { model, cold, unknown: Unknown { layout, scale, bounds }, data: Some((part, mu)) }
    }

    /// R(x) + μ/2 Σ w (Kx − f)², with the regulariser of `part`, and with `mu` in the solver's units.
    pub fn with_block(
        part: &Part<'_>,
        unknown: Unknown,
        block: Arc<dyn DualBlock + 'a>,
        mu: f64,
        estimate: Estimate<'a>,
        settings: &Settings,
    ) -> Self {
        let Unknown { layout, scale, bounds } = unknown;
        let bounds = bounds.map(|end| narrow(scale.to_solver(end)));
        let energy = Energy { bounds, ..Energy::new(part.regulariser.grouping(), mu) };
        let model = Model::with_block(layout.grid(), energy, block, scale, settings);

        let from_data = settings.start == Start::Data;
        let read = move |run: &Run, [samples, _]: &mut Buffers| {
            if !from_data {
                samples.clear();
                samples.resize(run.columns.len() * layout.channel.len, 0.0);
                return Ok(());
            }
            layout.read(&*estimate.image, run, samples)?;
            let [step, channel_step] = layout.strides(run);
            for (channel, scale) in estimate.scales.iter().enumerate() {
                for sample in samples[channel * channel_step..]
                    .iter_mut()
                    .step_by(step)
                    .take(run.columns.len())
                {
                    *sample =
                        scale.to_solver(if sample.is_finite() { *sample } else { estimate.usual });
                }
            }
            Ok(())
        };
        let cold = Cold::new(layout, Box::new(read), Guess::Estimate);
        Self { model, cold, unknown, data: None }
    }
}
