//! The passes of a dual block on the CPU.

use std::ops::Range;

use super::sweeper::GridSweeper;
use super::update::{DualTerm, Fit, Measured, Update};
use crate::error::Result;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::dense::export;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::model::Model;
use crate::imaging::model::block::{DualBlock, Locality};
use crate::imaging::model::energy::Energy;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::operators::vectors::{CHUNK, merge, pieces, sum_chunks};
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;
use crate::solver::command::Step;

/// K and the data of one grid, in host memory. A GPU that is not on its own loads itself from these.
pub(crate) struct CpuBlock {
    pub threads: Threads,
    pub name: &'static str,
    pub grid: Grid,
    pub energy: Energy,
    pub term: DualTerm,
    pub operator: Operator,
    pub forward: Product,
    pub adjoint: Product,
    pub measured: Measured,
    /// q
    pub multipliers: Aligned,
    /// Kx, the Kx before it, and an image. Each is long enough to be any of them.
    pub vectors: [Aligned; 3],
    pub coupled_channels: usize,
    locality: Locality,
}

impl CpuBlock {
    /// The `block` of `model`, for a `region` of the image. q is zero.
    pub fn new(
        threads: &Threads,
        model: &Model<'_>,
        block: &dyn DualBlock,
        region: &Region,
    ) -> Result<Self> {
        let operator = block.operator(region)?;
        let rows = operator.rows();
        let longer = rows.max(operator.columns());
        Ok(Self {
            threads: threads.clone(),
            name: block.name(),
            grid: model.grid.part(region),
            energy: model.objective.energy,
            term: DualTerm::of(model),
            forward: Product::new(&operator)?,
            adjoint: Product::new(&operator.adjoint())?,
            operator,
            measured: Measured::read(threads, block, region, rows)?,
            multipliers: Aligned::new(rows),
            vectors: [(); 3].map(|()| Aligned::new(longer)),
            coupled_channels: block.coupled_channels(),
            locality: block.locality(),
        })
    }

    /// Takes the measurements of another `region` that has the same operator.
    pub fn read(&mut self, block: &dyn DualBlock, region: &Region) -> Result<()> {
        block.read(&self.threads, region, &mut self.measured.values, &mut self.measured.weights)
    }

    /// Computes Kx.
    pub fn observe(&mut self, cells: &Cells) {
        let [seen, _, image] = &mut self.vectors;
        export(&self.threads, cells, Plane::X, image);
        self.forward.apply(&self.threads, seen, image);
    }

    /// Takes `steps`, and returns the sums of the last over `counted`. Kx must be current.
    pub fn advance(
        &mut self,
        sweeper: &mut GridSweeper,
        cells: &mut Cells,
        counted: &Region,
        steps: &[Step],
    ) -> GridSums {
        let mut total = GridSums::default();
        for (left, step) in (0..steps.len()).rev().zip(steps) {
            let [seen, before, image] = &mut self.vectors;
            self.adjoint.apply(&self.threads, image, &self.multipliers);
            total = sweeper.step(cells, image, (left == 0).then_some(counted), step);
            std::mem::swap(seen, before);
            self.forward.apply(&self.threads, seen, image);
            let update = Update::new(self.term, step);
            if left == 0 {
                total += self.measure(update, counted);
            }
            let Self { measured, multipliers, vectors: [seen, before, _], .. } = self;
            update.apply(&self.threads, Fit { measured, before, seen }, multipliers);
        }
        total
    }

    /// The extent of a channel's measurements, and those of them that belong to the pixels `counted`.
    /// If that is all of them, they are one row, whatever their channels. Those with limits are not counted here.
    pub fn window(&self, counted: &Region) -> ([usize; 3], Region) {
        let grid = self.grid;
        let len = self.measured.first_limited();
        match if *counted == grid.whole() { Locality::Global } else { self.locality } {
            Locality::Global | Locality::Bands(_) => ([1, 1, len], [0..1, 0..1, 0..len]),
            Locality::Samples(_) => (grid.extent, counted.clone()),
            Locality::Layers => {
                let each = len / grid.extent[0];
                ([grid.extent[0], 1, each], [counted[0].clone(), 0..1, 0..each])
            }
        }
    }

    /// The data term's sums for the update that is about to be made.
    fn measure(&self, update: Update, counted: &Region) -> GridSums {
        let Self { measured, multipliers, vectors: [seen, before, _], .. } = self;
        let grid = self.grid;
        let tally =
            |at: Range<usize>| update.tally(Fit { measured, before, seen }, multipliers, at);
        if *counted == grid.whole() {
            return update.sums(sum_chunks(&self.threads, multipliers.len(), tally));
        }
        let ([depth, height, width], [layers, rows, columns]) = self.window(counted);
        let first_limited = measured.first_limited();
        let limited = (multipliers.len() - first_limited) / depth;
        let layer = |index: usize| {
            let layer = index / layers.len() * depth + layers.start + index % layers.len();
            let starts = rows.clone().map(|row| (layer * height + row) * width);
            let own = first_limited + layer * limited;
            let spans = starts
                .map(|at| at + columns.start..at + columns.end)
                .chain(std::iter::once(own..own + limited));
            spans.flat_map(|span| pieces(span, CHUNK)).map(tally).fold([0.0; 8], merge)
        };
        let tallies = self.threads.map(0..grid.channels * layers.len(), layer);
        update.sums(tallies.into_iter().fold([0.0; 8], merge))
    }
}
