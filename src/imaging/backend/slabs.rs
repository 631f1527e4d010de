//! Products with a banded operator on either device, a block at a time, between vectors that need not fit in memory.

use std::ops::Range;

use super::gpu::chains::{Plan, Scratch};
use crate::data::stored::Floats;
use crate::device::Device;
use crate::device::dispatch::Dispatch;
use crate::device::timeline::Timeline;
use crate::error::Result;
use crate::imaging::model::block::Banded;
use crate::operators::map::passes_of;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::operators::vectors::pieces;

/// An operator that is ready to be applied to vectors in host memory.
enum Loaded {
    Cpu(Product),
    Gpu { gpu: Box<Timeline>, input: wgpu::Buffer, output: wgpu::Buffer, dispatches: Vec<Dispatch> },
}

impl Loaded {
    async fn new(device: &Device, operator: &Operator) -> Result<Self> {
        let Some(gpu) = &device.gpu else { return Product::new(operator).map(Self::Cpu) };
        let gpu = Timeline::new(gpu)?;
        let plan = Plan { forward: passes_of(&gpu, &operator.factors)?, adjoint: Vec::new() };
        let input = gpu.buffer("a vector", 4 * operator.columns() as u64)?;
        let output = gpu.buffer("a vector", 4 * operator.rows() as u64)?;
        let dispatches =
            Scratch::new(&gpu, [&plan].into_iter())?.chain(&gpu, &plan.forward, &output, &input)?;
        gpu.accepted().await?;
        Ok(Self::Gpu { gpu: gpu.into(), input, output, dispatches })
    }

    async fn apply(&mut self, device: &Device, to: &mut [f32], from: &[f32]) -> Result<()> {
        match self {
            Self::Cpu(product) => product.apply(&device.threads, to, from),
            Self::Gpu { gpu, input, output, dispatches } => {
                gpu.upload(input, from).await?;
                gpu.run(|pass| pass.run(&*dispatches, 0)).await?;
                gpu.download(output, 0, to).await?;
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forward,
    Adjoint,
    /// KᵀK
    Normal,
}

/// Which product with which rows and layers.
type Key = (Direction, Range<usize>, Range<usize>);

/// The measurements are kept in *groups* of rows, each in the order of its own block. The volume is cut into *slabs*.
pub(crate) struct SlabProduct<'a> {
    device: &'a Device,
    banded: &'a dyn Banded,
    /// The rows in a group, and the layers in a slab.
    depth: usize,
    last: Option<(Key, Loaded)>,
    /// A block's input and output.
    buffers: [Vec<f32>; 2],
}

impl<'a> SlabProduct<'a> {
    pub fn new(device: &'a Device, banded: &'a dyn Banded, depth: usize) -> Self {
        Self { device, banded, depth, last: None, buffers: Default::default() }
    }

    pub fn banded(&self) -> &'a dyn Banded {
        self.banded
    }

    pub fn groups(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        pieces(0..self.banded.rows()[0], self.depth)
    }

    /// Leaves the product with the first buffer in the second.
    async fn apply(&mut self, key: Key) -> Result<()> {
        let (direction, rows, layers) = &key;
        let len = match direction {
            Direction::Forward => rows.len() * self.banded.rows()[1],
            _ => layers.len() * self.banded.layers()[1],
        };
        let kept = self.last.take().filter(|(last, _)| *last == key);
        let mut loaded = match kept {
            Some((_, loaded)) => loaded,
            None => {
                let block = self.banded.block(rows, layers)?;
                let operator = match direction {
                    Direction::Forward => block,
                    Direction::Adjoint => block.adjoint(),
                    Direction::Normal => block.clone().then(block.adjoint())?,
                };
                Loaded::new(self.device, &operator).await?
            }
        };
        let [from, to] = &mut self.buffers;
        to.resize(len, 0.0);
        loaded.apply(self.device, to, from).await?;
        self.last = Some((key, loaded));
        Ok(())
    }

    fn add_output(&self, sums: &mut [f32]) {
        sums.iter_mut().zip(&self.buffers[1]).for_each(|(sum, term)| *sum += term);
    }

    /// What one group of `rows` sees of a `volume`.
    pub async fn project(&mut self, rows: &Range<usize>, volume: &Floats) -> Result<Vec<f32>> {
        let mut sums = vec![0.0; rows.len() * self.banded.rows()[1]];
        for layers in pieces(self.banded.layers_seen(rows), self.depth) {
            volume.read_lines(&layers, self.banded.layers()[1], &mut self.buffers[0])?;
            self.apply((Direction::Forward, rows.clone(), layers)).await?;
            self.add_output(&mut sums);
        }
        Ok(sums)
    }

    /// Writes Kᵀ of the `measurements` to `volume`.
    pub async fn back_project(&mut self, volume: &Floats, measurements: &Floats) -> Result<()> {
        let [layers, voxels] = self.banded.layers();
        for slab in pieces(0..layers, self.depth) {
            let mut sums = vec![0.0; slab.len() * voxels];
            for rows in self.groups() {
                let seen = self.banded.layers_seen(&rows);
                let layers = seen.start.max(slab.start)..seen.end.min(slab.end);
                if !layers.is_empty() {
                    measurements.read_lines(&rows, self.banded.rows()[1], &mut self.buffers[0])?;
                    let first = (layers.start - slab.start) * voxels;
                    self.apply((Direction::Adjoint, rows, layers)).await?;
                    self.add_output(&mut sums[first..]);
                }
            }
            volume.write_lines(&slab, &sums)?;
        }
        Ok(())
    }

    /// Whether each group sees a slab of its own and nothing else.
    pub fn is_diagonal(&self) -> bool {
        let slabs = pieces(0..self.banded.layers()[0], self.depth);
        self.groups().map(|rows| self.banded.layers_seen(&rows)).eq(slabs)
    }

    /// Writes KᵀK of `from` to `to`. Unless it is diagonal, it needs room `between` them for the measurements.
    pub async fn normal(
        &mut self,
        to: &Floats,
        from: &Floats,
        between: Option<&Floats>,
    ) -> Result<()> {
        for rows in self.groups() {
            if let Some(between) = between {
                between.write_lines(&rows, &self.project(&rows, from).await?)?;
                continue;
            }
            let layers = self.banded.layers_seen(&rows);
            from.read_lines(&layers, self.banded.layers()[1], &mut self.buffers[0])?;
            self.apply((Direction::Normal, rows, layers.clone())).await?;
            to.write_lines(&layers, &self.buffers[1])?;
        }
        let Some(between) = between else { return Ok(()) };
        self.back_project(to, between).await
    }
}
