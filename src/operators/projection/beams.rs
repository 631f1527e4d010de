//! The rays of a circular scan with a flat detector. Lengths are in voxels.
//!
//! X and Y count a slice's columns and rows from its pixel n div 2, and Z is the height above the source. At the
//! angle θ, *across* is (cos θ, −sin θ) and *along* is (sin θ, cos θ). The source is at along/κ. The detector pixel
//! in column j and at the height V sees the line from there through p = (j − centre)·across at Z = V. Within a
//! slice, that line is p + t·d with d = along − κp, and its height is mV with m = 1 − κt. Parallel beams have κ = 0.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Argument::Angles;
use crate::error::{Result, ensure};
use crate::operators::lines::vector_len;

/// The most columns and views, and the longest side. An invocation's loops must stay short, and positions exact in f32.
const LONGEST: usize = 1 << 15;

/// The zeros on each side of a line of voxels, which stand for all that is outside.
pub(super) const MARGIN: usize = 2;

/// Rows of the detector or layers of the volume, which are one voxel apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Heights {
    /// That of the first, above the source.
    pub first: f64,
    pub len: usize,
}

impl Heights {
    /// `len` of them, of which the one at `middle` is level with the source.
    pub fn around(middle: f64, len: usize) -> Self {
        Self { first: -middle, len }
    }

    pub fn part(self, range: &Range<usize>) -> Self {
        Self { first: self.first + range.start as f64, len: range.len() }
    }

    pub fn last(self) -> f64 {
        self.first + self.len as f64 - 1.0
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Beams {
    /// The pixels along each side of a slice.
    pub side: usize,
    pub columns: usize,
    /// cos θ and sin θ
    pub views: Arc<[[f64; 2]]>,
    pub centre: f64,
    /// One over the distance from the source to the axis.
    pub kappa: f64,
    /// With parallel beams these are the same.
    pub rows: Heights,
    pub layers: Heights,
}

/// The planes that a ray steps through: those that it crosses most steeply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Planes {
    Rows,
    Columns,
}

/// A ray as it crosses a plane.
#[derive(Clone, Copy)]
pub(super) struct Ray {
    /// Its position along the plane, and what that gains from each plane to the next.
    pub position: [f64; 2],
    /// The same for m.
    pub magnification: [f64; 2],
}

/// Neighbouring rays of one view that step through the same planes.
pub(super) struct Bundle {
    pub planes: Planes,
    pub columns: Range<usize>,
}

impl Beams {
    /// Parallel beams through one slice, which has as many pixels a side as there are `columns`.
    pub fn parallel(columns: usize, degrees: &[f64], centre: f64) -> Self {
        let views = degrees.iter().map(|angle| angle.to_radians()).map(|a| [a.cos(), a.sin()]);
        let level = Heights::around(0.0, 1);
        Self {
            side: columns,
            columns,
            views: views.collect(),
            centre,
            kappa: 0.0,
            rows: level,
            layers: level,
        }
    }

    /// Refuses what is no scan, or is past a limit of the geometry.
    pub fn check(&self) -> Result<()> {
        let Self { side, columns, centre, kappa, .. } = *self;
        ensure!(
            columns.max(self.views.len()) <= LONGEST,
            "a sinogram has at most {LONGEST} views and columns, not {} and {columns}; bin it",
            self.views.len()
        );
        ensure!(
            (1..=LONGEST).contains(&side),
            "a slice has 1 to {LONGEST} pixels a side, not {side}; change `size`"
        );
        ensure!(
            self.views.iter().all(|[cos, _]| cos.is_finite()),
            "{Angles} hold NaN or infinity; give finite ones"
        );
        ensure!(
            (-0.5..=columns as f64 - 0.5).contains(&centre),
            "the centre {centre} is off the detector; give a column from 0 to {}",
            columns.saturating_sub(1)
        );
        let least = side as f64 / 2f64.sqrt() + 1.0;
        ensure!(
            kappa.is_sign_positive() && kappa * least < 1.0,
            "the source is {:.1} voxels from the axis, which is inside a volume of {side} a side; it must be over {least:.1} away, so check its distance, or lower `size`",
            1.0 / kappa
        );
        let middle = -self.rows.first;
        ensure!(
            middle.abs() <= 2.0 * LONGEST as f64,
            "the middle row {middle} is far off the detector; check `middle`"
        );
        Ok(())
    }

    /// The lengths of its sinogram and its volume, unless one is too long for a vector.
    pub fn lens(&self) -> Result<[usize; 2]> {
        Ok([
            vector_len(&[self.rows.len, self.views.len(), self.columns], 1)?,
            vector_len(&[self.layers.len, self.side, self.side], 1)?,
        ])
    }

