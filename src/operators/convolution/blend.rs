//! Weighted sums of rows, with the sums in registers.

use crate::operators::vectors::Real;
use crate::platform::simd::{fuses, with_simd};

/// A row's weight in each of `ROWS` sums, and where it starts.
pub(super) type Summand<T, const ROWS: usize> = ([T; ROWS], usize);

/// `to[r][i] ← Σ weights[r] · from[start + i]`. Several sums at once share their loads.
pub(super) fn blend<T: Real, const ROWS: usize>(
    to: [&mut [T]; ROWS],
    from: &[T],
    summands: &[Summand<T, ROWS>],
) {
    with_simd!(simd => {
        let fused = fuses(simd);
        match to[0].len() {
            64.. if ROWS == 1 => blocks::<T, ROWS, 64>(to, from, summands, fused),
            16.. => blocks::<T, ROWS, 16>(to, from, summands, fused),
            _ => blocks::<T, ROWS, 1>(to, from, summands, fused),
        }
    });
}

/// Takes `N` entries at a time. The last block overlaps the one before it.
#[inline(always)]
fn blocks<T: Real, const ROWS: usize, const N: usize>(
    mut to: [&mut [T]; ROWS],
    from: &[T],
    summands: &[Summand<T, ROWS>],
    fused: bool,
) {
    let len = to[0].len();
    for block in 0..len.div_ceil(N) {
        let (first, mut sums) = ((block * N).min(len - N), [[T::zero(); N]; ROWS]);
        let from = &from[first..];
        let Some(last) = from.len().checked_sub(N) else { return };
        for (weights, start) in summands {
            // No row starts after `last`. Saying so spares a check.
            let from = &from[last.min(*start)..][..N];
            for (sums, &weight) in sums.iter_mut().zip(weights) {
                for (sum, &x) in sums.iter_mut().zip(from) {
                    *sum = if fused { weight.fused(x, *sum) } else { weight * x + *sum };
                }
            }
        }
        for (to, sums) in to.iter_mut().zip(sums) {
            to[first..][..N].copy_from_slice(&sums);
        }
    }
}
