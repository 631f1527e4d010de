//! The problem of undoing a blur.

use std::cell::RefCell;

use super::blur::{Blur, Taps};
use super::blurred::Blurred;
use super::diagonal::Diagonal;
use super::hot::{self, HotPixelLog, HotPixels, Without};
use super::weight::BlurRule;
use super::width::Width;
use crate::data::axes::Axes;
use crate::data::source::{Sink, Source, sample_count};
use crate::data::statistics::Statistics;
use crate::device::Device;
use crate::device::deadline::Deadline;
use crate::device::stopwatch::Stopwatch;
use crate::error::{Error, Result};
use crate::imaging::regulariser::{Channels, Tv};
use crate::platform::waiting::Task;
use crate::problems::options::{ImageOptions, OPPONENT};
use crate::problems::part::Part;
use crate::problems::restorer::Restorer;
use crate::problems::series::Series;
use crate::problems::solver::{ImageProblem, Problem, Sealed, Solution, Solver, collect};
use crate::problems::state::State;
use crate::solver::report::Report;

/// Undoes a known blur: minimises TV(x) + μ/2 ‖k∗x − f‖², with edges mirrored.
///
/// Samples that are NaN or infinite have no data term. Without [`mu`](Self::mu) the weight is chosen
/// from the noise at the frequencies that the blur stops. An image that exceeds the memory budget is
/// streamed, and then has no [`gap`](Report::gap).
///
/// ```
/// use pdhg::{Deblur, Device, ndarray::array};
///
/// let blurred = array![0.0, 0.0, 2.0, 6.0, 8.0, 8.0];
/// let solution = Deblur::new(&blurred, array![0.25, 0.5, 0.25])?.mu(1e3).solve(&Device::cpu())?;
/// assert!(solution.x[2].abs() < 0.05 && (solution.x[3] - 8.0).abs() < 0.05);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Deblur<'a> {
    pub(crate) source: Box<dyn Source + 'a>,
    pub(crate) weights: Option<Box<dyn Source + 'a>>,
    blur: Blur,
    pub(crate) options: ImageOptions,
    hot_pixels: Option<HotPixels>,
}

impl<'a> Deblur<'a> {
    /// The problem for a picture, signal or volume that was convolved with `kernel`, which acts on
    /// the last spatial axes and is used as given. Its centre is at half its length, rounded down.
    pub fn new(blurred: impl Source + 'a, kernel: impl Source) -> Result<Self> {
        Self::with_blur(blurred, Blur::kernel(kernel)?)
    }

    /// The problem for a Gaussian blur along every spatial axis. `deviation` is in the units of
    /// the spacing, by default pixels.
    pub fn gaussian(blurred: impl Source + 'a, deviation: f64) -> Result<Self> {
        Self::with_blur(blurred, Blur::gaussian(&[Width::Pixels(deviation)])?)
    }

    /// The problem for any [`Blur`]: a measured bead, one per channel, or a width per axis.
    pub fn with_blur(blurred: impl Source + 'a, blur: Blur) -> Result<Self> {
        sample_count(&blurred.extents())?;
        let options = ImageOptions::default();
        Ok(Self { source: Box::new(blurred), weights: None, blur, options, hot_pixels: None })
    }

    /// Chooses what to do with hot pixels, which get a warning either way. By default they are
    /// skipped, unless [`mu`](Self::mu) is given.
    pub fn hot_pixels(self, choice: HotPixels) -> Self {
        Self { hot_pixels: Some(choice), ..self }
    }

    /// States the image's [pixel size](ImageOptions::pixel_size), in micrometres.
    pub fn pixel_size(mut self, microns: &[f64]) -> Self {
        self.options.pixel_size = Some(microns.to_vec());
        self
    }

    /// Sets the weight μ of the data term, in the input's units. A smaller one smooths more.
    pub fn mu(mut self, mu: f64) -> Self {
        self.options.mu = Some(mu);
        self
    }

    /// Divides the weight by `strength`, so that 2 smooths twice as hard as the default.
    pub fn strength(mut self, strength: f64) -> Self {
        self.options.strength = Some(strength);
        self
    }

    /// Gives the deviation of the noise, in the input's units, for the choice of weight.
    pub fn noise(mut self, deviation: f64) -> Self {
        self.options.noise = Some(deviation);
        self
    }

