//! The numbers in TV(x) + Σ h(xᵢ) that the kernels read.

use super::regulariser::Grouping;
use crate::imaging::grid::{HUGE, MISSING};

/// They are in the solver's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Energy {
    pub grouping: Grouping,
    pub mu: f32,
    /// The constraint on x.
    pub bounds: [f32; 2],
    /// An interval that holds a minimiser, which keeps the gap finite.
    pub range: [f32; 2],
    /// The interval outside which a datum is an outlier.
    pub inliers: [f32; 2],
    /// The longest gradient that is not due to an outlier.
    pub inlier_gradient: f32,
    /// The gap is taken at this multiple of y. Just under 1, it makes y strictly feasible, so that
    /// rounding errors are not multiplied by a very wide `range`.
    pub dual_scale: f32,
    /// Where no `range` is known to hold a minimiser, the gap also covers every image that is within
    /// this distance of x in each sample.
    pub slack: f32,
    /// There, a pull on x up to this is rounding error, and is not multiplied by that distance.
    pub deadband: f32,
}

impl Energy {
    pub fn new(grouping: Grouping, mu: f64) -> Self {
        let all = [-HUGE, HUGE];
        Self {
            grouping,
            // Outside this range the steps overflow, and f32 gives the same result as at its ends.
            mu: mu.clamp(1e-20, 1e12) as f32,
            bounds: all,
            range: all,
            inliers: all,
            inlier_gradient: MISSING,
            dual_scale: 1.0,
            slack: 0.0,
            deadband: 0.0,
        }
    }
}
