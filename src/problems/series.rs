//! An input as the frames of a time series, of which a still has one.

use super::options::ImageOptions;
use super::scene::Scene;
use super::solver::Solver;
use super::state::{SavedPoint, State};
use super::weight::patches::GLANCE;
use crate::data::axes::Axes;
use crate::data::section::Section;
use crate::data::source::Source;
use crate::error::{Result, ensure};
use crate::imaging::regulariser::Regulariser;
use crate::solver::report::Report;
use crate::solver::status::Status;

/// The most frames that are looked at to find a typical one.
const CANDIDATES: usize = 32;

pub(crate) struct Series<'a> {
    source: &'a dyn Source,
    pub frames: usize,
    /// The shape, the total variation and the axes of one frame.
    pub shape: Vec<usize>,
    pub regulariser: Regulariser,
    pub axes: Axes,
}

impl<'a> Series<'a> {
    pub fn new(source: &'a dyn Source, options: &ImageOptions) -> Result<Self> {
        let (mut shape, regulariser) = (source.extents(), options.regulariser());
        ensure!(
            !options.time_series || !(shape.is_empty() || options.channel_axis == Some(0)),
            "the first axis of a time series must be time; move that axis to the front"
        );
        let frames = if options.time_series { shape.remove(0) } else { 1 };
        Ok(Self { source, frames, axes: regulariser.axes(&shape)?, shape, regulariser })
    }

    pub fn frame(&self, index: usize) -> Section<'_, dyn Source + 'a> {
        Section::nth(self.source, index, &self.shape)
    }

    /// The shape of one channel of a frame.
    pub fn channel_shape(&self) -> Vec<usize> {
        let mut shape = self.shape.clone();
        self.regulariser.channel_axis.into_iter().for_each(|axis| shape[axis] = 1);
        shape
    }

    /// Passes `look` a [sketch](Scene::sketch) of a frame, or of one of its channels. It gives
    /// `None` if that has no sample at all.
    pub fn sketch<T>(
        &self,
        (frame, channel): (usize, Option<usize>),
        samples: usize,
        look: impl FnOnce(&Scene<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let frame = self.frame(frame);
        let own = channel
            .map(|index| Section::along(&frame, self.axes.channel, index, &self.channel_shape()));
        let source = own.as_ref().map_or(&frame as &dyn Source, |channel| channel);
        Scene::sketch(source, &self.regulariser, samples)?
            .map(|scene| look(&Scene { channel, ..scene }))
            .transpose()
    }

    /// The first frame that has a fair share of the contrast of any, and so may stand for them all.
    pub fn typical_frame(&self) -> Result<usize> {
        if self.frames == 1 {
            return Ok(0);
        }
        let candidates = || (0..self.frames).step_by(self.frames.div_ceil(CANDIDATES));
        let contrast = |frame: usize| {
            self.sketch((frame, None), GLANCE, |scene| Ok(scene.patches()?.contrast()))
        };
        let contrasts = candidates().map(contrast).collect::<Result<Vec<_>>>()?;
        let fair =
            0.5 * contrasts.iter().flatten().fold(0f64, |most, &contrast| most.max(contrast));
        Ok(candidates()
            .zip(contrasts)
            .find(|&(_, contrast)| contrast >= Some(fair))
            .map_or(0, |(frame, _)| frame))
    }
}

impl Solver<'_> {
    /// Solves `count` parts one after another, and gives one report and one state for them all.
    pub(crate) fn in_parts(
        &mut self,
        count: usize,
        mut solve: impl FnMut(usize, &mut Solver<'_>) -> Result<(Report, State)>,
    ) -> Result<(Report, State)> {
        if count == 1 {
            return solve(0, self);
        }
        let warm = match self.warm {
            Some(State { point: SavedPoint::Parts(parts), .. }) if parts.len() == count => {
                &parts[..]
            }
            _ => &[],
        };
        let (mut total, mut states) = (None::<Report>, Vec::new());
        for index in 0..count {
            let spent =
                total.as_ref().map_or((0, 0.0), |total| (total.iterations, total.solve_seconds));
            let cancelled = total.as_ref().is_some_and(|total| total.status == Status::Cancelled);
            let runner = self.runner.part([index, count], spent, cancelled);
            let (report, state) = solve(
                index,
                &mut Solver { runner, warm: warm.get(index), keeps_state: self.keeps_state },
            )?;
            states.extend(self.keeps_state.then_some(state));
            total = total.into_iter().chain([report]).reduce(Report::followed_by);
        }
        let state = State { point: SavedPoint::Parts(states), ..State::default() };
        Ok((total.expect("an input is never empty"), state))
    }
}
