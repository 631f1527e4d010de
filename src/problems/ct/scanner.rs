//! What the user says about a scan.

use crate::error::Argument::Angles;
use crate::error::{Result, ensure, positive};

/// The column that the axis projects to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Centre {
    #[default]
    Middle,
    /// In the first row and in the last.
    Given([f64; 2]),
    Found,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Origin {
    /// Parallel beams.
    #[default]
    Far,
    /// In voxels from the axis.
    Distance(f64),
    /// Its distances from the axis and the detector, and the detector's pitch.
    Lengths([f64; 3]),
}

/// The weight λ of the detector's offsets.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Rings {
    /// It is chosen if μ is and the data have stripes. Otherwise there are no offsets.
    #[default]
    IfSeen,
    Chosen,
    Given(f64),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Scanner {
    pub angles: Option<Vec<f64>>,
    pub centre: Centre,
    pub source: Origin,
    pub middle: Option<f64>,
    pub size: Option<usize>,
    pub rings: Rings,
}

impl Scanner {
    pub fn check(&self) -> Result<()> {
        ensure!(
            self.middle.is_none() || !matches!(self.source, Origin::Far),
            "parallel beams have no middle row; add `source_distance`, or leave out `middle`"
        );
        ensure!(
            self.size.is_none_or(|side| side > 1),
            "a slice has at least 2 pixels a side; raise `size`"
        );
        if let Rings::Given(weight) = self.rings {
            ensure!(
                weight > 0.0,
                "the weight of the offsets must be positive, not {weight}; try `rings=\"auto\"`"
            );
        }
        Ok(())
    }

    /// In degrees.
    pub fn angles(&self, views: usize) -> Result<Vec<f64>> {
        let even = || (0..views).map(|view| 180.0 * view as f64 / views as f64).collect();
        let angles = self.angles.clone().unwrap_or_else(even);
        ensure!(
            angles.len() == views,
            "{Angles} number {}, but the sinogram has {views} views; give one per view, and put the views first",
            angles.len()
        );
        Ok(angles)
    }

    /// One over the source's distance from the axis, in voxels.
    pub fn kappa(&self) -> Result<f64> {
        match self.source {
            Origin::Far => Ok(0.0),
            Origin::Distance(voxels) => {
                ensure!(
                    voxels > 0.0,
                    "the source's distance must be positive, not {voxels}; change `source_distance`"
                );
                Ok(1.0 / voxels)
            }
            Origin::Lengths(lengths @ [axis, detector, pitch]) => {
                lengths.into_iter().try_for_each(|length| {
                    positive("each length of `geometry`", length).map(drop)
                })?;
                ensure!(
                    axis <= detector,
                    "the source is {axis} from the axis but only {detector} from the detector; give `geometry` as those two distances and then the pitch"
                );
                Ok(pitch / detector)
            }
        }
    }

    /// In the unit of the lengths, if there are any.
    pub fn voxel(&self) -> Option<f64> {
        let Origin::Lengths([axis, detector, pitch]) = self.source else { return None };
        Some(pitch * axis / detector)
    }
}
