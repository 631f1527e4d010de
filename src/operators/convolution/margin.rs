//! The edges of a convolution along one axis.
//!
//! The convolution extends a line by its mirror images, filters it and crops it. Its adjoint extends
//! the line by zeros, filters it backwards and folds the margins back in.

use rustfft::num_traits::Zero;

use crate::operators::fourier::complex::smooth_len;

/// Where `index` falls in d c b a | a b c d | d c b a, and whether that copy is reversed.
pub(super) fn reflect(index: isize, len: usize) -> (usize, bool) {
    if (0..len as isize).contains(&index) {
        return (index as usize, false);
    }
    let phase = index.rem_euclid(2 * len as isize) as usize;
    if phase < len { (phase, false) } else { (2 * len - 1 - phase, true) }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Margin {
    pub len: usize,
    pub radius: usize,
    pub adjoint: bool,
}

/// The first length from `least` on at which the FFT is fast.
pub(super) fn fast_len(least: usize) -> usize {
    let unit = if least > 32 { 8 } else { 2 };
    unit * smooth_len(least.div_ceil(unit))
}

impl Margin {
    /// For a circular convolution with a kernel of this `radius`. A mirrored line repeats, so one period may do.
    pub fn circular(len: usize, radius: usize) -> Self {
        let is_periodic = len.is_multiple_of(2) && fast_len(2 * len) == 2 * len;
        Self { len, radius: if is_periodic { radius.min(len / 2) } else { radius }, adjoint: false }
    }

    /// The length of the transform that holds an extended line.
    pub fn padded(&self) -> usize {
        fast_len(self.extended())
    }

    pub fn extended(self) -> usize {
        self.len + 2 * self.radius
    }

    /// The entries of an extended line that hold the line itself.
    pub fn inner(self) -> std::ops::Range<usize> {
        self.radius..self.radius + self.len
    }

    /// The entry of the line that entry `index` of an extended line mirrors.
    pub fn original(self, index: usize) -> usize {
        reflect(index as isize - self.radius as isize, self.len).0
    }

    fn outer(self) -> impl Iterator<Item = usize> {
        (0..self.radius).chain(self.inner().end..self.extended())
    }

    /// Fills in the rest of `line` around its [`inner`](Self::inner) entries.
    #[inline(always)]
    pub fn extend<V: Copy + Zero>(self, line: &mut [V]) {
        line[self.inner().end..].fill(V::zero());
        for index in self.outer() {
            line[index] =
                if self.adjoint { V::zero() } else { line[self.radius + self.original(index)] };
        }
    }

    /// The result that a filtered `line` holds.
    #[inline(always)]
    pub fn restrict<V: Copy + Zero>(self, line: &mut [V]) -> &[V] {
        for index in self.outer().take_while(|_| self.adjoint) {
            let inside = self.radius + self.original(index);
            line[inside] = line[inside] + line[index];
        }
        &line[self.inner()]
    }
}
