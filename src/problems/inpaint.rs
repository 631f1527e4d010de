//! Total-variation inpainting.

use super::options::{ImageOptions, OPPONENT, UNBOUNDED};
use super::restoration::Restoration;
use super::restorer::Restorer;
use super::series::Series;
use super::solver::{ImageProblem, Problem, Sealed, Solution, Solver, collect};
use super::state::State;
use crate::data::holed::Holed;
use crate::data::source::{Sink, Source, sample_count};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::imaging::layout::Layout;
use crate::imaging::regulariser::{Channels, Tv};
use crate::imaging::terms::absolute::ABSOLUTE;
use crate::platform::waiting::Task;
use crate::solver::report::Report;

/// Fills holes: minimises TV(x) with x = f outside them.
///
/// ```
/// use pdhg::{Device, Inpaint, ndarray::array};
///
/// let picture = array![[3.0, 3.0, 3.0], [3.0, 99.0, 3.0], [3.0, 3.0, 3.0], [7.0, 7.0, 7.0]];
/// let holes = picture.mapv(|value| value == 99.0);
/// let solution = Inpaint::new(&picture, &holes)?.solve(&Device::cpu())?;
/// assert!((solution.x[[1, 1]] - 3.0).abs() < 0.01);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Inpaint<'a> {
    source: Box<dyn Source + 'a>,
    mask: Box<dyn Source + 'a>,
    options: ImageOptions,
}

impl<'a> Inpaint<'a> {
    /// The holes are where `mask` is not zero, and where `image` is NaN or infinite. The mask has
    /// the image's shape, with or without its channel axis and its time axis.
    pub fn new(image: impl Source + 'a, mask: impl Source + 'a) -> Result<Self> {
        sample_count(&image.extents())?;
        Ok(Self { source: Box::new(image), mask: Box::new(mask), options: ImageOptions::default() })
    }

    /// Sets the share of second derivatives in the regulariser: see [`ImageOptions::curvature`].
    pub fn curvature(mut self, share: f64) -> Self {
        self.options.curvature = share;
        self
    }

    /// Chooses the norm across axes.
    pub fn tv(mut self, tv: Tv) -> Self {
        self.options.tv = tv;
        self
    }

    /// Sets the distance between samples along each spatial axis, the slowest first.
    pub fn spacing(mut self, spacing: &[f64]) -> Self {
        self.options.spacing = Some(spacing.to_vec());
        self
    }

    /// Names the axis that holds channels. All other axes are spatial.
    pub fn channel_axis(mut self, axis: usize) -> Self {
        self.options.channel_axis = Some(axis);
        self
    }

    /// Chooses whether channels share their edges.
    pub fn channels(mut self, channels: Channels) -> Self {
        self.options.channels = Some(channels);
        self
    }

    /// Replaces all the options.
    pub fn options(mut self, options: ImageOptions) -> Self {
        self.options = options;
        self
    }

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Solution> {
        Solver::new(device).solve(self)
    }

    /// Solves, and writes the result to `sink` in pieces, in the input's shape.
    pub fn solve_into(&self, solver: Solver<'_>, sink: &dyn Sink) -> Result<Report> {
        solver.stream(async |solver| self.restore(solver, sink).await)
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        self.options.check("inpainting", &["curvature", OPPONENT])?;
        let series = Series::new(&*self.source, &self.options)?;
        let marks = &series.broadcast(&*self.mask, ["the mask has", "a mask"])?;
        let holed =
            Holed { image: Box::new(&*self.source), marks, is_hole: |mark: f64| mark != 0.0 };
        ensure!(has_hole(&holed)?, "the mask is empty; mark the holes with values other than zero");
        let grid = Layout::new(&series.axes).extended(&series.regulariser).grid();
        let options = ImageOptions { mu: Some(grid.pinning_weight()), ..self.options.clone() };
        let restorer = Restorer {
            source: &holed,
            weights: None,
            options: &options,
            rule: None,
            solve: async |part, choice, solver, sink| {
                Restoration::new(part, UNBOUNDED, &solver.runner.settings)
                    .solve(&ABSOLUTE, choice.mu, solver, sink)
                    .await
            },
        };
        let (report, state) = restorer.restore(solver, sink).await?;
        Ok((Report { mu: None, ..report }, state))
    }
}

impl Sealed for Inpaint<'_> {}

impl Problem for Inpaint<'_> {
    type Solution = Solution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Solution>> {
        Box::pin(async move {
            collect(&self.source.extents(), async |sink| self.restore(solver, sink).await).await
        })
    }
}

impl ImageProblem for Inpaint<'_> {}

fn has_hole(image: &dyn Source) -> Result<bool> {
    let (count, mut piece) = (sample_count(&image.extents())?, vec![0.0; 1 << 14]);
    for start in (0..count).step_by(piece.len()) {
        piece.truncate(usize::try_from(count - start).unwrap_or(usize::MAX));
        image.read(start, &mut piece)?;
        if piece.iter().any(|value| !value.is_finite()) {
            return Ok(true);
        }
    }
    Ok(false)
}
