//! The total variation: which axes it runs along, and how it measures differences.

use crate::data::axes::Axes;
use crate::error::Result;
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
}

impl Named for Channels {
    const OPTION: &str = "channels";
    const ALL: &[Self] = &[Self::Coupled, Self::Separate];

    fn name(self) -> &'static str {
        match self {
            Self::Coupled => "coupled",
            Self::Separate => "separate",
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

#[derive(Clone, Debug, Default)]
pub(crate) struct Regulariser {
    pub tv: Tv,
    pub channels: Channels,
    pub spacing: Option<Vec<f64>>,
    pub channel_axis: Option<usize>,
}

impl Regulariser {
    pub fn axes(&self, shape: &[usize]) -> Result<Axes> {
        Axes::new(shape, self.channel_axis, self.spacing.as_deref())
    }

    /// The sum of one over the spacing along each axis, over the root of the channels that share a
    /// norm. The weight that balances a given noise is proportional to it.
    pub fn stiffness(&self, axes: &Axes, channels: usize) -> f64 {
        let reach: f64 = axes.spatial.iter().map(|axis| 1.0 / axis.spacing).sum();
        let tied = if self.grouping() == Grouping::AxesAndChannels { channels } else { 1 };
        (if reach > 0.0 { reach } else { 1.0 }) / (tied as f64).sqrt()
    }

    pub fn grouping(&self) -> Grouping {
        match (self.tv, self.channels) {
            (Tv::Anisotropic, _) => Grouping::None,
            (Tv::Isotropic, Channels::Coupled) => Grouping::AxesAndChannels,
            (Tv::Isotropic, Channels::Separate) => Grouping::Axes,
        }
    }
}
