//! The roles of an array's axes.

use crate::error::{Result, ensure};

/// One axis of a row-major array.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ArrayAxis {
    pub len: usize,
    /// The samples between neighbours.
    pub stride: u64,
    pub spacing: f64,
}

impl ArrayAxis {
    pub const SINGLE: Self = Self { len: 1, stride: 1, spacing: 1.0 };
}

/// The roles of an array's axes.
#[derive(Clone, Debug)]
pub(crate) struct Axes {
    /// The spatial axes longer than 1, the slowest first. There are at most three.
    pub spatial: Vec<ArrayAxis>,
    pub channel: ArrayAxis,
}

impl Axes {
    pub fn new(
        shape: &[usize],
        channel_axis: Option<usize>,
        spacing: Option<&[f64]>,
    ) -> Result<Self> {
        let Self { mut spatial, channel } = Self::with_singles(shape, channel_axis, spacing)?;
        spatial.retain(|axis| axis.len > 1);
        ensure!(
            spatial.len() <= 3,
            "an array of shape {shape:?} has more than 3 spatial axes; name a channel axis or solve it in parts"
        );
        Ok(Self { spatial, channel })
    }

    /// The index along each spatial axis of the sample at `position`.
    pub fn indices(&self, position: u64) -> Vec<usize> {
        self.spatial
            .iter()
            .map(|axis| (position / axis.stride % axis.len as u64) as usize)
            .collect()
    }

    /// Like [`new`](Self::new), but spatial axes of length 1 stay, however many there are.
    pub fn with_singles(
        shape: &[usize],
        channel_axis: Option<usize>,
        spacing: Option<&[f64]>,
    ) -> Result<Self> {
        let mut spatial: Vec<ArrayAxis> = (0..shape.len())
            .map(|axis| ArrayAxis {
                len: shape[axis],
                stride: shape[axis + 1..].iter().map(|&n| n as u64).product(),
                spacing: 1.0,
            })
            .collect();
        let mut channel = ArrayAxis::SINGLE;
        if let Some(axis) = channel_axis {
            ensure!(
                axis < shape.len(),
                "the channel axis is {axis}, but the shape is {shape:?}; count axes from 0"
            );
            channel = spatial.remove(axis);
        }
        if let Some(spacing) = spacing {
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
        Ok(Self { spatial, channel })
    }
}
