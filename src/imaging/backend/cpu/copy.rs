//! Moves the bytes of one iteration and does nothing else: the baseline of `pdhg bench`.

use fearless_simd::prelude::*;

use super::cell::ImageCell;
use super::lanes::load;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::planes::Plane;
use crate::platform::simd::with_simd;
use crate::platform::threads::Threads;

/// One pass in place over a picture's cells, with a slab per thread.
pub(crate) fn copy_pass(threads: &Threads, cells: &mut Cells) {
    let cells: &mut [ImageCell] = bytemuck::cast_slice_mut(&mut cells.values);
    threads.for_each(cells.chunks_mut(cells.len().div_ceil(threads.count())), |slab| {
        with_simd!(simd => {
            for cell in slab {
                for plane in [Plane::X, Plane::DualColumn, Plane::DualLayer] {
                    (load(simd, &cell[plane]) + load(simd, &cell[Plane::Data])).store_array(&mut cell[plane]);
                }
            }
        });
    });
}
