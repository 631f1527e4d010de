//! A mask or a map of weights, repeated over the frames and channels that it lacks.

use super::axes::{ArrayAxis, Axes};
use super::source::{Source, sample_count};
use crate::error::Result;

#[derive(Clone)]
pub(crate) struct Broadcast<'a> {
    source: &'a dyn Source,
    shape: Vec<usize>,
    /// The image's axis that the source lacks.
    shared: ArrayAxis,
    /// The samples in a frame of the image, and in the source, which repeats if it is a still.
    frame_len: u64,
    len: u64,
}

impl<'a> Broadcast<'a> {
    /// For an image of `frames` that each have this `shape` and these `axes`. It is `None` unless `source`
    /// has the image's shape, with or without its channel axis and its time axis.
    pub fn new(
        source: &'a dyn Source,
        frames: usize,
        shape: &[usize],
        axes: &Axes,
    ) -> Option<Self> {
        let lengths =
            |shape: &[usize]| shape.iter().copied().filter(|&len| len != 1).collect::<Vec<_>>();
        let own = source.extents();
        let fits = |frame: &[usize]| {
            [1, frames].iter().any(|&count| lengths(&own) == lengths(&[&[count], frame].concat()))
        };
        let spatial: Vec<usize> = axes.spatial.iter().map(|axis| axis.len).collect();
        let shared =
            if fits(shape) { ArrayAxis::SINGLE } else { fits(&spatial).then_some(axes.channel)? };
        let (frame_len, len) = (sample_count(shape).ok()?, sample_count(&own).ok()?);
        Some(Self { source, shape: [&[frames], shape].concat(), shared, frame_len, len })
    }
}

impl Source for Broadcast<'_> {
    fn extents(&self) -> Vec<usize> {
        self.shape.clone()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        let ArrayAxis { len: repeats, stride, .. } = self.shared;
        let position = |index: u64| index / (stride * repeats as u64) * stride + index % stride;
        // Positions rise without a jump back: through a frame if the axis is last, otherwise for a stride.
        let rising = if stride == 1 { self.frame_len } else { stride };
        let (mut index, mut rest) = (start, values);
        while !rest.is_empty() {
            let len = (rising - index % rising).min(rest.len() as u64);
            let (first, piece) =
                (position(index), rest.split_off_mut(..len as usize).unwrap_or_default());
            let distinct = (position(index + len - 1) - first + 1) as usize;
            self.source.read(first % self.len, &mut piece[..distinct])?;
            if distinct < piece.len() {
                let skipped = (index % repeats as u64) as usize;
                (0..piece.len()).rev().for_each(|at| piece[at] = piece[(skipped + at) / repeats]);
            }
            index += len;
        }
        Ok(())
    }
}
