//! The arrays that a grid holds for each sample.

use crate::imaging::model::extensions::Extensions;

/// One of those arrays. A cell stores the ones that it has in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plane {
    /// The unknown.
    X,
    /// The datum f.
    Data,
    /// The components of the dual variable y.
    DualColumn,
    DualLayer,
    DualRow,
    /// With curvature, the components of the dual variable z of the Hessian.
    BendColumn,
    BendLayer,
    BendColumnLayer,
    BendRow,
    BendColumnRow,
    BendLayerRow,
    /// The weight of the datum.
    Weight,
}

impl Plane {
    /// A picture has the first two of these, and the first three of the next.
    pub const DUALS: [Self; 3] = [Self::DualColumn, Self::DualLayer, Self::DualRow];
    pub const BENDS: [Self; 6] = [
        Self::BendColumn,
        Self::BendLayer,
        Self::BendColumnLayer,
        Self::BendRow,
        Self::BendColumnRow,
        Self::BendLayerRow,
    ];

    /// Each plane's name in WGSL.
    pub const NAMES: [(Self, &str); 12] = [
        (Self::X, "X"),
        (Self::Data, "DATA"),
        (Self::DualColumn, "DUAL_COLUMN"),
        (Self::DualLayer, "DUAL_LAYER"),
        (Self::DualRow, "DUAL_ROW"),
        (Self::BendColumn, "BEND_COLUMN"),
        (Self::BendLayer, "BEND_LAYER"),
        (Self::BendColumnLayer, "BEND_COLUMN_LAYER"),
        (Self::BendRow, "BEND_ROW"),
        (Self::BendColumnRow, "BEND_COLUMN_ROW"),
        (Self::BendLayerRow, "BEND_LAYER_ROW"),
        (Self::Weight, "WEIGHT"),
    ];

    /// The component of y along one of a grid's axes: layers, rows or columns.
    pub const fn dual(axis: usize) -> Self {
        [Self::DualLayer, Self::DualRow, Self::DualColumn][axis]
    }

    /// The component of z along two of them.
    pub const fn bend(first: usize, second: usize) -> Self {
        [
            [Self::BendLayer, Self::BendLayerRow, Self::BendColumnLayer],
            [Self::BendLayerRow, Self::BendRow, Self::BendColumnRow],
            [Self::BendColumnLayer, Self::BendColumnRow, Self::BendColumn],
        ][first][second]
    }
}

/// A set of planes, as bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Planes(pub u32);

impl Planes {
    /// For one or two spatial axes.
    pub const IMAGE: Self =
        Self(0).with(Plane::X).with(Plane::Data).with(Plane::DualColumn).with(Plane::DualLayer);
    pub const VOLUME: Self = Self::IMAGE.with(Plane::DualRow);
    pub const CURVED_IMAGE: Self =
        Self::IMAGE.with(Plane::BendColumn).with(Plane::BendLayer).with(Plane::BendColumnLayer);
    pub const CURVED_VOLUME: Self = Self(Self::CURVED_IMAGE.0 | Self::VOLUME.0)
        .with(Plane::BendRow)
        .with(Plane::BendColumnRow)
        .with(Plane::BendLayerRow);

    pub fn new(volume: bool, extensions: Extensions) -> Self {
        let planes = match (volume, extensions.is_curved()) {
            (false, false) => Self::IMAGE,
            (true, false) => Self::VOLUME,
            (false, true) => Self::CURVED_IMAGE,
            (true, true) => Self::CURVED_VOLUME,
        };
        if extensions.weighted { planes.with(Plane::Weight) } else { planes }
    }

    const fn with(self, plane: Plane) -> Self {
        Self(self.0 | 1 << plane as u32)
    }

    pub const fn has(self, plane: Plane) -> bool {
        self.0 >> plane as u32 & 1 == 1
    }

    pub const fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// The position of `plane` in a cell.
    #[inline(always)]
    pub const fn index(self, plane: Plane) -> usize {
        Self(self.0 & ((1 << plane as u32) - 1)).len()
    }

    /// The positions in a cell of those of `planes` that it has.
    pub fn indices(self, planes: &[Plane]) -> impl Iterator<Item = usize> + Clone {
        planes.iter().filter(move |&&plane| self.has(plane)).map(move |&plane| self.index(plane))
    }
}
