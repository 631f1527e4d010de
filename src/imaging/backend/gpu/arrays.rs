//! A grid's buffers: two sets of cells per slab, of which a step reads one and writes the other.

use std::ops::Range;

use super::slabs::{Cut, Share, SlabUniform};
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::gather::Runs;
use crate::device::shader::{Shader, WORKGROUP};
use crate::device::spares::Loan;
use crate::device::timeline::{Pass, Timeline};
use crate::error::Result;
use crate::imaging::grid::Region;
use crate::imaging::grid::cells::Cells;

pub(crate) struct SlabBuffers {
    pub uniform: wgpu::Buffer,
    pub sets: [wgpu::Buffer; 2],
}

pub(crate) struct Arrays {
    pub gpu: Timeline,
    pub cut: Cut,
    pub slabs: Vec<SlabBuffers>,
    /// The set that holds the latest iterate.
    pub current: usize,
    /// For each set, the copies of each slab's outer layers into its neighbours' halos.
    halos: [Vec<Dispatch>; 2],
    loan: Option<Loan>,
}

impl Arrays {
    pub fn new(gpu: &Gpu, cut: Cut) -> Result<Self> {
        let gpu = Timeline::new(gpu)?;
        let bytes = |share: &Share| [cut.bytes(cut.frames * share.held.len()); 2];
        let (sets, loan) =
            gpu.arrays("a slab", &Vec::from_iter(cut.shares.iter().flat_map(bytes)))?;
        let slab = |sets: &[wgpu::Buffer; 2]| {
            Ok(SlabBuffers {
                uniform: gpu.buffer("slab", size_of::<SlabUniform>() as u64)?,
                sets: sets.clone(),
            })
        };
        let slabs = sets.as_chunks().0.iter().map(slab).collect::<Result<_>>()?;
        let mut arrays = Self { gpu, cut, slabs, current: 0, halos: Default::default(), loan };
        arrays.halos = [arrays.halo_copies(0)?, arrays.halo_copies(1)?];
        arrays.count(&arrays.cut.grid.whole())?;
        Ok(arrays)
    }

    pub fn each(&self) -> impl Iterator<Item = (&Share, &SlabBuffers)> {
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
                let dispatch = self.gpu.bind_resources(&kernel, resources, workgroups)?;
                Ok(dispatch.moving(traffic(share)).for_frames(self.cut.frames))
            };
            self.each().map(bind).collect()
        };
        Ok([bind(0)?, bind(1)?])
    }

    fn halo_copies(&self, set: usize) -> Result<Vec<Dispatch>> {
        let borders = self.each().zip(self.each().skip(1));
        let copies = borders.flat_map(|(low, high)| {
            let border = high.0.own.start;
            [([low, high], high.0.held.start..border), ([high, low], border..low.0.held.end)]
        });
        let copy = |(ends, layers): ([(&Share, &SlabBuffers); 2], Range<usize>)| {
            let offsets = ends.map(|(share, _)| self.cut.bytes(layers.start - share.held.start));
            let runs = Runs::single(offsets, self.cut.bytes(layers.len()));
            self.gpu.copier(runs, ends.map(|end| &end.1.sets[set]))
        };
        copies.map(copy).collect()
    }

    /// Brings the halos of the current set up to date.
    pub fn exchange_halos(&self, pass: &mut Pass<'_>) {
        pass.run(&self.halos[self.current], 0);
    }

    /// Makes the set that was just written the current one.
    pub fn swap_sets(&mut self, pass: &mut Pass<'_>) {
        self.current ^= 1;
        self.exchange_halos(pass);
    }

    /// Brings up to date the halos of the set that a step is writing.
    pub fn exchange_next_halos(&self, pass: &mut Pass<'_>) {
        pass.run(&self.halos[1 - self.current], 0);
    }

    /// Replaces both sets, because the other needs the data too.
    pub async fn upload(&self, cells: &Cells) -> Result<()> {
        let len = self.cut.grid.layer_len();
        for (share, slab) in self.each() {
            let held = &cells.values[share.held.start * len..share.held.end * len];
            self.gpu.upload(&slab.sets[0], held).await?;
            let both = Runs::single([0; 2], self.cut.bytes(share.held.len()));
            let duplicate = self.gpu.copier(both, slab.sets.each_ref())?;
            self.gpu.run(|pass| pass.run([&duplicate], 0)).await?;
        }
        Ok(())
    }

    /// Frees the set that is not current, if room to fetch the result may be short. No step may follow.
    pub fn retire(&self) {
        if self.loan.is_none() {
            self.slabs.iter().for_each(|slab| slab.sets[1 - self.current].destroy());
        }
    }

    /// Fills `values` with the cells of every frame.
    pub async fn download(&self, values: &mut [f32]) -> Result<()> {
        let len = self.cut.frames * self.cut.grid.layer_len();
        for (share, slab) in self.each() {
            let own = &mut values[share.own.start * len..share.own.end * len];
            let offset = self.cut.bytes(share.own.start - share.held.start);
            self.gpu.download(&slab.sets[self.current], offset, own).await?;
        }
        Ok(())
    }
}
