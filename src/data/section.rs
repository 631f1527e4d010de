//! One index of an axis of an array, as an array of its own: a frame, or a channel.

use std::ops::Range;

use super::axes::ArrayAxis;
use super::source::{SampleFormat, Sink, Source};
use crate::error::Result;

pub(crate) struct Section<'a, T: ?Sized> {
    whole: &'a T,
    shape: Vec<usize>,
    axis: ArrayAxis,
    index: usize,
    /// Where the array that `axis` belongs to begins in the whole.
    origin: u64,
}

impl<'a, T: ?Sized> Section<'a, T> {
    /// The samples at `index` along `axis` of `whole`, which have this `shape`.
    pub fn along(whole: &'a T, axis: ArrayAxis, index: usize, shape: &[usize]) -> Self {
        Self { whole, shape: shape.to_vec(), axis, index, origin: 0 }
    }

    /// Number `index` of the arrays of `shape` that lie one after another in `whole`.
    pub fn nth(whole: &'a T, index: usize, shape: &[usize]) -> Self {
        let stride = shape.iter().map(|&len| len as u64).product();
        Self::along(whole, ArrayAxis { stride, ..ArrayAxis::SINGLE }, index, shape)
    }

    /// The samples at `index` along `axis` of this section, which must be an [`nth`](Self::nth).
    pub fn narrowed(self, axis: ArrayAxis, index: usize, shape: &[usize]) -> Self {
        Self { origin: self.position(0), ..Self::along(self.whole, axis, index, shape) }
    }

    /// Where sample `own` is in the whole.
    fn position(&self, own: u64) -> u64 {
        let ArrayAxis { len, stride, .. } = self.axis;
        self.origin + (own / stride * len as u64 + self.index as u64) * stride + own % stride
    }

    /// Cuts `len` samples from `start` on into the runs that are contiguous in the whole.
    fn runs(&self, start: u64, len: usize) -> impl Iterator<Item = (u64, Range<usize>)> {
        let mut done = 0;
        std::iter::from_fn(move || {
            let (first, own) = (done, start + done as u64);
            done += (self.axis.stride - own % self.axis.stride).min((len - done) as u64) as usize;
            (done > first).then(|| (self.position(own), first..done))
        })
    }
}

impl<T: Source + ?Sized> Source for Section<'_, T> {
    fn extents(&self) -> Vec<usize> {
        self.shape.clone()
    }

    fn native_format(&self) -> Option<SampleFormat> {
        self.whole.native_format().filter(|_| self.axis.stride > 1)
    }

    fn read_native(&self, start: u64, bytes: &mut [u8]) -> Result<()> {
        let size = self.native_format().map_or(1, SampleFormat::bytes);
        self.runs(start, bytes.len() / size).try_for_each(|(at, run)| {
            self.whole.read_native(at, &mut bytes[size * run.start..size * run.end])
        })
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        if self.axis.stride > 1 || values.is_empty() {
            return self
                .runs(start, values.len())
                .try_for_each(|(at, run)| self.whole.read(at, &mut values[run]));
        }
        // Runs of one sample would be slow, so this reads the other channels too.
        let mut all = vec![0.0; (values.len() - 1) * self.axis.len + 1];
        self.whole.read(self.position(start), &mut all)?;
        values
            .iter_mut()
            .zip(all.into_iter().step_by(self.axis.len))
            .for_each(|(value, own)| *value = own);
        Ok(())
    }
}

impl<T: Sink + ?Sized> Sink for Section<'_, T> {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        self.runs(start, values.len()).try_for_each(|(at, run)| self.whole.write(at, &values[run]))
    }

    fn stored_as(&self) -> Option<SampleFormat> {
        self.whole.stored_as()
    }

    fn write_stored(&self, start: u64, bytes: &[u8]) -> Result<()> {
        let size = self.stored_as().map_or(1, SampleFormat::bytes);
        self.runs(start, bytes.len() / size).try_for_each(|(at, run)| {
            self.whole.write_stored(at, &bytes[size * run.start..size * run.end])
        })
    }
}
