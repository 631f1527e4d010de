//! The check of a result that is never in one place. Only the windows that it needs are fetched.

use std::ops::Range;

use ndarray::{ArrayViewD, IxDyn};

use super::part::Chunked;
use crate::data::mapped::Mapped;
use crate::data::source::Source;
use crate::error::{Error, Result, ensure};
use crate::imaging::grid::Region;
use crate::pipeline::check::excerpt::runs;
use crate::pipeline::check::findings::Outcome;
use crate::pipeline::check::inspection::Inspection;
use crate::pipeline::choice::Choice;
use crate::platform::threads::Threads;

/// A range along each axis of a part.
pub type Window = Vec<Range<usize>>;

/// An array of which only some windows are at hand.
struct Windowed<'a, 'v> {
    shape: &'a [usize],
    windows: &'a [Window],
    values: &'a [ArrayViewD<'v, f64>],
}

impl Source for Windowed<'_, '_> {
    fn extents(&self) -> Vec<usize> {
        self.shape.to_vec()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        let index = |mut position: u64| {
            let mut index = IxDyn(self.shape);
            for (axis, &len) in self.shape.iter().enumerate().rev() {
                index[axis] = (position % len as u64) as usize;
                position /= len as u64;
            }
            index
        };
        let ends = [start, start + values.len().saturating_sub(1) as u64].map(index);
        let holds = |window: &Window| {
            window
                .iter()
                .enumerate()
                .all(|(axis, range)| ends.iter().all(|end| range.contains(&end[axis])))
        };
        let found = self.windows.iter().zip(self.values).find(|(window, _)| holds(window));
        let (window, own) =
            found.ok_or_else(|| Error::Invalid("a sample is in no window".into()))?;
        let first = window
            .iter()
            .enumerate()
            .fold(0, |at, (axis, range)| at * range.len() + ends[0][axis] - range.start);
        own.read(first as u64, values)
    }
}

impl Chunked {
    /// The windows that the check needs.
    pub fn windows(&self) -> Result<Vec<Window>> {
        self.whole(|part, form| {
            let window = |region: Region| {
                let mut window: Window = self.shape.iter().map(|&len| 0..len).collect();
                for (axis, user) in part.axes.spatial.iter().zip(self.spatial_axes()) {
                    window[user] = region[form.unknown.layout.place(axis)].clone();
                }
                window
            };
            Inspection::regions(form, self.settings.illustrate).into_iter().map(window).collect()
        })
    }

    /// Checks a state's `x` against the `data` and any `weights`, which are each given in those windows.
    pub(super) fn inspect(
        &self,
        choice: &Choice,
        [data, weights, x]: [&[ArrayViewD<'_, f64>]; 3],
    ) -> Result<Outcome> {
        let windows = &self.windows()?;
        let fits = |values: &[ArrayViewD<'_, f64>]| {
            let lens = |window: &Window| window.iter().map(Range::len).collect::<Vec<_>>();
            values.iter().map(|own| own.shape().to_vec()).eq(windows.iter().map(lens))
        };
        ensure!(
            fits(data) && fits(x) && (self.levels.is_none() || fits(weights)),
            "the windows do not fit"
        );
        let shape = &self.shape;
        let data = Windowed { shape, windows, values: data };
        let weights = Windowed { shape, windows, values: weights };
        let x = Windowed { shape, windows, values: x };
        let even =
            Mapped { array: &data as &dyn Source, map: &|value| self.choice.stabilised(value) };
        let part = self.part(&even, Some(&weights))?;
        let form = self.form(&part)?;
        let threads = &Threads::new(1);
        let inspection = Inspection::new(&form, self.settings.illustrate, threads)?;
        let mut samples = Vec::new();
        for excerpt in inspection.excerpts() {
            for run in runs(&excerpt.window.held) {
                form.unknown.layout.read(&x, &run, &mut samples)?;
                excerpt.take(&run, |at| samples[at] as f32);
            }
        }
        inspection.conclude(&part, &form, choice, self.problem.0.options(), threads)
    }
}
