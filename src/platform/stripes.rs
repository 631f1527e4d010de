//! An array that several threads write at once.
//!
//! The first write to a page costs far more than the copy, so one lock for all would make them take turns.

use std::ops::{DerefMut, Range};
use std::sync::{PoisonError, RwLock};

/// The usual size of a stripe, which is a whole number of huge pages.
pub(crate) const STRIPE_BYTES: usize = 4 << 20;

/// Slices that follow each other, each behind a lock of its own.
#[derive(Debug)]
pub(crate) struct Stripes<S> {
    /// That of all but the last.
    len: usize,
    stripes: Vec<RwLock<S>>,
}

impl<T, S: DerefMut<Target = [T]>> FromIterator<S> for Stripes<S> {
    fn from_iter<I: IntoIterator<Item = S>>(stripes: I) -> Self {
        let stripes = Vec::from_iter(stripes);
        let len = stripes.first().map_or(0, |first| first.len()).max(1);
        Self { len, stripes: stripes.into_iter().map(RwLock::new).collect() }
    }
}

impl<T: Copy, S: DerefMut<Target = [T]>> Stripes<S> {
    /// Each stripe that `count` entries from `start` meet: where they begin in it, and which of them it holds.
    fn cover(
        &self,
        start: usize,
        count: usize,
    ) -> impl Iterator<Item = (&RwLock<S>, usize, Range<usize>)> {
        let mut done = 0;
        std::iter::from_fn(move || {
            let (index, at) = ((start + done) / self.len, (start + done) % self.len);
            let own = done..count.min(done + self.len - at);
            done = own.end;
            (!own.is_empty()).then(|| (&self.stripes[index], at, own))
        })
    }

    pub fn read(&self, start: usize, values: &mut [T]) {
        for (stripe, at, own) in self.cover(start, values.len()) {
            let stripe = stripe.read().unwrap_or_else(PoisonError::into_inner);
            values[own.clone()].copy_from_slice(&stripe[at..][..own.len()]);
        }
    }

    /// Has `fill` write `count` entries from `start`. It gets a slice at a time, and which of the entries that holds.
    pub fn write(&self, start: usize, count: usize, fill: impl Fn(&mut [T], Range<usize>)) {
        for (stripe, at, own) in self.cover(start, count) {
            let mut stripe = stripe.write().unwrap_or_else(PoisonError::into_inner);
            fill(&mut stripe[at..][..own.len()], own);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_span_is_written_and_read_across_the_stripes() {
        for (start, end) in
            ndarray::indices((12, 12)).into_iter().filter(|(start, end)| start <= end)
        {
            let (mut all, values) = ([0; 11], Vec::from_iter(start + 1..=end));
            let stripes = Stripes::from_iter(all.chunks_mut(4));
            stripes.write(start, values.len(), |to, own| to.copy_from_slice(&values[own]));
            let mut read = vec![0; values.len()];
            stripes.read(start, &mut read);
            assert_eq!(read, values);
            assert_eq!(
                all,
                std::array::from_fn(|at| if (start..end).contains(&at) { at + 1 } else { 0 })
            );
        }
    }
}
