//! A grid's buffers: two sets of cells per slab, of which a step reads one and writes the other.

use super::slabs::{Cut, Share, SlabUniform};
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::shader::{Shader, WORKGROUP};
use crate::error::Result;
use crate::imaging::cells::Cells;
use crate::imaging::grid::Region;

pub(crate) struct SlabBuffers {
    pub uniform: wgpu::Buffer,
    pub sets: [wgpu::Buffer; 2],
}

pub(crate) struct Arrays {
    pub gpu: Gpu,
    pub cut: Cut,
    pub slabs: Vec<SlabBuffers>,
    /// The set that holds the latest iterate.
    pub current: usize,
}

impl Arrays {
    pub fn new(gpu: &Gpu, cut: Cut) -> Result<Self> {
        let allocate = |share: &Share| {
            let set = || gpu.buffer("a slab", cut.bytes(share.held.len()));
            Ok(SlabBuffers {
                uniform: gpu.buffer("slab", size_of::<SlabUniform>() as u64)?,
                sets: [set()?, set()?],
            })
        };
        let slabs = cut.shares.iter().map(allocate).collect::<Result<_>>()?;
        let arrays = Self { gpu: gpu.clone(), cut, slabs, current: 0 };
        arrays.count(&arrays.cut.grid.whole())?;
        Ok(arrays)
    }

    fn each(&self) -> impl Iterator<Item = (&Share, &SlabBuffers)> {
        self.cut.shares.iter().zip(&self.slabs)
    }

    /// Makes sums run over `counted`.
    pub fn count(&self, counted: &Region) -> Result<()> {
        self.each().try_for_each(|(share, slab)| {
            self.gpu.write(&slab.uniform, 0, &[self.cut.slab(share, counted)])
        })
    }

    /// Binds a shader that walks slabs: one dispatch per slab, for each set that may be current.
    /// `resources` gets a slab's uniform, its current set and its other set.
    pub fn bind<'a>(
        &'a self,
        shader: &Shader,
        traffic: impl Fn(&Share) -> u64,
        resources: impl Fn([&'a wgpu::Buffer; 3]) -> Vec<wgpu::BindingResource<'a>>,
    ) -> Result<[Vec<Dispatch>; 2]> {
        let kernel = self.gpu.kernel(shader)?;
        let bind = |current: usize| -> Result<Vec<Dispatch>> {
            let bind = |(share, slab): (&Share, &'a SlabBuffers)| {
                let resources =
                    resources([&slab.uniform, &slab.sets[current], &slab.sets[1 - current]]);
                let workgroups = (share.tallies.len() as u32).div_ceil(WORKGROUP);
                Ok(self.gpu.bind_resources(&kernel, resources, workgroups)?.moving(traffic(share)))
            };
            self.each().map(bind).collect()
        };
        Ok([bind(0)?, bind(1)?])
    }

    /// Copies each slab's outer layers into its neighbours' halos, in the current set.
    pub fn exchange_halos(&self, encoder: &mut wgpu::CommandEncoder) {
        for (low, high) in self.each().zip(self.each().skip(1)) {
            for (from, to, layer) in [(low, high, low.0.own.end - 1), (high, low, high.0.own.start)]
            {
                let offset = |share: &Share| self.cut.bytes(layer - share.held.start);
                let (source, target) = (&from.1.sets[self.current], &to.1.sets[self.current]);
                encoder.copy_buffer_to_buffer(
                    source,
                    offset(from.0),
                    target,
                    offset(to.0),
                    self.cut.bytes(1),
                );
            }
        }
    }

    /// Copies the current set to the other, which needs the data too.
    pub fn duplicate(&self, encoder: &mut wgpu::CommandEncoder) {
        for SlabBuffers { sets, .. } in &self.slabs {
            encoder.copy_buffer_to_buffer(&sets[self.current], 0, &sets[1 - self.current], 0, None);
        }
    }

    pub fn upload(&self, cells: &Cells) -> Result<()> {
        let len = self.cut.grid.layer_len();
        for (share, slab) in self.each() {
            let held = &cells.values[share.held.start * len..share.held.end * len];
            self.gpu.upload(&slab.sets[self.current], held)?;
        }
        self.gpu.submit(|encoder| self.duplicate(encoder)).map(drop)
    }

    pub fn download(&self, cells: &mut Cells) -> Result<()> {
        let len = self.cut.grid.layer_len();
        self.each().try_for_each(|(share, slab)| {
            let own = &mut cells.values[share.own.start * len..share.own.end * len];
            self.gpu.download(
                &slab.sets[self.current],
                self.cut.bytes(share.own.start - share.held.start),
                own,
            )
        })
    }
}
