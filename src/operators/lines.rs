//! Vectors as arrays: their lengths, and their lines along one axis.

use crate::error::{Result, ensure};

/// The most entries of a vector or a sparse matrix, which kernels index with 32 bits.
pub(crate) const MAX_LEN: usize = i32::MAX as usize;

/// The number of entries in `copies` arrays of `shape`, if one vector can hold them.
pub(crate) fn vector_len(shape: &[usize], copies: usize) -> Result<usize> {
    let len = shape.iter().try_fold(copies, |len, &n| len.checked_mul(n)).unwrap_or(usize::MAX);
    ensure!(
        (1..=MAX_LEN).contains(&len),
        "a vector holds 1 to 2^31 − 1 entries, which the shape {shape:?} does not give"
    );
    Ok(len)
}

/// A vector seen as `[outer][len][inner]`, to be worked on along its middle axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lines {
    pub outer: usize,
    pub len: usize,
    pub inner: usize,
}

impl Lines {
    /// Along `axis` of a row-major array.
    pub fn along(shape: &[usize], axis: usize) -> Self {
        let (outer, inner) = (shape[..axis].iter().product(), shape[axis + 1..].iter().product());
        Self { outer, len: shape[axis], inner }
    }

    pub fn size(self) -> usize {
        self.outer * self.len * self.inner
    }
}

/// Cuts `to`, which begins at `start`, at the multiples of `period`. Gives each piece with the
/// quotient and the remainder of its start.
pub(super) fn periods<T>(
    start: usize,
    mut to: &mut [T],
    period: usize,
) -> impl Iterator<Item = (usize, usize, &mut [T])> {
    let (mut quotient, mut remainder) = (start / period, start % period);
    std::iter::from_fn(move || {
        let piece = to
            .split_off_mut(..to.len().min(period - remainder))
            .filter(|piece| !piece.is_empty())?;
        quotient += 1;
        Some((quotient - 1, std::mem::take(&mut remainder), piece))
    })
}
