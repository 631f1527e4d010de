//! One channel of one chunk, with planes that are known when the kernel is compiled.

use std::ops::{Index, IndexMut};

use bytemuck::{Pod, Zeroable};

use super::lanes::Lanes;
use crate::imaging::grid::planes::{Plane, Planes};

pub(crate) trait Cell: Pod + Index<Plane, Output = Lanes> + IndexMut<Plane> {
    const PLANES: Planes;
    /// The number of dual components.
    const AXES: usize = if Self::PLANES.has(Plane::DualRow) { 3 } else { 2 };
    /// The number of components of the Hessian's dual.
    const BENDS: usize = if Self::PLANES.has(Plane::BendColumn) { 3 * (Self::AXES - 1) } else { 0 };

    /// The `count` planes from `first` on.
    fn planes_mut(&mut self, first: Plane, count: usize) -> &mut [Lanes];
}

/// The cell with the `LEN` planes of `Planes(SET)`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct CellOf<const SET: u32, const LEN: usize>([Lanes; LEN]);

pub(crate) type ImageCell = CellOf<{ Planes::IMAGE.0 }, { Planes::IMAGE.len() }>;
pub(crate) type VolumeCell = CellOf<{ Planes::VOLUME.0 }, { Planes::VOLUME.len() }>;
pub(crate) type CurvedImageCell =
    CellOf<{ Planes::CURVED_IMAGE.0 }, { Planes::CURVED_IMAGE.len() }>;
pub(crate) type CurvedVolumeCell =
    CellOf<{ Planes::CURVED_VOLUME.0 }, { Planes::CURVED_VOLUME.len() }>;

impl<const SET: u32, const LEN: usize> Cell for CellOf<SET, LEN> {
    const PLANES: Planes = Planes(SET);

    #[inline(always)]
    fn planes_mut(&mut self, first: Plane, count: usize) -> &mut [Lanes] {
        &mut self.0[Self::PLANES.index(first)..][..count]
    }
}

impl<const SET: u32, const LEN: usize> Index<Plane> for CellOf<SET, LEN> {
    type Output = Lanes;

    #[inline(always)]
    fn index(&self, plane: Plane) -> &Lanes {
        &self.0[Self::PLANES.index(plane)]
    }
}

impl<const SET: u32, const LEN: usize> IndexMut<Plane> for CellOf<SET, LEN> {
    #[inline(always)]
    fn index_mut(&mut self, plane: Plane) -> &mut Lanes {
        &mut self.0[Self::PLANES.index(plane)]
    }
}