    /// Gives each blurred sample a weight in the data term, as [`Denoise::weights`](crate::Denoise::weights) does.
    pub fn weights(self, weights: impl Source + 'a) -> Self {
        Self { weights: Some(Box::new(weights)), ..self }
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

    /// Keeps x between `low` and `high`, either of which may be infinite.
    pub fn bounds(mut self, low: f64, high: f64) -> Self {
        self.options.bounds = Some([low, high]);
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

    /// The kernels for frames of `shape`, and the options with what follows from them: channels whose
    /// blurs differ need a weight each.
    pub(crate) fn prepare(&self, shape: &[usize]) -> Result<(Taps, ImageOptions)> {
        self.options
            .check("deblurring", &["mu", "noise", "strength", "bounds", "curvature", OPPONENT])?;
        let (taps, mut options) = (self.blur.taps(shape, &self.options)?, self.options.clone());
        if taps.kernels.count() > 1 && options.mu.is_none() {
            options.channels.get_or_insert(Channels::Separate);
        }
        Ok((taps, options))
    }

    pub(crate) fn hot_pixel_log(&self) -> HotPixelLog {
        let default = if self.options.mu.is_some() { HotPixels::Keep } else { HotPixels::Skip };
        HotPixelLog::new(self.hot_pixels.unwrap_or(default))
    }

    /// The rule for the weight of an image with these `axes`.
    pub(crate) fn rule<'r>(
        &'r self,
        taps: &'r Taps,
        axes: &Axes,
        deadline: Deadline,
    ) -> BlurRule<'r> {
        BlurRule {
            kernels: &taps.kernels,
            extent: axes.spatial.iter().map(|axis| axis.len).collect(),
            options: &self.options,
            deadline,
            deblur: |image, kernel, options, solver| {
                let problem = Deblur::new(image, kernel)?.hot_pixels(HotPixels::Keep);
                Ok(solver.solve(&problem.options(options))?.x)
            },
        }
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        let (deadline, series) =
            (Deadline::new(&solver.runner), Series::new(&*self.source, &self.options)?);
        let ((taps, options), hot) =
            (self.prepare(&series.shape)?, RefCell::new(self.hot_pixel_log()));
        let rule = self.rule(&taps, &series.axes, deadline);
        let (mut report, state) = Restorer {
            source: &*self.source,
            weights: self.weights.as_deref(),
            options: &options,
            rule: options.mu.is_none().then_some(&rule),
            solve: async |part, choice, solver, sink| {
                self.solve_part((part, &taps), choice.mu, &hot, solver, sink).await
            },
        }
        .restore(solver, sink)
        .await?;
        let warning = hot.into_inner().warning();
        taps.warnings.iter().cloned().chain(warning).for_each(|warning| report.warn(warning));
        Ok((Report { notes: taps.notes.clone(), ..report }, state))
    }

    /// Solves for `part` with the user's weight `mu`.
    async fn solve_part(
        &self,
        (part, taps): (&Part<'_>, &Taps),
        mu: f64,
        hot: &RefCell<HotPixelLog>,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<(Report, State)> {
        let (device, settings) = (solver.runner.device, &solver.runner.settings);
        let (stopwatch, kernels) =
            (Stopwatch::start(device), taps.kernels.of_channel(part.channel));
        let found = hot::find(part, &kernels, &device.threads)?;
        let skips =
            hot.borrow_mut().skips(found.iter().map(|&position| part.axes.indices(position)));
        let skipped = if skips { &found[..] } else { &[] };
        let missing = part.statistics.missing + skipped.len() as u64;
        let part = Part {
            source: &Without { source: part.source, positions: skipped },
            axes: part.axes.clone(),
            statistics: Statistics { missing, ..part.statistics },
            tiles: None,
            ..*part
        };
        let blurred = Blurred::new(&part, &kernels, self.options.limits(), settings);
        let problem = blurred.problem(mu, &device.threads, settings)?;
        let (image, guess) = (&blurred.image, blurred.guess.as_ref());
        if let Some(diagonal) = Diagonal::of(&blurred, &problem, settings) {
            let mut restated = image.problem(&diagonal, (problem.energy.mu.into(), None), settings);
            restated.balance = problem.balance;
            match image.solve((restated, &diagonal), guess, (solver, &stopwatch), sink).await {
                // Only the plain form can be streamed.
                Err(Error::TooLarge(_) | Error::OutOfMemory) => {}
                solved => return solved,
            }
        }
        image.solve((problem, &blurred), guess, (solver, &stopwatch), sink).await
    }
}

impl Sealed for Deblur<'_> {}

impl Problem for Deblur<'_> {
    type Solution = Solution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Solution>> {
        Box::pin(async move {
            collect(&self.source.extents(), async |sink| self.restore(solver, sink).await).await
        })
    }
}

impl ImageProblem for Deblur<'_> {}
