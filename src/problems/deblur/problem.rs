//! The problem of undoing a blur.

use super::blur::Blur;
use super::formulation::Deblurring;
use super::hot::{HotPixelLog, HotPixels};
use super::width::Width;
use crate::data::source::{Sink, Source, sample_count};
use crate::error::Result;
use crate::imaging::model::regulariser::Channels;
use crate::pipeline::options::{ImageOptions, OPPONENT};
use crate::pipeline::run::run;
use crate::pipeline::series::Series;
use crate::pipeline::solver::Solver;
use crate::pipeline::state::Ending;
use crate::problems::methods::{image_problem, setters};

/// Undoes a known blur: minimises TV(x) + μ/2 ‖k∗x − f‖², with edges mirrored.
///
/// Samples that are NaN or infinite have no data term. Without [`mu`](Self::mu) the weight is chosen
/// from the noise at the frequencies that the blur stops. An image that exceeds the memory budget is
/// streamed, and then has no [`gap`](crate::Report::gap).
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
    source: Box<dyn Source + 'a>,
    weights: Option<Box<dyn Source + 'a>>,
    blur: Blur,
    options: ImageOptions,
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

    /// Gives each blurred sample a weight in the data term, as [`Denoise::weights`](crate::Denoise::weights) does.
    pub fn weights(self, weights: impl Source + 'a) -> Self {
        Self { weights: Some(Box::new(weights)), ..self }
    }

    setters!([options]: mu, strength, noise, curvature, tv, spacing, channel_axis, channels, bounds, pixel_size);

    pub(crate) fn formulation(&self) -> Result<Deblurring> {
        let Series { shape, axes, .. } = Series::new(&*self.source, &self.options)?;
        self.options
            .check("deblurring", &["mu", "noise", "strength", "bounds", "curvature", OPPONENT])?;
        let taps = self.blur.taps(&shape, &self.options)?;
        let mut options = self.options.clone();
        // Channels whose blurs differ need a μ each.
        if taps.kernels.count() > 1 && options.mu.is_none() {
            options.channels.get_or_insert(Channels::Separate);
        }
        let default = if options.mu.is_some() { HotPixels::Keep } else { HotPixels::Skip };
        let hot = HotPixelLog::new(self.hot_pixels.unwrap_or(default)).into();
        let extent = axes.spatial.iter().map(|axis| axis.len).collect();
        Ok(Deblurring { taps, extent, options, hot })
    }

    fn shape(&self) -> Vec<usize> {
        self.source.extents()
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<Ending> {
        run(&self.formulation()?, &*self.source, self.weights.as_deref(), solver, sink).await
    }
}

image_problem!(Deblur<'_>);
