//! One part of an array, as every chunk of it knows it.

use std::sync::Arc;

use ndarray::{ArrayD, ArrayView1, ArrayViewD};

use crate::data::blank::Blank;
use crate::data::padded::padded;
use crate::data::sample_weights::{Levels, SampleWeights};
use crate::data::source::Source;
use crate::data::statistics::Statistics;
use crate::device::workload::Workload;
use crate::error::{Error, Result, positive};
use crate::imaging::model::regulariser::Regulariser;
use crate::pipeline::choice::Choice;
use crate::pipeline::form::Form;
use crate::pipeline::formulation::Formulation;
use crate::pipeline::part::Part;
use crate::pipeline::photons::Photons;
use crate::pipeline::stabiliser::Stabiliser;
use crate::platform::threads::Threads;
use crate::solver::settings::Settings;

/// A problem without its data.
#[derive(Clone)]
pub struct Formulated(pub(crate) Arc<dyn Formulation + Send + Sync>);

/// What the chunks need of a choice: μ, the figures of its stabiliser and its photons, and its floor and curvature. It
/// travels between processes.
pub type Weight = (f64, Option<[f64; 3]>, Option<Vec<f64>>, [Option<f64>; 2]);

pub(super) fn weight_of(choice: &Choice) -> Weight {
    let stabiliser = choice.stabiliser.map(Stabiliser::figures);
    (choice.mu, stabiliser, choice.photons.map(Photons::figures), [choice.floor, choice.curvature])
}

/// A frame, or one channel of a frame, with its choice of μ.
#[derive(Clone)]
pub struct Chunked {
    pub(super) problem: Formulated,
    pub(super) shape: Vec<usize>,
    channel: Option<usize>,
    pub(super) regulariser: Regulariser,
    pub(super) choice: Choice,
    statistics: Statistics,
    /// Those of the sample weights, if there are any.
    pub(super) levels: Option<Levels>,
    pub(super) settings: Settings,
}

impl Chunked {
    /// A frame of `shape`, or one `channel` of it. `summary` is an even sample of its data, with the extremes, and
    /// with NaN if any value is missing. Its chunks must have the plan's [margin](super::plan::Plan::margin) of NaN.
    pub fn new(
        problem: Formulated,
        mut shape: Vec<usize>,
        channel: Option<usize>,
        weight: Weight,
        summary: &[f64],
        settings: &Settings,
    ) -> Result<Self> {
        settings.validate()?;
        let (mu, stabiliser, photons, [floor, curvature]) = weight;
        let choice = Choice {
            stabiliser: stabiliser.map(Stabiliser::from_figures),
            photons: photons.as_deref().and_then(Photons::from_figures),
            floor,
            curvature,
            ..Choice::new(positive("the weight mu", mu)?, None)
        };
        let regulariser = choice.regulariser(&problem.0.options().regulariser());
        if let Some(margin) = problem.0.margin() {
            shape = padded(&shape, margin);
        }
        channel.and(regulariser.channel_axis).into_iter().for_each(|axis| shape[axis] = 1);
        let summary = ArrayView1::from(summary).mapv(|value| choice.stabilised(value));
        let statistics = Statistics::gather(&summary, &Threads::new(1))?;
        let settings = settings.clone();
        Ok(Self {
            problem,
            shape,
            channel,
            regulariser,
            choice,
            statistics,
            levels: None,
            settings,
        })
    }

    /// Gives the samples weights, of which `summary` is an even sample with the extremes. The data must
    /// be NaN where a weight is zero.
    pub fn weighted(self, summary: &[f64]) -> Result<Self> {
        Ok(Self { levels: Some(Levels::of(&ArrayView1::from(summary), &Threads::new(1))?), ..self })
    }

    /// Which of its axes are the spatial ones that are longer than 1.
    pub(super) fn spatial_axes(&self) -> impl Iterator<Item = usize> {
        (0..self.shape.len())
            .filter(|&axis| self.shape[axis] > 1 && Some(axis) != self.regulariser.channel_axis)
    }

    /// `source` is the whole array or a block of it, and `weights` are its own.
    pub(super) fn part<'a>(
        &'a self,
        source: &'a dyn Source,
        weights: Option<&'a dyn Source>,
    ) -> Result<Part<'a>> {
        Ok(Part {
            channel: self.channel,
            sample_weights: self
                .levels
                .zip(weights)
                .map(|(levels, source)| SampleWeights { source, levels }),
            ..Part::with_statistics(source, &self.regulariser, self.statistics.clone())?
        })
    }

    /// The form of `part` that can be solved in blocks.
    pub(super) fn form<'a>(&'a self, part: &'a Part<'a>) -> Result<Form<'a>> {
        let mut forms =
            self.problem.0.forms(part, &mut { self.choice }, &Threads::new(1), &self.settings)?;
        forms.pop().ok_or_else(|| Error::Invalid("the problem cannot be solved in chunks".into()))
    }

    /// Passes `look` the whole part and its form, whose data are elsewhere.
    pub(super) fn whole<T>(&self, look: impl FnOnce(&Part<'_>, &Form<'_>) -> T) -> Result<T> {
        let blank = Blank(self.shape.clone());
        let part = self.part(&blank, Some(&blank))?;
        Ok(look(&part, &self.form(&part)?))
    }

    /// That of all the chunks, so that every worker chooses alike. The state crosses the bus twice in
    /// each sweep.
    pub(super) fn workload(&self) -> Result<Workload> {
        self.whole(|_, Form { model, .. }| Workload {
            kind: "chunks",
            iterations: 100.0,
            dispatches: 8.0,
            bytes: 200.0 * model.grid.samples() as f64,
            ..model.workload()
        })
    }

    /// How far one step carries information along each spatial axis that is longer than 1.
    pub fn strides(&self) -> Result<Vec<usize>> {
        self.whole(|part, form| {
            let strides = form.model.strides().unwrap_or(form.model.grid.extent);
            part.axes.spatial.iter().map(|axis| strides[form.unknown.layout.place(axis)]).collect()
        })
    }

    /// The positions in `block` of the samples that seem to be no measurements.
    pub fn screen(&self, block: &dyn Source, weights: Option<&dyn Source>) -> Result<Vec<u64>> {
        self.problem.0.screen(&self.part(block, weights)?, &Threads::new(1))
    }

    /// A state's x in the user's units.
    pub fn result(&self, x: ArrayViewD<'_, f32>) -> Result<ArrayD<f32>> {
        let unknown = self.whole(|_, form| form.unknown)?;
        let [low, high] = self.problem.0.options().limits();
        let back = |z: f64| self.choice.stabiliser.map_or(z, |stabiliser| stabiliser.back(z));
        Ok(x.mapv(|x| back(unknown.to_user(x.into())).clamp(low, high) as f32))
    }
}
