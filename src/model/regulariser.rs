//! The total variation: which axes it runs along, and how it measures differences.

use crate::Result;
use crate::error::ensure;
use crate::model::grid::Grouping;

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

#[derive(Clone, Debug, Default)]
pub(crate) struct Regulariser {
    pub tv: Tv,
    pub channels: Channels,
    pub spacing: Option<Vec<f64>>,
    pub channel_axis: Option<usize>,
}

/// One axis of a row-major array.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Axis {
    pub len: usize,
    /// The samples between neighbours.
    pub stride: u64,
    pub spacing: f64,
}

impl Axis {
    pub const SINGLE: Self = Self { len: 1, stride: 1, spacing: 1.0 };
}

/// The roles of an array's axes.
#[derive(Clone, Debug)]
pub(crate) struct Axes {
    /// The spatial axes longer than 1, the slowest first. There are at most three.
    pub spatial: Vec<Axis>,
    pub channel: Axis,
}

impl Regulariser {
    pub fn grouping(&self) -> Grouping {
        match (self.tv, self.channels) {
            (Tv::Anisotropic, _) => Grouping::None,
            (Tv::Isotropic, Channels::Coupled) => Grouping::AxesAndChannels,
            (Tv::Isotropic, Channels::Separate) => Grouping::Axes,
        }
    }

    pub fn axes(&self, shape: &[usize]) -> Result<Axes> {
        let mut spatial: Vec<Axis> = (0..shape.len())
            .map(|axis| Axis {
                len: shape[axis],
                stride: shape[axis + 1..].iter().map(|&n| n as u64).product(),
                spacing: 1.0,
            })
            .collect();
        let mut channel = Axis::SINGLE;
        if let Some(axis) = self.channel_axis {
            ensure!(
                axis < shape.len(),
                "the channel axis is {axis}, but the shape is {shape:?}; count axes from 0"
            );
            channel = spatial.remove(axis);
        }
        if let Some(spacing) = &self.spacing {
            ensure!(
                spacing.len() == spatial.len(),
                "the spacing has {} entries for {} spatial axes; give one per axis, the slowest first",
                spacing.len(),
                spatial.len()
            );
            for (axis, &spacing) in spatial.iter_mut().zip(spacing) {
                ensure!(
                    (1e-9..=1e9).contains(&spacing),
                    "the spacing must lie between 1e-9 and 1e9, not {spacing}"
                );
                axis.spacing = spacing;
            }
        }
        spatial.retain(|axis| axis.len > 1);
        ensure!(
            spatial.len() <= 3,
            "an array of shape {shape:?} has more than 3 spatial axes; name a channel axis or solve it in parts"
        );
        Ok(Axes { spatial, channel })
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

        $($crate::model::regulariser::regulariser_options!(@$further);)*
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
