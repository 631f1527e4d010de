//! Cells whose length is known only at run time.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::imaging::backend::cpu::cell::Cell;
use crate::imaging::backend::cpu::lanes::Lanes;
use crate::imaging::grid::planes::Planes;
use crate::imaging::grid::{Grid, LANES};

static BEYOND: [Lanes; Planes::CURVED_VOLUME.len()] = [[0.0; LANES]; Planes::CURVED_VOLUME.len()];

/// The cell whose planes begin at `start` in `row`. Beyond the grid it is zero.
#[inline(always)]
pub(super) fn cell<C: Cell>(row: &[Lanes], start: usize) -> &C {
    let len = C::PLANES.len();
    &cast_slice(row.get(start..start.wrapping_add(len)).unwrap_or(&BEYOND[..len]))[0]
}

#[inline(always)]
pub(super) fn cell_mut<C: Cell>(planes: &mut [Lanes]) -> &mut C {
    &mut cast_slice_mut(&mut planes[..C::PLANES.len()])[0]
}

/// Row `index` of a `layer`, which is empty beyond the grid.
#[inline(always)]
pub(super) fn row<'a>(grid: &Grid, layer: &'a [f32], index: usize) -> &'a [Lanes] {
    let span =
        (index < grid.extent[1]).then(|| index * grid.row_len()..(index + 1) * grid.row_len());
    span.and_then(|span| layer.get(span)).unwrap_or_default().as_chunks().0
}

/// Evaluates `$body` with `$cell` as the type of the first planes of the cells of `$grid`.
macro_rules! with_cell {
    ($grid:expr, $cell:ident => $body:expr) => {{
        use $crate::imaging::backend::cpu::cell::*;
        match ($grid.is_volume(), $grid.extensions.is_curved()) {
            (false, false) => {
                type $cell = ImageCell;
                $body
            }
            (true, false) => {
                type $cell = VolumeCell;
                $body
            }
            (false, true) => {
                type $cell = CurvedImageCell;
                $body
            }
            (true, true) => {
                type $cell = CurvedVolumeCell;
                $body
            }
        }
    }};
}
pub(super) use with_cell;
