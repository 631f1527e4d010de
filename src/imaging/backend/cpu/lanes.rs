//! Sixteen pixels at a time, on whatever vectors the processor has.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::LANES;

pub(crate) type Lanes = [f32; LANES];
pub(crate) type Vector<S> = f32x16<S>;

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, lanes: &Lanes) -> Vector<S> {
    f32x16::load_array_ref(simd, lanes)
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> Vector<S> {
    f32x16::splat(simd, value)
}

#[inline(always)]
pub(crate) fn clamp<S: Simd>(value: Vector<S>, [low, high]: [f32; 2]) -> Vector<S> {
    value.max(low).min(high)
}

/// Running sums per lane, in the order of [`GridSums`].
pub(crate) struct LaneSums<S: Simd>([Vector<S>; 8]);

pub(crate) const PRIMAL: usize = 0;
pub(crate) const DUAL: usize = 1;
pub(crate) const COUPLING: usize = 2;
pub(crate) const MOVEMENT: usize = 3;
pub(crate) const GAP: usize = 4;
pub(crate) const OBJECTIVE: usize = 5;
pub(crate) const INLIER_GAP: usize = 6;
pub(crate) const INLIER_OBJECTIVE: usize = 7;
pub(crate) const PRIMAL_TERMS: usize = INLIER_GAP;

/// The most cells that a [`LaneSums`] adds in f32 before it is carried into f64.
pub(crate) const RUN: usize = 256;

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

    /// Unless the last two sums were added up `apart`, the inliers are all samples.
    #[inline(always)]
    pub fn total(self, apart: bool) -> GridSums {
        let mut totals = [0.0; 8];
        for (total, &lanes) in totals.iter_mut().zip(&self.0[..if apart { 8 } else { INLIER_GAP }])
        {
            *total = f64::from(lanes.reduce_sum());
        }
        if !apart {
            (totals[INLIER_GAP], totals[INLIER_OBJECTIVE]) = (totals[GAP], totals[OBJECTIVE]);
        }
        totals.into()
    }
}
