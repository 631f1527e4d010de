//! Sixteen pixels at a time, on whatever vectors the processor has.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use crate::model::grid::{GridSums, LANES};

pub(super) type Lanes = [f32; LANES];
pub(super) type Vector<S> = f32x16<S>;
/// One channel of one chunk: `P` planes.
pub(super) type Cell<const P: usize> = [Lanes; P];

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, lanes: &Lanes) -> Vector<S> {
    f32x16::load_array_ref(simd, lanes)
}

#[inline(always)]
pub(super) fn splat<S: Simd>(simd: S, value: f32) -> Vector<S> {
    f32x16::splat(simd, value)
}

#[inline(always)]
pub(super) fn clamp<S: Simd>(value: Vector<S>, [low, high]: [f32; 2]) -> Vector<S> {
    value.max(low).min(high)
}

/// Running sums per lane, in the order of [`GridSums`].
pub(super) struct LaneSums<S: Simd>([Vector<S>; 8]);

pub(super) const PRIMAL: usize = 0;
pub(super) const DUAL: usize = 1;
pub(super) const COUPLING: usize = 2;
pub(super) const MOVEMENT: usize = 3;
pub(super) const GAP: usize = 4;
pub(super) const OBJECTIVE: usize = 5;
pub(super) const BULK_GAP: usize = 6;
pub(super) const BULK_OBJECTIVE: usize = 7;

/// The most cells that a [`LaneSums`] adds in f32 before it is carried into f64.
pub(super) const RUN: usize = 256;

impl<S: Simd> LaneSums<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self([splat(simd, 0.0); 8])
    }

    /// Adds `term` in the lanes where `counted` is 1.
    #[inline(always)]
    pub fn add(&mut self, sum: usize, term: Vector<S>, counted: Vector<S>) {
        self.0[sum] = term.mul_add(counted, self.0[sum]);
    }

    /// Without `outliers` the bulk is the whole, and was not added up.
    #[inline(always)]
    pub fn total(self, outliers: bool) -> GridSums {
        let mut totals = [0.0; 8];
        for (total, lanes) in totals.iter_mut().zip(self.0) {
            *total = f64::from(lanes.reduce_sum());
        }
        if !outliers {
            (totals[BULK_GAP], totals[BULK_OBJECTIVE]) = (totals[GAP], totals[OBJECTIVE]);
        }
        totals.into()
    }
}
