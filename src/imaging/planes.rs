//! The arrays that a grid holds for each sample.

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
}

impl Plane {
    pub const DUALS: [Self; 3] = [Self::DualColumn, Self::DualLayer, Self::DualRow];

    /// Each plane's name in WGSL.
    pub const NAMES: [(Self, &str); 5] = [
        (Self::X, "X"),
        (Self::Data, "DATA"),
        (Self::DualColumn, "DUAL_COLUMN"),
        (Self::DualLayer, "DUAL_LAYER"),
        (Self::DualRow, "DUAL_ROW"),
    ];
}

/// A set of planes, as bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Planes(pub u32);

impl Planes {
    /// For one or two spatial axes.
    pub const IMAGE: Self =
        Self(0).with(Plane::X).with(Plane::Data).with(Plane::DualColumn).with(Plane::DualLayer);
    pub const VOLUME: Self = Self::IMAGE.with(Plane::DualRow);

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

    /// The positions of the dual components in a cell.
    pub fn duals(self) -> impl Iterator<Item = usize> + Clone {
        Plane::DUALS
            .into_iter()
            .filter(move |&plane| self.has(plane))
            .map(move |plane| self.index(plane))
    }
}
