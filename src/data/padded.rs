//! An array with a margin at both ends of some axes. The margin reads as NaN, and what is written to it is dropped.

use std::ops::Range;

use super::source::{Sink, Source};
use crate::error::Result;

pub(crate) struct Padded<'a, T: ?Sized> {
    pub array: &'a T,
    /// The shape of `array`, and the margin along each of its axes.
    pub shape: &'a [usize],
    pub margin: &'a [usize],
}

/// `shape` with a `margin`.
pub(crate) fn padded(shape: &[usize], margin: &[usize]) -> Vec<usize> {
    shape.iter().zip(margin).map(|(len, margin)| len + 2 * margin).collect()
}

impl<T: ?Sized> Padded<'_, T> {
    /// Of `len` samples from `start` on, the runs that `array` has: where they begin there, and which they are here.
    fn runs(&self, start: u64, len: usize) -> impl Iterator<Item = (u64, Range<usize>)> {
        // A line runs along the last axis that has a margin, and through all those after it.
        let last = self.margin.iter().rposition(|&margin| margin > 0).unwrap_or(0);
        let inner: u64 = self.shape[last + 1..].iter().map(|&len| len as u64).product();
        let [held, skipped] = [self.shape[last], self.margin[last]].map(|len| len as u64 * inner);
        let pitch = held + 2 * skipped;
        let end = start + len as u64;
        (start / pitch..end.div_ceil(pitch)).filter_map(move |line| {
            let mut rest = line;
            let mut position = 0;
            let mut stride = held;
            for (&len, &margin) in self.shape[..last].iter().zip(self.margin).rev() {
                let wide = (len + 2 * margin) as u64;
                position += stride
                    * (rest % wide)
                        .checked_sub(margin as u64)
                        .filter(|&index| index < len as u64)?;
                stride *= len as u64;
                rest /= wide;
            }
            let first = line * pitch + skipped;
            let [from, to] = [first.max(start), (first + held).min(end)];
            (from < to)
                .then(|| (position + from - first, (from - start) as usize..(to - start) as usize))
        })
    }
}

impl Source for Padded<'_, dyn Source + '_> {
    fn extents(&self) -> Vec<usize> {
        padded(self.shape, self.margin)
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        values.fill(f64::NAN);
        self.runs(start, values.len())
            .try_for_each(|(start, run)| self.array.read(start, &mut values[run]))
    }
}

impl Sink for Padded<'_, dyn Sink + '_> {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        self.runs(start, values.len())
            .try_for_each(|(start, run)| self.array.write(start, &values[run]))
    }
}
