//! Advances one block at a time of a grid that is kept elsewhere.

use std::ops::Range;
use std::path::Path;

use bytemuck::{cast_slice, cast_slice_mut};

use super::tiling::Block;
use crate::error::Result;
use crate::imaging::backend::Backend;
use crate::imaging::backend::cpu::block::CpuBlock;
use crate::imaging::backend::host::Host;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::Region;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::dense::{export, import};
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::Model;
use crate::platform::store::Store;
use crate::solver::command::Step;

/// Makes the back end that holds a region of the grid whole.
pub(crate) type BackendMaker<'a> = Box<dyn Fn(&Region) -> Result<Box<dyn Backend>> + 'a>;

pub(crate) struct Worker<'a> {
    model: &'a Model<'a>,
    make: BackendMaker<'a>,
    /// The back end of the last block, and the region that it held.
    last: Option<(Box<dyn Backend>, Region)>,
    /// Between visits, q is here if layers have their own. Otherwise it is in the cells' data plane.
    layers: Option<LayerMultipliers>,
}

/// The q of every layer, twice: a block's halo needs the old values after its neighbour has stored new ones.
struct LayerMultipliers {
    store: Store,
    /// The multipliers of one layer, and of all.
    each: usize,
    len: u64,
    /// The copy that is read in this sweep.
    current: u64,
}

impl LayerMultipliers {
    fn new(each: usize, layers: usize, folder: Option<&Path>) -> Result<Self> {
        let len = each as u64 * layers as u64;
        Ok(Self { store: Store::new(8 * len, 0, folder)?, each, len, current: 0 })
    }

    fn offset(&self, copy: u64, layer: usize) -> u64 {
        4 * (copy * self.len + layer as u64 * self.each as u64)
    }

    fn load(&mut self, block: &Block) -> Result<Vec<f32>> {
        self.current ^= u64::from(block.core[0].start == 0);
        let mut q = vec![0.0; block.held[0].len() * self.each];
        self.store
            .read(self.offset(self.current, block.held[0].start), cast_slice_mut(&mut q))
            .map(|()| q)
    }

    fn save(&self, block: &Block, q: &[f32]) -> Result<()> {
        let own = &block.counted()[0];
        let offset = self.offset(1 - self.current, block.core[0].start);
        self.store.write(offset, cast_slice(&q[own.start * self.each..own.end * self.each]))
    }
}

/// Where the runs of multipliers are in `block`, which has those with limits last, and where they are by layer.
fn by_layer(block: &CpuBlock) -> impl Iterator<Item = [Range<usize>; 2]> + use<> {
    let layers = block.grid.extent[0];
    let first_limited = block.measured.first_limited();
    let free = first_limited / layers;
    let limited = (block.multipliers.len() - first_limited) / layers;
    (0..layers).flat_map(move |layer| {
        let there = layer * (free + limited);
        let runs =
            [(layer * free, there, free), (first_limited + layer * limited, there + free, limited)];
        runs.map(|(here, there, len)| [here..here + len, there..there + len])
    })
}

fn host_of(backend: &mut dyn Backend) -> &mut Host {
    backend.host().expect("a block is never streamed itself")
}

impl<'a> Worker<'a> {
    pub fn new(model: &'a Model<'a>, make: BackendMaker<'a>) -> Self {
        Self { model, make, last: None, layers: None }
    }

    /// The back end for the region `held`, with any measurements there. The last one serves again if it has the
    /// same shape and the same operator.
    fn prepare(&mut self, held: &Region) -> Result<Box<dyn Backend>> {
        let grid = self.model.grid;
        let serves = |region: &Region| {
            region == held || (self.layers.is_none() && grid.part(region) == grid.part(held))
        };
        let Some((mut backend, _)) = self.last.take().filter(|(_, region)| serves(region)) else {
            return (self.make)(held);
        };
        if let Some((own, block)) =
            host_of(&mut *backend).block.as_mut().zip(self.model.block.as_deref())
        {
            own.read(block, held)?;
        }
        Ok(backend)
    }

    /// Allocates for a stream of blocks that hold a region like this, so that a lack of memory shows before the
    /// first step.
    pub fn reserve(mut self, held: Region, scratch: Option<&Path>) -> Result<Self> {
        let layers = self
            .model
            .multipliers_per_layer()
            .map(|each| LayerMultipliers::new(each, self.model.grid.extent[0], scratch));
        self.layers = layers.transpose()?;
        self.last = Some((self.prepare(&held)?, held));
        Ok(self)
    }

    /// Takes `steps` on the `cells` of a `block`, and returns the sums over its core.
    pub async fn advance(
        &mut self,
        cells: &mut Cells,
        block: &Block,
        steps: &[Step],
    ) -> Result<GridSums> {
        let mut q = self.layers.as_mut().map(|layers| layers.load(block)).transpose()?;
        let sums = self.advance_with(cells, q.as_deref_mut(), block, steps).await?;
        self.layers.iter().zip(q).try_for_each(|(layers, q)| layers.save(block, &q))?;
        Ok(sums)
    }

    /// The same where each layer has its own multipliers, which are in `q` one layer after another.
    pub async fn advance_with(
        &mut self,
        cells: &mut Cells,
        q: Option<&mut [f32]>,
        block: &Block,
        steps: &[Step],
    ) -> Result<GridSums> {
        let mut backend = self.prepare(&block.held)?;
        let host = host_of(&mut *backend);
        match (&mut host.block, &q) {
            (Some(own), Some(q)) => by_layer(own)
                .for_each(|[here, there]| own.multipliers[here].copy_from_slice(&q[there])),
            (Some(own), None) => export(&host.threads, cells, Plane::Data, &mut own.multipliers),
            (None, _) => {}
        }
        std::mem::swap(cells, &mut host.cells);

        backend.upload(&block.counted()).await?;
        let sums = backend.advance(steps).await?;
        backend.download().await?;

        let host = host_of(&mut *backend);
        std::mem::swap(cells, &mut host.cells);
        match (&host.block, q) {
            (Some(own), Some(q)) => by_layer(own)
                .for_each(|[here, there]| q[there].copy_from_slice(&own.multipliers[here])),
            (Some(own), None) => import(&host.threads, cells, Plane::Data, &own.multipliers),
            (None, _) => {}
        }
        self.last = Some((backend, block.held.clone()));
        Ok(sums)
    }
}
