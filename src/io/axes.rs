//! The axes of an array as a file has them, and the way from there to an image and back.

use std::sync::Arc;

use super::arrange::permute;
use super::samples::{Samples, Storage};
use super::shape::Shape;
use crate::error::Result;

/// What runs along an axis. An image has its axes in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    /// Time, or anything else whose entries are solved one by one.
    Time,
    /// Depth, or any spatial axis of an array that has no height and width.
    Depth,
    Height,
    Width,
    Channel,
    /// The real and the imaginary part.
    Part,
}

impl Role {
    /// The role that a file's name for an axis gives it.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name.to_lowercase().as_str() {
            "t" | "time" | "times" | "frame" | "frames" | "position" | "series" => Self::Time,
            "z" | "depth" | "slice" => Self::Depth,
            "y" | "height" => Self::Height,
            "x" | "width" => Self::Width,
            "c" | "ch" | "channel" | "channels" | "band" | "bands" | "rgb" | "color" | "colour"
            | "wavelength" | "lambda" | "energy" | "lifetime" => Self::Channel,
            _ => return None,
        })
    }

    pub fn is_spatial(self) -> bool {
        (Self::Depth..=Self::Width).contains(&self)
    }
}

/// Roles and lengths, the slowest first. Axes of one role merge in an image.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FileAxes(pub Vec<(Role, usize)>);

impl FileAxes {
    /// An array of which at most some axes have a known role. The others are spatial.
    pub fn new(shape: &[usize], role: &dyn Fn(usize) -> Option<Role>, complex: bool) -> Self {
        let axes = (0..shape.len()).map(|axis| (role(axis).unwrap_or(Role::Depth), shape[axis]));
        let mut axes = Self(axes.chain(complex.then_some((Role::Part, 2))).collect());
        let count = |role: Role| axes.0.iter().filter(|axis| axis.0 == role).count();
        if count(Role::Height) != 1 || count(Role::Width) != 1 || count(Role::Depth) > 1 {
            axes.0
                .iter_mut()
                .filter(|axis| axis.0.is_spatial())
                .for_each(|axis| axis.0 = Role::Depth);
        }
        axes
    }

    /// The axes of an image as it is held.
    pub fn of(shape: &Shape) -> Self {
        let rank = shape.spatial.len();
        let role = |axis: usize| match rank - axis {
            1 if (2..=3).contains(&rank) => Role::Width,
            2 if rank <= 3 => Role::Height,
            _ => Role::Depth,
        };
        let time = (shape.frames > 1).then_some((Role::Time, shape.frames));
        let space = (0..rank).map(|axis| (role(axis), shape.spatial[axis]));
        let channels = shape.channels.map(|len| (Role::Channel, len));
        Self(time.into_iter().chain(space).chain(channels).collect())
    }

    /// Without the axes of length 1, other than height and width.
    pub fn squeezed(mut self) -> Self {
        self.0.retain(|&(role, len)| len > 1 || matches!(role, Role::Height | Role::Width));
        self
    }

    /// With the channels between time and space, as most formats of microscopy and astronomy have them.
    pub fn channels_first(mut self) -> Self {
        self.0.sort_by_key(|axis| (axis.0 != Role::Time, axis.0 != Role::Channel));
        self
    }

    pub fn has(&self, role: Role) -> bool {
        self.0.iter().any(|axis| axis.0 == role)
    }

    pub fn lengths(&self) -> Vec<usize> {
        self.0.iter().map(|axis| axis.1).collect()
    }

    /// The product of the lengths.
    pub fn count(&self) -> usize {
        self.0.iter().fold(1, |count, axis| count.saturating_mul(axis.1))
    }

    /// The length of all the axes with this role together.
    pub fn len(&self, role: Role) -> usize {
        Self(self.0.iter().copied().filter(|axis| axis.0 == role).collect()).count()
    }

    /// Time, depth, height, width and channels.
    pub fn merged(&self) -> [usize; 5] {
        let channels = self.len(Role::Channel) * self.len(Role::Part);
        let [time, depth, height, width] =
            [Role::Time, Role::Depth, Role::Height, Role::Width].map(|role| self.len(role));
        [time, depth, height, width, channels]
    }

    pub fn shape(&self) -> Shape {
        let [frames, depth, height, width, channels] = self.merged();
        if self.has(Role::Height) || self.has(Role::Width) {
            return Shape::new(frames, [depth, height, width], channels);
        }
        let spatial = self.0.iter().filter(|axis| axis.0.is_spatial()).map(|axis| axis.1).collect();
        let channels = (self.has(Role::Channel) || self.has(Role::Part)).then_some(channels);
        Shape { frames, spatial, channels }
    }

    /// The axes in the order in which an image has them.
    pub fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.0.len()).collect();
        order.sort_by_key(|&axis| self.0[axis].0);
        order
    }

    /// Samples in the file's order, in the order of an image.
    pub fn to_image(&self, samples: Arc<Samples>, storage: &Storage) -> Result<Arc<Samples>> {
        permute(samples, &self.lengths(), &self.order(), &[], storage)
    }

    /// The samples of an image with these axes, with the axes put in the order `wanted`.
    pub fn reordered(
        &self,
        samples: Arc<Samples>,
        wanted: &[usize],
        storage: &Storage,
    ) -> Result<Arc<Samples>> {
        let order = self.order();
        let lengths: Vec<usize> = order.iter().map(|&axis| self.0[axis].1).collect();
        let place = |axis: &usize| order.iter().position(|held| held == axis);
        permute(
            samples,
            &lengths,
            &wanted.iter().filter_map(place).collect::<Vec<_>>(),
            &[],
            storage,
        )
    }

    /// The inverse of [`to_image`](Self::to_image).
    pub fn to_file(&self, samples: Arc<Samples>, storage: &Storage) -> Result<Arc<Samples>> {
        self.reordered(samples, &(0..self.0.len()).collect::<Vec<_>>(), storage)
    }
}
