//! The state of a grid in host memory.

use super::Grid;
use crate::platform::aligned::Aligned;

/// The unknown, data and dual of a grid, laid out as [`Grid`] describes.
#[derive(Debug)]
pub(crate) struct Cells {
    pub grid: Grid,
    pub values: Aligned,
}

impl Cells {
    pub fn new(grid: Grid) -> Self {
        Self { grid, values: Aligned::new(grid.extent[0] * grid.layer_len()) }
    }

    /// Cells that have no memory yet.
    pub fn empty(grid: Grid) -> Self {
        Self { grid, values: Aligned::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// Reuses the memory for another grid, leaving the contents arbitrary.
    pub fn reshape(&mut self, grid: Grid) {
        self.values.resize(grid.extent[0] * grid.layer_len());
        self.grid = grid;
    }
}
