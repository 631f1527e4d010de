//! Advances one block at a time of a grid that is kept elsewhere.

use std::path::Path;

use bytemuck::{cast_slice, cast_slice_mut};

use super::tiling::Block;
use crate::error::Result;
use crate::imaging::backend::Backend;
use crate::imaging::backend::host::Host;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::Region;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::dense::{export, import};
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::Model;
use crate::imaging::model::block::Locality;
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
    layer_bytes: u64,
    copy_bytes: u64,
    /// The copy that is read in this sweep.
    current: u64,
}

impl LayerMultipliers {
    fn new(count: u64, layers: usize, folder: Option<&Path>) -> Result<Self> {
        let copy_bytes = 4 * count;
        let store = Store::new(2 * copy_bytes, 0, folder)?;
        Ok(Self { store, layer_bytes: copy_bytes / layers as u64, copy_bytes, current: 0 })
    }

    fn load(&mut self, block: &Block, q: &mut [f32]) -> Result<()> {
        self.current ^= u64::from(block.core[0].start == 0);
        let offset = self.current * self.copy_bytes + block.held[0].start as u64 * self.layer_bytes;
        self.store.read(offset, cast_slice_mut(q))
    }

    fn save(&self, block: &Block, q: &[f32]) -> Result<()> {
        let own = &block.counted()[0];
        let each = self.layer_bytes as usize / 4;
        let offset =
            (1 - self.current) * self.copy_bytes + block.core[0].start as u64 * self.layer_bytes;
        self.store.write(offset, cast_slice(&q[own.start * each..own.end * each]))
    }
}

fn host_of(backend: &mut dyn Backend) -> &mut Host {
    backend.host().expect("a block is never streamed itself")
}

impl<'a> Worker<'a> {
    pub fn new(
        model: &'a Model<'a>,
        make: BackendMaker<'a>,
        scratch: Option<&Path>,
    ) -> Result<Self> {
        let by_layer = model.block.as_ref().filter(|block| block.locality() == Locality::Layers);
        let layers = by_layer.map(|block| {
            LayerMultipliers::new(
                block.needs(&model.grid).measurements,
                model.grid.extent[0],
                scratch,
            )
        });
        Ok(Self { model, make, last: None, layers: layers.transpose()? })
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

    /// Allocates for a block that holds this region, so that a lack of memory shows before the first step.
    pub fn reserve(&mut self, held: Region) -> Result<()> {
        self.last = Some((self.prepare(&held)?, held));
        Ok(())
    }

    /// Takes `steps` on the `cells` of a `block`, and returns the sums over its core.
    pub async fn advance(
        &mut self,
        cells: &mut Cells,
        block: &Block,
        steps: &[Step],
    ) -> Result<GridSums> {
        let mut backend = self.prepare(&block.held)?;
        let host = host_of(&mut *backend);
        match (&mut host.block, &mut self.layers) {
            (Some(own), Some(layers)) => layers.load(block, &mut own.multipliers)?,
            (Some(own), None) => export(&host.threads, cells, Plane::Data, &mut own.multipliers),
            (None, _) => {}
        }
        std::mem::swap(cells, &mut host.cells);

        backend.upload(&block.counted()).await?;
        let sums = backend.advance(steps).await?;
        backend.download().await?;

        let host = host_of(&mut *backend);
        std::mem::swap(cells, &mut host.cells);
        match (&host.block, &self.layers) {
            (Some(own), Some(layers)) => layers.save(block, &own.multipliers)?,
            (Some(own), None) => import(&host.threads, cells, Plane::Data, &own.multipliers),
            (None, _) => {}
        }
        self.last = Some((backend, block.held.clone()));
        Ok(sums)
    }
}
