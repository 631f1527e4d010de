//! One channel of one chunk, with planes that are known when the kernel is compiled.

use std::ops::{Index, IndexMut};

use bytemuck::{Pod, Zeroable};

use super::lanes::Lanes;
use crate::imaging::planes::{Plane, Planes};

pub(crate) trait Cell: Pod + Index<Plane, Output = Lanes> + IndexMut<Plane> {
    const PLANES: Planes;
    /// The number of dual components.
    const AXES: usize = if Self::PLANES.has(Plane::DualRow) { 3 } else { 2 };
}

/// The cell with the `LEN` planes of `Planes(SET)`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct CellOf<const SET: u32, const LEN: usize>([Lanes; LEN]);

pub(crate) type ImageCell = CellOf<{ Planes::IMAGE.0 }, { Planes::IMAGE.len() }>;
pub(crate) type VolumeCell = CellOf<{ Planes::VOLUME.0 }, { Planes::VOLUME.len() }>;

impl<const SET: u32, const LEN: usize> Cell for CellOf<SET, LEN> {
    const PLANES: Planes = Planes(SET);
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
