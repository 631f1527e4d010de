//! The check of one part, from before its solve to after it.

use super::excerpt::Excerpt;
use super::findings::Outcome;
use super::residual::Residual;
use super::verdict::Evidence;
use super::{views, windows};
use crate::error::Result;
use crate::imaging::backend::streamed::tiling::Block;
use crate::imaging::grid::{Region, Run};
use crate::pipeline::choice::Choice;
use crate::pipeline::form::Form;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::part::Part;
use crate::platform::threads::Threads;
use crate::solver::illustration::View;

#[derive(Default)]
pub(crate) struct Inspection {
    /// The windows that are judged, and one that is only shown.
    judged: Vec<Excerpt>,
    shown: Option<Excerpt>,
}

fn window_for_show(form: &Form<'_>) -> Block {
    windows::for_show(&form.model, views::across(form.unknown.layout.names()))
}

impl Inspection {
    /// The regions that [`new`](Self::new) reads.
    pub fn regions(form: &Form<'_>, illustrate: bool) -> Vec<Region> {
        let all = windows::spread_over(&form.model)
            .into_iter()
            .chain(illustrate.then(|| window_for_show(form)));
        all.map(|window| window.held).collect()
    }

    /// Reads the data of `form`, which the result may overwrite.
    pub fn new(form: &Form<'_>, illustrate: bool, threads: &Threads) -> Result<Self> {
        let judged = windows::spread_over(&form.model)
            .into_iter()
            .map(|window| Excerpt::new(form, window, threads));
        let others = if illustrate { Self::shown(form, threads)? } else { Self::default() };
        Ok(Self { judged: judged.collect::<Result<_>>()?, ..others })
    }

    /// The same for the pictures alone.
    pub fn shown(form: &Form<'_>, threads: &Threads) -> Result<Self> {
        Ok(Self {
            judged: Vec::new(),
            shown: Some(Excerpt::new(form, window_for_show(form), threads)?),
        })
    }

    pub fn excerpts(&self) -> impl Iterator<Item = &Excerpt> {
        self.judged.iter().chain(&self.shown)
    }

    /// As [`Excerpt::take`].
    pub fn take(&self, run: &Run, x: impl Fn(usize) -> f32) {
        self.excerpts().for_each(|excerpt| excerpt.take(run, &x));
    }

    /// The pictures, if they were asked for.
    pub fn views(self, form: &Form<'_>, threads: &Threads) -> Result<Vec<View>> {
        let shown = self.shown.map(|excerpt| excerpt.compare(form, threads)).transpose()?;
        Ok(shown.map_or(Vec::new(), |shown| views::views(&shown, &form.unknown.layout)))
    }

    /// Judges the result of `part`, which was solved as `form` under this `choice`.
    pub fn conclude(
        mut self,
        part: &Part<'_>,
        form: &Form<'_>,
        choice: &Choice,
        options: &ImageOptions,
        threads: &Threads,
    ) -> Result<Outcome> {
        let windows = self.judged.drain(..).map(|excerpt| excerpt.compare(form, threads));
        let residual = &Residual::new(windows.collect::<Result<_>>()?);
        let evidence = Evidence { part, model: &form.model, choice, options, residual };
        let noise = evidence.noise();
        Ok(Outcome {
            misfit: noise.map(|noise| residual.size / noise),
            finding: evidence.verdict(noise),
            views: self.views(form, threads)?,
        })
    }
}
