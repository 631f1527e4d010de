//! The total variation: which axes it runs along, and how it measures differences.

use std::fmt::Debug;

use crate::data::axes::Axes;
use crate::error::{Result, ensure};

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

    pub fn grouping(&self) -> Grouping {
        match (self.tv, self.channels) {
            (Tv::Anisotropic, _) => Grouping::None,
            (Tv::Isotropic, Channels::Coupled) => Grouping::AxesAndChannels,
            (Tv::Isotropic, Channels::Separate) => Grouping::Axes,
        }
    }
}

/// Adds the builder methods of the total variation to a problem with a field `regulariser`: `tv`,
/// `spacing`, and those named.
macro_rules! regulariser_options {
    (@channel_axis) => {
        /// Names the axis that holds channels. All other axes are spatial.
        pub fn channel_axis(mut self, axis: usize) -> Self {
            self.regulariser.channel_axis = Some(axis);
            self
        }
    };
    (@channels) => {
        /// Chooses whether channels share their edges.
        pub fn channels(mut self, channels: $crate::Channels) -> Self {
            self.regulariser.channels = channels;
            self
        }
    };
    ($($further:ident),*) => {
        /// Chooses the norm across axes.
        pub fn tv(mut self, tv: $crate::Tv) -> Self {
            self.regulariser.tv = tv;
            self
        }

        /// Sets the distance between samples along each spatial axis, the slowest first.
        pub fn spacing(mut self, spacing: &[f64]) -> Self {
            self.regulariser.spacing = Some(spacing.to_vec());
            self
        }

        $($crate::imaging::regulariser::regulariser_options!(@$further);)*
    };
}
pub(crate) use regulariser_options;

/// Checks a constraint low ≤ x ≤ high, either end of which may be infinite.
pub(crate) fn check_bounds([low, high]: [f64; 2]) -> Result<()> {
    ensure!(
        low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY,
        "no value lies between the bounds {low} and {high}; give the lower one first"
    );
    Ok(())
}

pub(crate) const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Adds the builder method of the bounds to a problem with a field `bounds`.
macro_rules! bounds_option {
    () => {
        /// Keeps x between `low` and `high`, either of which may be infinite.
        pub fn bounds(mut self, low: f64, high: f64) -> Self {
            self.bounds = [low, high];
            self
        }
    };
}
pub(crate) use bounds_option;
