//! Moves the bytes of one iteration and does nothing else: the yardstick of `pdhg bench`.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::lanes::{Cell, load};
use crate::model::cells::Cells;
use crate::model::grid::{DATA, X, Y_COLUMN, Y_LAYER};
use crate::platform::threads::Threads;

/// One pass in place over a picture's cells, with a slab per thread.
pub(crate) fn stream(threads: &Threads, cells: &mut Cells) {
    let cells: &mut [Cell<4>] = bytemuck::cast_slice_mut(&mut cells.values);
    threads.for_each(cells.chunks_mut(cells.len().div_ceil(threads.count())), |slab| {
        dispatch!(Level::new(), simd => {
            for cell in slab {
                for plane in [X, Y_COLUMN, Y_LAYER] {
                    (load(simd, &cell[plane]) + load(simd, &cell[DATA])).store_array(&mut cell[plane]);
                }
            }
        });
    });
}
