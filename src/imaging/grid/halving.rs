//! A grid, and one on which pairs of its pixels are merged.

use super::Grid;

/// A shorter axis is not halved.
const SHORTEST: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Halving {
    pub fine: Grid,
    pub coarse: Grid,
    /// Whether the layers, the rows and the columns are halved. The last of an odd number is taken twice.
    pub axes: [bool; 3],
}

impl Halving {
    /// Halves the axes with about the finest spacing, if any of them is long enough.
    pub fn of(fine: Grid) -> Option<Self> {
        let long = |axis: &usize| fine.extent[*axis] > 1;
        let finest = (0..3).filter(long).map(|axis| fine.inverse_spacing[axis]).fold(0.0, f32::max);
        let axes = [0, 1, 2]
            .map(|axis| fine.extent[axis] >= SHORTEST && 1.5 * fine.inverse_spacing[axis] > finest);
        let factor = |axis: usize| 1 + usize::from(axes[axis]);
        let coarse = Grid {
            extent: [0, 1, 2].map(|axis| fine.extent[axis].div_ceil(factor(axis))),
            inverse_spacing: [0, 1, 2].map(|axis| fine.inverse_spacing[axis] / factor(axis) as f32),
            ..fine
        };
        axes.contains(&true).then_some(Self { fine, coarse, axes })
    }

    /// The fine indices along `axis` that a coarse one covers.
    pub fn children(
        &self,
        axis: usize,
        index: usize,
    ) -> impl Iterator<Item = usize> + Clone + use<> {
        let factor = 1 + usize::from(self.axes[axis]);
        let last = self.fine.extent[axis] - 1;
        (factor * index..factor * (index + 1)).map(move |child| child.min(last))
    }

    /// The layer and the row of each fine line that a coarse one covers.
    pub fn lines(&self, layer: usize, row: usize) -> impl Iterator<Item = [usize; 2]> + use<> {
        let rows = self.children(1, row);
        self.children(0, layer).flat_map(move |layer| rows.clone().map(move |row| [layer, row]))
    }

    pub fn parent(&self, axis: usize, index: usize) -> usize {
        index >> usize::from(self.axes[axis])
    }

    /// With curvature a plane must stay a plane. So a coarse sample is missing if any of its own is, and x
    /// keeps its slope on the way back.
    pub fn keeps_planes(&self) -> bool {
        self.fine.extensions.is_curved()
    }
}
