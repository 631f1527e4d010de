//! The options of the problems whose unknown is an image.

use crate::error::{Result, ensure, positive};
use crate::imaging::model::regulariser::{Channels, Regulariser, Tv};
use crate::imaging::model::restoration::UNBOUNDED;
use crate::solver::named::Named;

/// The name of [`Channels::Opponent`] among the options that a problem takes.
pub(crate) const OPPONENT: &str = "channels=\"opponent\"";

/// How the noise depends on the brightness.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseModel {
    /// It does not.
    #[default]
    Gaussian,
    /// The data are counts of photons, times a gain and plus an offset, which are estimated.
    ///
    /// ROF then acts on z = 2√(photons + 3/8), whose noise has a deviation of about 1, and the result
    /// is transformed back without bias. The weight, the objective, the gap and the bound are those of
    /// z. An error of e in z is about e deviations of the local noise.
    ///
    /// [`Deblur`](crate::Deblur) instead divides each sample's squared error by its variance.
    Poisson,
}

impl Named for NoiseModel {
    const OPTION: &str = "noise_model";
    const ALL: &[Self] = &[Self::Gaussian, Self::Poisson];

    fn name(self) -> &'static str {
        match self {
            Self::Gaussian => "gaussian",
            Self::Poisson => "poisson",
        }
    }

    fn about(self) -> Option<&'static str> {
        Some(match self {
            Self::Gaussian => "The same noise at every brightness",
            Self::Poisson => "Photon counts, with a gain and an offset that are estimated",
        })
    }
}

/// Everything that can be said about an image problem, under the names that the command and Python
/// use. Each problem's `options` method takes them all at once; its other methods set one each.
///
/// A problem refuses an option that it has no use for.
///
/// ```
/// use pdhg::{Device, ImageOptions, Rof, ndarray::Array3};
///
/// let mut options = ImageOptions::default();
/// (options.mu, options.time_series) = (Some(0.05), true);
/// let film = Array3::from_shape_fn((2, 8, 8), |(time, _, _)| 100 * time as u8);
/// let solution = Rof::new(&film)?.options(options).solve(&Device::cpu())?;
/// assert_eq!(solution.x[[1, 0, 0]], 100.0);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ImageOptions {
    /// The weight μ of the data term, in the input's units. A smaller one smooths more. By default
    /// it is chosen from the data.
    pub mu: Option<f64>,
    /// The deviation of the noise in the input's units, for the choice of weight.
    pub noise: Option<f64>,
    /// Divides the weight, so that 2 smooths twice as hard.
    pub strength: Option<f64>,
    /// The least and greatest values of the result. Either may be infinite.
    pub bounds: Option<[f64; 2]>,
    /// The norm across axes.
    pub tv: Tv,
    /// The share W of second derivatives in the regulariser, from 0 to 1. TV(x) becomes
    /// (1 − W)·TV(x) + W·Σ ‖Hx‖, with the Frobenius norm of each pixel's Hessian. That keeps smooth
    /// shading from turning into steps.
    pub curvature: f64,
    /// Whether channels share their edges. By default they do, unless the weight is chosen from the
    /// data and they differ in their noise or their edges. Separate channels then get a weight each.
    pub channels: Option<Channels>,
    /// The distance between samples along each spatial axis, the slowest first.
    pub spacing: Option<Vec<f64>>,
    /// The axis that holds channels.
    pub channel_axis: Option<usize>,
    /// Whether the first axis is time. Its frames are each solved by themselves, and never smoothed into
    /// each other.
    pub time_series: bool,
    /// How the noise depends on the brightness, for ROF.
    pub noise_model: NoiseModel,
    /// Whether a segmentation removes smooth, uneven lighting first.
    pub flatten: bool,
    /// The size of a pixel in micrometres along each spatial axis, the slowest first, or one for all.
    /// It gives a [`Blur`](crate::Blur) in physical units its meaning. With [optics](crate::Blur::optics) it also stands in for the spacing.
    pub pixel_size: Option<Vec<f64>>,
    /// Whether the meaning of the axes is known, from a file or from the problem.
    pub(crate) described: bool,
}

impl ImageOptions {
    /// Fails if a value is out of range. Every solve checks this itself.
    pub fn validate(&self) -> Result<()> {
        for (name, value) in
            [("the weight mu", self.mu), ("noise", self.noise), ("strength", self.strength)]
        {
            value.map(|value| positive(name, value)).transpose()?;
        }
        let curvature = self.curvature;
        let [low, high] = self.limits();
        ensure!(
            (0.0..=1.0).contains(&curvature),
            "`curvature` is a share, not {curvature}; give one from 0 to 1"
        );
        ensure!(
            curvature == 0.0
                || self.spacing.iter().flatten().all(|spacing| (1e-6..=1e6).contains(spacing)),
            "with `curvature` the spacing must lie between 1e-6 and 1e6; give it in other units"
        );
        ensure!(
            low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY,
            "no value lies between the bounds {low} and {high}; give the lower one first"
        );
        Ok(())
    }

    /// Validates them for `problem`, which takes the options that all do and the `further` ones.
    pub(crate) fn check(&self, problem: &str, further: &[&str]) -> Result<()> {
        let given = [
            ("mu", self.mu.is_some()),
            ("noise", self.noise.is_some()),
            ("strength", self.strength.is_some()),
            ("bounds", self.limits() != UNBOUNDED),
            ("noise_model", self.noise_model != NoiseModel::Gaussian),
            ("flatten", self.flatten),
            ("curvature", self.curvature != 0.0),
            (OPPONENT, self.channels == Some(Channels::Opponent)),
        ];
        for (name, given) in given {
            ensure!(
                !given || further.contains(&name),
                "{problem} has no use for `{name}`; leave it out"
            );
        }
        self.validate()
    }

    pub(crate) fn limits(&self) -> [f64; 2] {
        self.bounds.unwrap_or(UNBOUNDED)
    }

    /// The total variation of one frame.
    pub(crate) fn regulariser(&self) -> Regulariser {
        Regulariser {
            tv: self.tv,
            channels: self.channels.unwrap_or_default(),
            curvature: self.curvature,
            spacing: self.spacing.clone(),
            channel_axis: self
                .channel_axis
                .map(|axis| axis.saturating_sub(self.time_series.into())),
        }
    }

    /// The warning for an array of `shape` whose colours are about to be smoothed as space.
    pub(crate) fn warning(&self, shape: &[usize]) -> Option<String> {
        let colours = self.channel_axis.is_none() && matches!(shape, [_, .., 3 | 4]);
        (colours && !self.described).then(|| {
            format!("taking every axis of {shape:?} as spatial; if the last holds colours, add `channel_axis=-1`")
        })
    }
}
