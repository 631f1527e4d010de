//! The problem of undoing a blur.

use super::blur::Blur;
use super::clipped::Clipped;
use super::formulation::{Deblurring, Margin};
use super::hot::{HotPixelLog, HotPixels};
use super::margin;
use super::microscopy::Open;
use super::width::Width;
use crate::data::axes::Axes;
use crate::data::padded::padded;
use crate::data::source::{Sink, Source, sample_count};
use crate::error::{Result, ensure};
use crate::imaging::model::regulariser::Channels;
use crate::operators::convolution::kernels::Kernels;
use crate::pipeline::options::{ImageOptions, NoiseModel, OPPONENT};
use crate::pipeline::run::run;
use crate::pipeline::series::Series;
use crate::pipeline::solver::Solver;
use crate::pipeline::state::Ending;
use crate::problems::methods::{image_problem, setters};

/// Undoes a known blur: minimises TV(x) + μ/2 ‖k∗x − f‖², with edges mirrored.
///
/// Samples that are NaN or infinite have no data term. An image that exceeds the memory budget is streamed, and then has
/// no [`gap`](crate::Report::gap).
///
/// Without [`mu`](Self::mu), the weight is chosen from the data. For a microscope's image, so are the noise model, a lower
/// bound, the margin and the curvature, as far as they are not set. That is a volume, or any image whose blur is
/// that of [optics](Blur::optics). Photon counts on a dark background get all but the margin.
/// The report's [`options`](crate::Report::options) list the choices.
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
    clipped: Option<Clipped>,
    margin: Option<Vec<usize>>,
    /// Whether these two were set. In the options, their defaults cannot be told from a choice.
    curvature: Option<f64>,
    noise_model: Option<NoiseModel>,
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
        Ok(Self {
            source: Box::new(blurred),
            weights: None,
            blur,
            options,
            hot_pixels: None,
            clipped: None,
            margin: None,
            curvature: None,
            noise_model: None,
        })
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

    /// Chooses what to do with saturated samples and the like. By default they are skipped, with a warning, unless
    /// [`mu`](Self::mu) is given.
    pub fn clipped(self, choice: Clipped) -> Self {
        Self { clipped: Some(choice), ..self }
    }

    /// Adds samples without data at both ends of the last spatial axes, or with one width of all, and crops them from the
    /// result. They hold what lies beyond the image, where its mirror image would be wrong.
    pub fn margin(self, widths: &[usize]) -> Self {
        Self { margin: Some(widths.to_vec()), ..self }
    }

    /// Sets the share of second derivatives: see [`ImageOptions`](crate::ImageOptions::curvature). Unlike there, 0 is a
    /// choice too.
    pub fn curvature(mut self, share: f64) -> Self {
        self.options.curvature = share;
        Self { curvature: Some(share), ..self }
    }

    /// Chooses how the noise depends on the brightness. Under [`NoiseModel::Poisson`] each squared error is divided by its
    /// variance, so μ is that for noise of deviation 1.
    pub fn noise_model(mut self, model: NoiseModel) -> Self {
        self.options.noise_model = model;
        Self { noise_model: Some(model), ..self }
    }

    setters!([options]: mu, strength, noise, tv, spacing, channel_axis, channels, bounds, pixel_size);

    pub(crate) fn formulation(&self) -> Result<Deblurring> {
        let Series { shape, axes, regulariser, .. } = Series::new(&*self.source, &self.options)?;
        let mut options = self.options.clone();
        options.check(
            "deblurring",
            &["mu", "noise", "strength", "bounds", "curvature", "noise_model", OPPONENT],
        )?;
        ensure!(
            options.noise.is_none() || options.noise_model == NoiseModel::Gaussian,
            "photon noise has no single deviation; leave out `noise` or `noise_model`"
        );
        let taps = self.blur.taps(&shape, &options)?;
        let chooses = options.mu.is_none();
        if let Some(sizes) =
            options.pixel_size.as_ref().filter(|sizes| sizes.len() > 1 && self.blur.is_optics())
        {
            let count = shape.len() - usize::from(regulariser.channel_axis.is_some());
            let finest = sizes.iter().fold(f64::MAX, |finest, &size| size.min(finest));
            options.spacing.get_or_insert(
                sizes[sizes.len() - count..].iter().map(|size| size / finest).collect(),
            );
        }
        // Channels whose blurs differ need a μ each.
        if taps.kernels.shape()[0] > 1 && chooses {
            options.channels.get_or_insert(Channels::Separate);
        }
        let is_microscopy = self.blur.is_optics()
            || taps.kernels.shape()[1..].iter().filter(|&&width| width > 1).count() == 3;
        let is_gaussian = self.noise_model == Some(NoiseModel::Gaussian)
            || options.noise.is_some()
            || self.weights.is_some();
        let open = Open {
            is_microscopy,
            is_stated: self.blur.is_stated(),
            blur_error: if is_microscopy { self.blur.error() } else { 0.0 },
            noise_model: chooses && !is_gaussian && options.noise_model == NoiseModel::Gaussian,
            floor: chooses && options.bounds.is_none(),
            curvature: chooses && options.curvature == 0.0 && self.curvature != Some(0.0),
        };

        let extent: Vec<usize> = axes.spatial.iter().map(|axis| axis.len).collect();
        let all = Axes::with_singles(&shape, regulariser.channel_axis, None)?;
        let long = match &self.margin {
            Some(widths) => margin::given(widths, &all)?,
            None if chooses && is_microscopy => margin::chosen(&taps.kernels, &extent),
            None => vec![0; extent.len()],
        };
        let kernels = Kernels::new(taps.kernels.view(), &padded(&extent, &long));
        let mut widths = long.iter().copied();
        let spatial: Vec<usize> = all
            .spatial
            .iter()
            .map(|axis| if axis.len > 1 { widths.next().unwrap_or(0) } else { 0 })
            .collect();
        let mut of_frame = spatial.clone();
        regulariser.channel_axis.into_iter().for_each(|axis| of_frame.insert(axis, 0));
        sample_count(&padded(&shape, &of_frame))?;

        Ok(Deblurring {
            kernels,
            extent,
            margin: Margin { of_frame, spatial, long },
            described: taps.described,
            options,
            open,
            clipped: self.clipped.unwrap_or(if chooses { Clipped::Skip } else { Clipped::Keep }),
            has_skipped_clipped: false.into(),
            hot: HotPixelLog::new(self.hot_pixels.unwrap_or(if chooses {
                HotPixels::Skip
            } else {
                HotPixels::Keep
            }))
            .into(),
        })
    }

    fn shape(&self) -> Vec<usize> {
        self.source.extents()
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<Ending> {
        run(&self.formulation()?, &*self.source, self.weights.as_deref(), solver, sink).await
    }
}

image_problem!(Deblur<'_>);
