//! What the CPU's kernels share, which each take eight neighbouring rays or heights at once.
//!
//! Those cross a line of samples about one sample apart. So each lane finds the samples that it needs in the same lane
//! of a few shifted loads, or *taps*, and nothing has to be gathered.

use fearless_simd::prelude::*;

use crate::operators::vectors::Real;

/// It is also the number of zeros at each end of a line.
pub(super) const LANES: usize = 8;

pub(super) type Lanes<T, S> = <T as Real>::Eight<S>;

#[inline(always)]
pub(super) fn splat<T: Real, S: Simd>(simd: S, value: f64) -> Lanes<T, S> {
    SimdBase::splat(simd, T::of(value))
}

/// 0, 1, 2 and so on.
#[inline(always)]
pub(super) fn indices<T: Real, S: Simd>(simd: S) -> Lanes<T, S> {
    let of = T::of;
    SimdBase::load_array(
        simd,
        [of(0.0), of(1.0), of(2.0), of(3.0), of(4.0), of(5.0), of(6.0), of(7.0)],
    )
}

/// The entries from `first` on.
#[inline(always)]
pub(super) fn load<T: Real, S: Simd>(simd: S, values: &[T], first: usize) -> Lanes<T, S> {
    SimdBase::from_slice(simd, &values[first..][..LANES])
}

#[inline(always)]
pub(super) fn add_to<T: Real, S: Simd>(simd: S, sums: &mut [T], first: usize, terms: Lanes<T, S>) {
    (load(simd, sums, first) + terms).store_slice(&mut sums[first..][..LANES]);
}

/// max(0, 1 − |distance|)
#[inline(always)]
pub(super) fn triangle<T: Real, S: Simd>(simd: S, distances: Lanes<T, S>) -> Lanes<T, S> {
    (splat::<T, S>(simd, 1.0) - distances.abs()).max(splat::<T, S>(simd, 0.0))
}

/// The whole numbers below `positions`, kept from 0 to `end`, and how far the positions are above those.
#[inline(always)]
pub(super) fn split<T: Real, S: Simd>(
    simd: S,
    positions: Lanes<T, S>,
    end: usize,
) -> (fearless_simd::i32x8<S>, Lanes<T, S>) {
    let wholes = positions
        .max(splat::<T, S>(simd, 0.0))
        .min(splat::<T, S>(simd, (end as i32).into()))
        .floor();
    (T::wholes(simd, wholes), positions - wholes)
}
