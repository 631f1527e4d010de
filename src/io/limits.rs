//! What a decoder is told, and its guards against false headers.

use std::io::Read;

use super::failure::{Coded, require};
use super::samples::{SampleType, Samples, Storage};
use crate::data::source::sample_count;
use crate::platform::size::ByteSize;

/// A file may declare this many bytes of samples, and `EXPANSION` more for each of its own. Deflate
/// reaches 1,032 and a palette 24 times that.
const ALLOWANCE: u64 = 64 << 20;
const EXPANSION: u64 = 40_000;
/// The most samples along one axis of a picture. Rows are always whole in memory.
pub(crate) const MAX_SIDE: usize = 1 << 24;

/// What the user says about a file that does not say it itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The axis of a bare array that holds channels. A negative one counts from the end.
    pub channel_axis: Option<isize>,
}

/// What a decoder may allocate for one file, and what the user said about it.
#[derive(Clone, Copy)]
pub(crate) struct Limits<'a> {
    pub file_bytes: u64,
    pub storage: &'a Storage,
    pub options: &'a ReadOptions,
}

impl Limits<'_> {
    /// The number of samples in `shape`, if the file could hold that many of `size` bytes.
    pub fn plausible(&self, shape: &[usize], size: usize) -> Coded<u64> {
        let (count, held) = (sample_count(shape)?, self.file_bytes);
        require!(
            count * size as u64 <= held.saturating_mul(EXPANSION).saturating_add(ALLOWANCE),
            "its header declares {count} samples, which a file of {held} bytes cannot hold; copy or export it again"
        );
        Ok(count)
    }

    pub fn samples(&self, kind: SampleType, shape: &[usize]) -> Coded<Samples> {
        Ok(Samples::new(kind, self.plausible(shape, kind.bytes())?, self.storage)?)
    }

    /// Refuses a picture that can only be decoded whole, and is too large for that.
    pub fn whole(&self, shape: &[usize], size: usize) -> Coded<usize> {
        let bytes = self.plausible(shape, size)? * size as u64;
        require!(
            2 * bytes <= self.storage.whole,
            "decoding it takes {} at once, which exceeds the memory budget; convert it to a tiled TIFF or .npy, which are read in pieces",
            ByteSize(2 * bytes)
        );
        Ok(bytes as usize)
    }
}

/// Fills `samples` from `reader`, in pieces. `convert` turns a piece of samples of `size` bytes
/// into the samples' own kind.
pub(crate) fn stream(
    reader: &mut dyn Read,
    samples: &Samples,
    size: usize,
    convert: impl Fn(&mut Vec<u8>),
) -> Coded<()> {
    let mut bytes = Vec::new();
    for start in (0..samples.len).step_by(1 << 16) {
        bytes.resize((samples.len - start).min(1 << 16) as usize * size, 0);
        reader.read_exact(&mut bytes)?;
        convert(&mut bytes);
        samples.write_bytes(start, &bytes)?;
    }
    Ok(())
}
