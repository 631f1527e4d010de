//! The total variation: which axes it runs along, and how it measures differences.

use super::extensions::{BRIGHTNESS, Extensions};
use crate::data::axes::Axes;
use crate::error::{Result, ensure};
use crate::solver::named::Named;

/// The norm that the total variation takes across axes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tv {
    /// The 2-norm, which favours no direction.
    #[default]
    Isotropic,
    /// The 1-norm, across channels too, which favours edges along the axes.
    Anisotropic,
}

impl Named for Tv {
    const OPTION: &str = "tv";
    const ALL: &[Self] = &[Self::Isotropic, Self::Anisotropic];

    fn name(self) -> &'static str {
        match self {
            Self::Isotropic => "isotropic",
            Self::Anisotropic => "anisotropic",
        }
    }
}

/// How the isotropic total variation treats channels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Channels {
    /// They share one norm, so their edges stay aligned.
    #[default]
    Coupled,
    /// Each is a picture of its own.
    Separate,
    /// For red, green and blue. They are coupled as 0.6·(R + G + B)/√3, (R − B)/√2 and
    /// (R − 2G + B)/√6, so that colour is smoothed harder than brightness.
    Opponent,
}

impl Named for Channels {
    const OPTION: &str = "channels";
    const ALL: &[Self] = &[Self::Coupled, Self::Separate, Self::Opponent];

    fn name(self) -> &'static str {
        match self {
            Self::Coupled => "coupled",
            Self::Separate => "separate",
            Self::Opponent => "opponent",
        }
    }
}

/// Which differences share a 2-norm in the total variation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Grouping {
    AxesAndChannels,
    Axes,
    None,
}

impl Grouping {
    /// How many of an image's `channels` share a norm.
    pub fn tied(self, channels: usize) -> usize {
        if self == Self::AxesAndChannels { channels } else { 1 }
    }
}

/// The `roughness` of white noise in [`Regulariser::stiffness`], as fitted to the best μ. `scripts/fit` derives it again.
pub(crate) const WHITE: f64 = 2.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Regulariser {
    pub tv: Tv,
    pub channels: Channels,
    pub curvature: f64,
    pub spacing: Option<Vec<f64>>,
    pub channel_axis: Option<usize>,
}

impl Regulariser {
    pub fn axes(&self, shape: &[usize]) -> Result<Axes> {
        Axes::new(shape, self.channel_axis, self.spacing.as_deref())
    }

    /// Fails if the regulariser does not suit an image of this many `channels`.
    pub fn check(&self, channels: usize) -> Result<()> {
        let remedy = if channels == 1 {
            "name the axis of any colours with `channel_axis`, or "
        } else {
            ""
        };
        ensure!(
            self.channels != Channels::Opponent || channels == 3,
            "`channels=\"opponent\"` needs 3 channels for red, green and blue, not {channels}; {remedy}leave it out"
        );
        Ok(())
    }

    /// For an image of this many `channels`, which may be only some of the whole's.
    pub fn extensions(&self, channels: usize) -> Extensions {
        Extensions {
            // A smaller share would be lost in rounding.
            curvature: if self.curvature < 1e-12 { 0.0 } else { self.curvature as f32 },
            opponent: self.channels == Channels::Opponent && channels == 3,
            weighted: false,
        }
    }

    /// The weight that balances a given noise is proportional to this. For the total variation it is
    /// the sum of one over the spacing along each axis, over the root of the channels that share a norm.
    /// Second differences of noise are `roughness` times as large as first ones, at a spacing of 1.
    pub fn stiffness(&self, axes: &Axes, channels: usize, roughness: f64) -> f64 {
        let [slope, bend] =
            [1, 2].map(|power| axes.spatial.iter().map(|axis| axis.spacing.powi(-power)).sum());
        let extensions = self.extensions(axes.channel.len);
        let strength = if slope > 0.0 { extensions.blend(slope, roughness * bend) } else { 1.0 };
        let seen = if extensions.opponent { f64::from(BRIGHTNESS).sqrt() } else { 1.0 };
        seen * strength / (self.grouping().tied(channels) as f64).sqrt()
    }

    pub fn grouping(&self) -> Grouping {
        match (self.tv, self.channels) {
            (Tv::Anisotropic, _) => Grouping::None,
            (Tv::Isotropic, Channels::Coupled | Channels::Opponent) => Grouping::AxesAndChannels,
            (Tv::Isotropic, Channels::Separate) => Grouping::Axes,
        }
    }
}
