//! Cuts a grid that does not fit into blocks that do.
//!
//! One iteration carries information one stride, so a block with a halo of k strides takes k exact
//! iterations per visit. The primal residual needs one more pixel on the low side.

use std::ops::Range;

use crate::imaging::grid::{Grid, LANES, Region};
use crate::imaging::model::Model;

const SWEEPS: [usize; 10] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32];

/// What a tiling must know about the iteration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Halo {
    /// The pixels that one iteration carries information along each axis.
    pub stride: [usize; 3],
    /// Moving a block out and in again costs about as much as this many iterations on it.
    pub transfer: f64,
    /// The most iterations on one visit.
    pub deepest: usize,
}

impl Halo {
    /// `None` if `model` cannot be solved in blocks. An iteration with an operator is far dearer than a fused one.
    pub fn of(model: &Model<'_>) -> Option<Self> {
        let transfer = if model.block.is_some() { 2.0 } else { 40.0 };
        let is_banded = model.block.as_ref().is_some_and(|block| block.bands().is_some());
        Some(Self {
            stride: model.strides()?,
            transfer,
            deepest: if is_banded { 1 } else { usize::MAX },
        })
    }
}

/// A part of the grid that is updated, and the larger part that must be held to do so.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub core: Region,
    pub held: Region,
}

impl Block {
    /// The core in the coordinates of what is held.
    pub fn counted(&self) -> Region {
        std::array::from_fn(|axis| {
            self.core[axis].start - self.held[axis].start
                ..self.core[axis].end - self.held[axis].start
        })
    }
}

/// One axis cut into nearly equal parts, in units of one pixel or, along columns, one chunk.
#[derive(Clone, Copy, Debug)]
struct Cuts {
    len: usize,
    unit: usize,
    parts: usize,
    /// The pixels that a visit carries information.
    depth: usize,
}

impl Cuts {
    fn units(self) -> usize {
        self.len.div_ceil(self.unit)
    }

    fn halos(self) -> [usize; 2] {
        [self.depth + 1, self.depth].map(|halo| halo.div_ceil(self.unit))
    }

    /// The length that every part holds. Windows at the ends slide inwards to keep it, so that a
    /// GPU can reuse its buffers.
    fn window(self) -> usize {
        let [low, high] = self.halos();
        (self.units().div_ceil(self.parts) + low + high).min(self.units())
    }

    fn part(self, index: usize) -> [Range<usize>; 2] {
        let edge =
            |index: usize| (self.units() as u128 * index as u128 / self.parts as u128) as usize;
        let start = edge(index).saturating_sub(self.halos()[0]).min(self.units() - self.window());
        [edge(index)..edge(index + 1), start..start + self.window()]
            .map(|units| units.start * self.unit..self.len.min(units.end * self.unit))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tiling {
    grid: Grid,
    cuts: [Cuts; 3],
    sweep: usize,
}

impl Tiling {
    fn new(grid: Grid, halo: Halo, parts: [usize; 3], sweep: usize) -> Self {
        let cuts = |axis: usize| Cuts {
            len: grid.extent[axis],
            unit: [1, 1, LANES][axis],
            parts: parts[axis],
            depth: sweep * halo.stride[axis],
        };
        Self { grid, cuts: std::array::from_fn(cuts), sweep }
    }

    /// The finest tiling, whose blocks are the smallest that can be streamed.
    pub fn finest(grid: Grid, halo: Halo) -> Self {
        Self::new(grid, halo, [grid.extent[0], grid.extent[1], grid.chunks()], 1)
    }

    /// The cheapest tiling whose blocks satisfy `fits`.
    pub fn choose(grid: Grid, halo: Halo, fits: impl Fn(&Grid) -> bool) -> Option<Self> {
        let counts = |most: usize| {
            std::iter::successors(Some(1), move |&n| {
                (n < most).then(|| most.min(n + n.div_ceil(2)))
            })
        };
        let mut candidates = Vec::new();
        for sweep in SWEEPS.into_iter().filter(|&sweep| sweep <= halo.deepest) {
            for rows in counts(grid.extent[1]) {
                for columns in counts(grid.chunks()) {
                    let tiling =
                        |layers: usize| Self::new(grid, halo, [layers, rows, columns], sweep);
                    let mut low = 1;
                    let mut high = grid.extent[0];
                    while low < high {
                        let middle = low.midpoint(high);
                        if fits(&tiling(middle).block()) { high = middle } else { low = middle + 1 }
                    }
                    candidates.extend(Some(tiling(high)).filter(|tiling| fits(&tiling.block())));
                }
            }
        }
        candidates.into_iter().min_by(|a, b| a.cost(halo).total_cmp(&b.cost(halo)))
    }

    /// The work per iteration. Short rows make transfers dearer.
    fn cost(&self, halo: Halo) -> f64 {
        let held: f64 =
            self.cuts.iter().map(|cuts| cuts.parts as f64 * cuts.window() as f64).product();
        let transfer = halo.transfer * (1.0 + 1024.0 / self.block().row_len() as f64);
        held * (1.0 + transfer / self.sweep() as f64)
    }

    /// The iterations per visit.
    pub fn sweep(&self) -> usize {
        self.sweep
    }

    /// The grid of the largest block.
    pub fn block(&self) -> Grid {
        Grid { extent: self.cuts.map(|cuts| cuts.len.min(cuts.window() * cuts.unit)), ..self.grid }
    }

    /// The blocks, in the order of their layers.
    pub fn blocks(self) -> impl Iterator<Item = Block> {
        let [layers, rows, columns] = self.cuts.map(|cuts| cuts.parts);
        (0..layers * rows * columns).map(move |index| {
            let indices = [index / (rows * columns), index / columns % rows, index % columns];
            let parts: [_; 3] = std::array::from_fn(|axis| self.cuts[axis].part(indices[axis]));
            Block { core: parts.clone().map(|[core, _]| core), held: parts.map(|[_, held]| held) }
        })
    }
}