    /// Some of its `rows`, with what they see of some of its `layers`.
    pub fn part(&self, rows: &Range<usize>, layers: &Range<usize>) -> Self {
        Self { rows: self.rows.part(rows), layers: self.layers.part(layers), ..self.clone() }
    }

    pub fn is_parallel(&self) -> bool {
        self.kappa == 0.0
    }

    /// Whether all its rays diverge within one slice.
    pub fn is_fan(&self) -> bool {
        let level = Heights::around(0.0, 1);
        !self.is_parallel() && self.rows == level && self.layers == level
    }

    /// The most that m differs from 1 within the volume.
    pub fn divergence(&self) -> f64 {
        self.kappa * (self.side as f64 / 2f64.sqrt() + 1.0)
    }

    /// The layers that these `rows` may see.
    pub fn layers_seen(&self, rows: &Range<usize>) -> Range<usize> {
        if self.is_parallel() {
            return rows.clone();
        }
        let rows = self.rows.part(rows);
        let reached = |height: f64, sign: f64| {
            height + sign * self.divergence() * height.abs() - self.layers.first
        };
        let end = self.layers.len.min((reached(rows.last(), 1.0).ceil() + 1.0) as usize);
        end.min(reached(rows.first, -1.0) as usize)..end
    }

    /// The length of the ray to this `column` and `height`, for each unit of t.
    pub fn obliquity(&self, column: usize, height: f64) -> f64 {
        let offset = column as f64 - self.centre;
        (1.0 + self.kappa * self.kappa * (offset * offset + height * height)).sqrt()
    }

    /// p and d, with the axis that counts the `planes` first.
    #[inline(always)]
    fn line(&self, view: usize, column: usize, planes: Planes) -> [[f64; 2]; 2] {
        let [cos, sin] = self.views[view];
        let [across, along] = match planes {
            Planes::Rows => [[-sin, cos], [cos, sin]],
            Planes::Columns => [[cos, -sin], [sin, cos]],
        };
        let offset = column as f64 - self.centre;
        let point = [offset * across[0], offset * across[1]];
        [point, [along[0] - self.kappa * point[0], along[1] - self.kappa * point[1]]]
    }

    /// The t from one of a ray's `planes` to the next.
    pub(super) fn stride(&self, view: usize, column: usize, planes: Planes) -> f64 {
        let [_, heading] = self.line(view, column, planes);
        1.0 / heading[0].abs()
    }

    /// Whether the next column crosses a ray's `planes` at a higher position.
    pub(super) fn is_ascending(&self, view: usize, column: usize, planes: Planes) -> bool {
        let [_, heading] = self.line(view, column, planes);
        (heading[0] > 0.0) == (planes == Planes::Rows)
    }

    /// A ray at this `plane` of its `planes`.
    #[inline(always)]
    pub(super) fn ray(&self, view: usize, column: usize, planes: Planes, plane: usize) -> Ray {
        let [point, heading] = self.line(view, column, planes);
        let half = (self.side / 2) as f64;
        let stride = 1.0 / heading[0];
        let t = (plane as f64 - half - point[0]) * stride;
        Ray {
            position: [half + point[1] + t * heading[1], stride * heading[1]],
            magnification: [1.0 - self.kappa * t, -self.kappa * stride],
        }
    }

    /// The rays of each view, in at most three bundles.
    pub(super) fn bundles(&self) -> Vec<Vec<Bundle>> {
        let of_view = |view: usize| {
            let mut bundles: Vec<Bundle> = Vec::new();
            for column in 0..self.columns {
                let [_, [down, right]] = self.line(view, column, Planes::Rows);
                let planes = if down.abs() >= right.abs() { Planes::Rows } else { Planes::Columns };
                match bundles.last_mut().filter(|last| last.planes == planes) {
                    Some(last) => last.columns.end += 1,
                    None => bundles.push(Bundle { planes, columns: column..column + 1 }),
                }
            }
            bundles
        };
        (0..self.views.len()).map(of_view).collect()
    }
}

impl Ray {
    /// Whether it passes beside a volume of this `side` in all of the next `count` planes.
    #[inline(always)]
    pub fn misses(&self, side: usize, count: usize) -> bool {
        let [first, slope] = self.position;
        let last = first + (count - 1) as f64 * slope;
        (first <= -1.0 && last <= -1.0) || (first >= side as f64 && last >= side as f64)
    }
}
