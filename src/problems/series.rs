//! An input as the frames of a time series, of which a still has one.

use super::options::ImageOptions;
use super::solver::Solver;
use super::state::{SavedPoint, State};
use crate::data::axes::Axes;
use crate::data::slab::Slab;
use crate::data::source::Source;
use crate::error::{Result, ensure};
use crate::imaging::regulariser::Regulariser;
use crate::solver::report::Report;
use crate::solver::status::Status;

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

    pub fn frame(&self, index: usize) -> Slab<'_, dyn Source + 'a> {
        Slab::new(self.source, &self.shape, index)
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
