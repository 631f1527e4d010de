//! The rays of a whole scan.

use std::ops::Range;

use super::angles::Turn;
use super::scanner::Scanner;
use crate::error::Result;
use crate::numerics::mean;
use crate::operators::projection::beams::{Beams, Heights};
use crate::operators::shear::Shear;

pub(super) struct Geometry {
    /// Under a tilted axis their detector is upright and a little wider, and each real row is interpolated from it.
    pub beams: Beams,
    /// The views, rows and columns of the real detector.
    pub shape: [usize; 3],
    /// In degrees.
    pub angles: Vec<f64>,
    pub turn: Turn,
    /// The column of the axis in the first row and in the last.
    pub centres: [f64; 2],
}

impl Geometry {
    /// The volume has a layer for each row, and `margins` more before and after those.
    pub fn new(
        scanner: &Scanner,
        shape: [usize; 3],
        centres: [f64; 2],
        margins: [usize; 2],
    ) -> Result<Self> {
        let [views, rows, columns] = shape;
        let angles = scanner.angles(views)?;
        let heights = Heights::around(scanner.middle.unwrap_or((rows - 1) as f64 / 2.0), rows);
        let mut beams = Beams {
            side: scanner.size.unwrap_or(columns),
            kappa: scanner.kappa()?,
            rows: heights,
            layers: Heights {
                first: heights.first - margins[0] as f64,
                len: margins[0] + rows + margins[1],
            },
            ..Beams::parallel(columns, &angles, centres[0])
        };
        beams.check()?;
        beams.centre = centres[1];
        beams.check()?;
        let centres = if rows > 1 { centres } else { [mean(centres); 2] };
        beams.centre = centres[0].max(centres[1]);
        if centres[0] != centres[1] {
            beams.centre += 1.0;
            beams.columns += (centres[1] - centres[0]).abs().ceil() as usize + 3;
        }
        Ok(Self { beams, shape, turn: Turn::new(&angles), angles, centres })
    }

    /// The column of the axis in a `row`.
    pub fn centre(&self, row: usize) -> f64 {
        let [first, last] = self.centres;
        first + (last - first) * row as f64 / (self.shape[1] - 1).max(1) as f64
    }

    /// What takes these `rows` from the upright detector to the real one, if they differ.
    pub fn shear(&self, rows: &Range<usize>) -> Option<Shear> {
        let [views, _, columns] = self.shape;
        let shifts = rows.clone().map(|row| self.beams.centre - self.centre(row));
        self.is_tilted().then(|| Shear::new(shifts, views, [columns, self.beams.columns]))
    }

    pub fn is_tilted(&self) -> bool {
        self.centres[0] != self.centres[1]
    }

    /// The columns from the axis to the further end of the detector.
    pub fn reach(&self) -> f64 {
        let centre = mean(self.centres);
        centre.max((self.shape[2] - 1) as f64 - centre)
    }

    /// The distance from the axis within which a pixel is seen from every side.
    pub fn radius(&self) -> f64 {
        self.reach() / (self.beams.kappa * self.reach()).hypot(1.0)
    }

    /// The layers beyond the first row and the last that their rays reach within that radius.
    pub fn overhangs(&self) -> [usize; 2] {
        let Beams { side, kappa, rows, .. } = self.beams;
        let spread = kappa * self.radius().min(side as f64 / 2.0);
        [rows.first, rows.last()]
            .map(|height| ((spread * height.abs()).ceil() as usize).min(rows.len - 1))
    }
}
