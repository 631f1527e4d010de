//! An array of our own that need not fit in memory.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::source::{Sink, Source, sample_count};
use crate::error::Result;
use crate::platform::store::Store;
use crate::solver::settings::Settings;

/// The samples that are rearranged at a time.
const PIECE: usize = 1 << 16;

pub(crate) struct Stored {
    shape: Vec<usize>,
    store: Store,
}

impl Stored {
    /// Zeros, in memory if they take at most an eighth of the budget, and else in a scratch file.
    pub fn new(shape: &[usize], settings: &Settings) -> Result<Self> {
        let (bytes, budget) = (8 * sample_count(shape)?, settings.memory_budget() / 8);
        Ok(Self {
            shape: shape.to_vec(),
            store: Store::new(bytes, budget, settings.scratch.as_deref())?,
        })
    }

    /// `source`, whose samples interleave `channels`, as one channel after another.
    pub fn by_channel(source: &dyn Source, channels: usize, settings: &Settings) -> Result<Self> {
        let pixels = sample_count(&source.extents())? as usize / channels;
        let stored = Self::new(&[channels, pixels], settings)?;
        for (start, len) in stored.pieces() {
            let mut mixed = vec![0.0; len * channels];
            source.read((start * channels) as u64, &mut mixed)?;
            for channel in 0..channels {
                let own: Vec<f64> = mixed[channel..].iter().step_by(channels).copied().collect();
                stored.write((channel * pixels + start) as u64, &own)?;
            }
        }
        Ok(stored)
    }

    /// Undoes [`by_channel`](Self::by_channel).
    pub fn interleave_into(&self, sink: &dyn Sink) -> Result<()> {
        let (channels, pixels) = (self.shape[0], self.shape[1]);
        for (start, len) in self.pieces() {
            let (mut mixed, mut own) = (vec![0.0; len * channels], vec![0.0; len]);
            for channel in 0..channels {
                self.read((channel * pixels + start) as u64, &mut own)?;
                mixed[channel..]
                    .iter_mut()
                    .step_by(channels)
                    .zip(&own)
                    .for_each(|(slot, &value)| *slot = value);
            }
            sink.write((start * channels) as u64, &mixed)?;
        }
        Ok(())
    }

    /// The first pixel and the length of each piece of an array of channels and pixels.
    fn pieces(&self) -> impl Iterator<Item = (usize, usize)> {
        let (step, pixels) = (PIECE.div_ceil(self.shape[0]), self.shape[1]);
        (0..pixels).step_by(step).map(move |start| (start, step.min(pixels - start)))
    }
}

impl Source for Stored {
    fn extents(&self) -> Vec<usize> {
        self.shape.clone()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        self.store.read(8 * start, cast_slice_mut(values))
    }
}

impl Sink for Stored {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        self.store.write(8 * start, cast_slice(values))
    }
}

/// The same for a vector of f32.
pub(crate) struct Floats(Store);

impl Floats {
    pub fn new(len: u64, settings: &Settings) -> Result<Self> {
        Store::new(4 * len, settings.memory_budget() / 16, settings.scratch.as_deref()).map(Self)
    }

    pub fn read(&self, start: u64, values: &mut [f32]) -> Result<()> {
        self.0.read(4 * start, cast_slice_mut(values))
    }

    pub fn write(&self, start: u64, values: &[f32]) -> Result<()> {
        self.0.write(4 * start, cast_slice(values))
    }

    /// Makes `values` these `lines` of it, which have `len` entries each.
    pub fn read_lines(
        &self,
        lines: &Range<usize>,
        len: usize,
        values: &mut Vec<f32>,
    ) -> Result<()> {
        values.resize(lines.len() * len, 0.0);
        self.read(lines.start as u64 * len as u64, values)
    }

    /// Writes these `lines` of it.
    pub fn write_lines(&self, lines: &Range<usize>, values: &[f32]) -> Result<()> {
        self.write(lines.start as u64 * (values.len() / lines.len()) as u64, values)
    }
}
