//! Takes the axis that the user names as the channels, and undoes that for an output.

use super::axes::{FileAxes, Role};
use super::failure::{Coded, require};
use super::image::Image;
use super::metadata::{Metadata, Relabelling};
use crate::error::Result;

impl Image {
    /// This image with `axis` of its file, which is in `format`, as its channels.
    pub(crate) fn with_channel_axis(mut self, axis: isize, format: &'static str) -> Coded<Self> {
        let old = self.metadata.axes.clone().unwrap_or_else(|| FileAxes::of(&self.shape));
        let rank = old.0.iter().filter(|axis| axis.0 != Role::Part).count();
        let index = if axis < 0 { rank.checked_add_signed(axis) } else { Some(axis as usize) };
        let index = index.filter(|&index| index < rank).ok_or_else(|| {
            format!("it has {rank} axes, so no axis {axis}; count --channel-axis from 0")
        })?;
        require!(
            !self.is_complex(),
            "its real and imaginary parts are its channels; leave out --channel-axis"
        );
        if old.0[index].0 == Role::Channel {
            return Ok(self);
        }
        // An image has its channels last, wherever its file has them.
        if self.shape.channels.is_some() && index + 1 == rank {
            self.warnings.push(
                "the file has its channels on another axis than its last, and that one is used"
                    .into(),
            );
            return Ok(self);
        }
        require!(
            self.alpha.is_none() && self.valid.is_none(),
            "its alpha or its mask belongs to the channels that it has; leave out --channel-axis"
        );
        self.shown = None;
        let in_plane = matches!(old.0[index].0, Role::Height | Role::Width);
        let mut new = old.clone();
        new.0[index].0 = Role::Channel;
        let deep = new.has(Role::Height) && new.len(Role::Depth) > 1 && !in_plane;
        for (axis, was) in new.0.iter_mut().zip(&old.0) {
            if was.0 == Role::Channel && was.1 > 1 {
                axis.0 = if deep { Role::Time } else { Role::Depth };
                let taken = if deep { "time" } else { "space" };
                self.warnings
                    .push(format!("the file's own {} channels are taken as {taken}", was.1));
            } else if in_plane && axis.0.is_spatial() {
                axis.0 = Role::Depth;
            }
        }
        self.samples = old.reordered(self.samples, &new.order(), &self.storage)?;
        let spacing = self.metadata.spacing;
        let shape = std::mem::replace(&mut self.shape, new.shape());
        let same_plane = new.has(Role::Height) && old.len(Role::Channel) == 1;
        let relabelling = Relabelling { format, axes: [old, new], shape, spacing };
        self.metadata.relabelling = Some(relabelling);
        self.metadata.spacing = spacing.filter(|_| same_plane);
        Ok(self)
    }

    /// This image with the axes that its file had, if those were changed and it was in `format`.
    pub(crate) fn with_own_axes(&self, format: &str) -> Result<Option<Self>> {
        let relabelling = self.metadata.relabelling.clone().filter(|done| done.format == format);
        let Some(Relabelling { axes: [old, new], shape, spacing, .. }) = relabelling else {
            return Ok(None);
        };
        let samples = new.reordered(self.samples.clone(), &old.order(), &self.storage)?;
        let metadata = Metadata { spacing, relabelling: None, ..self.metadata.clone() };
        Ok(Some(Self { shape, samples, metadata, ..self.share() }))
    }
}
