//! The passes of a dual block on the CPU.

use std::ops::Range;

use super::sweeper::GridSweeper;
use crate::error::Result;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::dense::export;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::model::Model;
use crate::imaging::model::block::{CANCELLED, DualBlock, Locality};
use crate::imaging::model::energy::Energy;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::operators::vectors::{CHUNK, each_chunk, map, merge, pieces, sum_chunks, sums};
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;
use crate::solver::command::Step;

/// The weights of a chunk where there are none.
static ONES: [f32; CHUNK] = [1.0; CHUNK];

/// f and w.
pub(crate) struct Measured {
    pub values: Aligned,
    /// Empty if all are 1.
    pub weights: Aligned,
}

impl Measured {
    /// Those of `block` in a `region` of the image, which has `len` of them.
    pub fn read(
        threads: &Threads,
        block: &dyn DualBlock,
        region: &Region,
        len: usize,
    ) -> Result<Self> {
        let mut values = Aligned::new(len);
        let mut weights = Aligned::new(if block.is_weighted() { len } else { 0 });
        block.read(threads, region, &mut values, &mut weights).map(|()| Self { values, weights })
    }

    /// How many times larger than a usual image the minimiser of `model` will be, where that can be told. If K
    /// keeps lengths, x follows each measurement that pulls harder than the total variation can.
    pub fn tau_scale(&self, threads: &Threads, model: &Model<'_>) -> f64 {
        let mu = model.objective.energy.mu;
        if model.block.as_ref().is_none_or(|block| block.norm().is_some()) {
            return 1.0;
        }
        let [squares, ..] = sum_chunks(threads, self.values.len(), |at| {
            let arrays = [&self.values[at.clone()], self.weights(at)];
            sums(arrays, |[f, w]| [if mu * w * f.abs() > 1.0 { f * f } else { 0.0 }])
        });
        ((squares / model.grid.samples() as f64).sqrt() / 255.0).clamp(1.0, 1e6)
    }

    /// The weights of a `chunk`.
    pub fn weights(&self, chunk: Range<usize>) -> &[f32] {
        self.weights.get(chunk.clone()).unwrap_or(&ONES[..chunk.len()])
    }
}

/// K and the data of one grid, in host memory. A GPU that is not on its own loads itself from these.
pub(crate) struct CpuBlock {
    pub threads: Threads,
    pub name: &'static str,
    pub grid: Grid,
    pub energy: Energy,
    /// A bound on ‖K‖.
    pub norm: f64,
    pub block_scale: f64,
    pub operator: Operator,
    pub forward: Product,
    pub adjoint: Product,
    pub measured: Measured,
    /// q
    pub multipliers: Aligned,
    /// Kx, the Kx before it, and an image. Each is long enough to be any of them.
    pub vectors: [Aligned; 3],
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
            norm: model.operator_norm(),
            block_scale: model.tuning.block_scale,
            forward: Product::new(&operator)?,
            adjoint: Product::new(&operator.adjoint())?,
            operator,
            measured: Measured::read(threads, block, region, rows)?,
            multipliers: Aligned::new(rows),
            vectors: [(); 3].map(|()| Aligned::new(longer)),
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
            let update = Update::new(self, step);
            if left == 0 {
                total += self.measure(update, counted);
            }
            let Self { measured, multipliers, vectors: [seen, before, _], .. } = self;
            each_chunk(&self.threads, multipliers, 1, |start, q| {
                let weights = measured.weights(start..start + q.len());
                let arrays = [&measured.values[start..], weights, &before[start..], &seen[start..]];
                map(q, arrays, move |q, entry| {
                    q + update.relaxation * (update.ascend(q, entry).0 - q)
                });
            });
        }
        total
    }

    /// The extent of a channel's measurements, and those of them that belong to the pixels `counted`.
    /// If that is all of them, they are one row, whatever their channels.
    pub fn window(&self, counted: &Region) -> ([usize; 3], Region) {
        let grid = self.grid;
        let len = self.multipliers.len();
        match if *counted == grid.whole() { Locality::Global } else { self.locality } {
            Locality::Global => ([1, 1, len], [0..1, 0..1, 0..len]),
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
        let tally = |at: Range<usize>| {
            let [f, before, seen, q] =
                [&measured.values, before, seen, multipliers].map(|array| &array[at.clone()]);
            sums([f, measured.weights(at), before, seen, q], |[f, w, before, seen, q]| {
                update.terms(q, [f, w, before, seen])
            })
        };
        let [dual, coupling, movement, gap, objective, size, ..] = if *counted == grid.whole() {
            sum_chunks(&self.threads, multipliers.len(), tally)
        } else {
            let ([depth, height, width], [layers, rows, columns]) = self.window(counted);
            let layer = |index: usize| {
                let layer = index / layers.len() * depth + layers.start + index % layers.len();
                let starts = rows.clone().map(|row| (layer * height + row) * width);
                let runs =
                    starts.flat_map(|at| pieces(at + columns.start..at + columns.end, CHUNK));
                runs.map(tally).fold([0.0; 8], merge)
            };
            self.threads
                .map(0..grid.channels * layers.len(), layer)
                .into_iter()
                .fold([0.0; 8], merge)
        };
        let primal_terms = CANCELLED * self.norm * size;
        [0.0, dual, coupling, movement, gap, objective, primal_terms, 0.0].into()
    }
}

/// The dual half of a step for one measurement, which comes as f, w, and Kx before and after the
/// relaxed primal half.
#[derive(Clone, Copy)]
struct Update {
    mu: f32,
    block_scale: f32,
    sigma: f32,
    extrapolation: f32,
    relaxation: f32,
}

impl Update {
    fn new(block: &CpuBlock, step: &Step) -> Self {
        Self {
            mu: block.energy.mu,
            block_scale: block.block_scale as f32,
            sigma: (step.sigma * block.block_scale * block.block_scale) as f32,
            extrapolation: step.extrapolation as f32,
            relaxation: step.relaxation as f32,
        }
    }

    /// q⁺ = (q + σ(Kx̄ − f))/(1 + σ/μw), then KΔx, and Kx⁺ − f.
    #[inline(always)]
    fn ascend(self, q: f32, [f, w, before, seen]: [f32; 4]) -> (f32, f32, f32) {
        let change = (seen - before) * (1.0 / self.relaxation);
        let weight = self.mu * w;
        let misfit = (before - f) + change;
        let climbed = q + self.sigma * (misfit + self.extrapolation * change);
        (climbed * (weight / (weight + self.sigma)), change, misfit)
    }

    /// Its terms of d, the coupling, the movement, the gap and the objective, and its size.
    #[inline(always)]
    fn terms(self, q: f32, entry: [f32; 4]) -> [f32; 6] {
        let (next, change, misfit) = self.ascend(q, entry);
        let weight = self.mu * entry[1];
        let scaled = (next - q) * (1.0 / self.sigma);
        let residual = if weight > 0.0 { scaled - self.extrapolation * change } else { 0.0 };
        [
            self.block_scale * residual.abs(),
            (next - q) * change,
            (next - q) * scaled,
            0.5 * weight * residual * residual,
            0.5 * weight * misfit * misfit,
            next.abs(),
        ]
    }
}
