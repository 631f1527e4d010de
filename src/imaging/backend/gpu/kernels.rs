//! Binds the kernels of an iteration to a grid's buffers.

use super::arrays::Arrays;
use super::shaders::Variant;
use super::slabs::Share;
use super::tiles::{Tables, Tiled};
use crate::device::dispatch::Dispatch;
use crate::device::reduce::TALLY_BYTES;
use crate::device::timeline::Pass;
use crate::error::Result;
use crate::solver::tile::Tile;

/// An operator's dispatches around each step. Those after it are indexed by the set that it wrote.
pub(crate) struct Companion {
    pub before: Vec<Dispatch>,
    pub after: [Vec<Dispatch>; 2],
    /// It reads the step's slot, and comes plain and measured.
    pub last: [[Dispatch; 2]; 2],
}

/// Dispatches by the set that is current, and then by slab.
pub(super) type BySet = [Vec<Dispatch>; 2];

/// One iteration per pass: a step, and its dual half if that is a stage of its own.
pub(super) struct Iteration {
    pub step: BySet,
    ascend: BySet,
}

/// How the steps that are not measured are taken.
pub(super) enum Unmeasured {
    Singly(Iteration),
    InTiles(Tiled),
}

impl Iteration {
    pub fn record(
        &self,
        pass: &mut Pass<'_>,
        arrays: &mut Arrays,
        slot: usize,
        companion: Option<&Companion>,
        measured: bool,
    ) {
        let set = arrays.current;
        pass.run(companion.into_iter().flat_map(|passes| &passes.before), 0);
        pass.run(&self.step[set], slot);
        if !self.ascend[set].is_empty() {
            arrays.exchange_next_halos(pass);
            pass.run(&self.ascend[set], slot);
        }
        if let Some(Companion { after, last, .. }) = companion {
            pass.run(&after[1 - set], 0);
            pass.run([&last[1 - set][usize::from(measured)]], slot);
        }
        arrays.swap_sets(pass);
    }
}

/// All that a grid's kernels are bound to.
pub(super) struct Binder<'a> {
    pub arrays: &'a Arrays,
    pub variant: Variant,
    pub tables: Tables<'a>,
    pub listed: &'a wgpu::Buffer,
    pub exchange: &'a Option<[wgpu::Buffer; 2]>,
}

impl Binder<'_> {
    /// The bytes of a dispatch that moves this many `planes`. Each band also reads the layer after it, and
    /// one plane of the layer before.
    fn traffic(&self, planes: u64, measured: bool) -> impl Fn(&Share) -> u64 {
        let cut = &self.arrays.cut;
        let all = cut.grid.planes.len() as u64;
        move |share| {
            let edges = (all + 1) * cut.bytes(share.own.len().div_ceil(cut.band));
            let tallies = u64::from(measured) * TALLY_BYTES * share.tallies.len() as u64;
            (planes * cut.bytes(share.own.len()) + edges) / all + tallies
        }
    }

    pub fn iteration(&self, measured: bool) -> Result<Iteration> {
        let Self { arrays, variant, tables: Tables { steps, energy, tallies }, listed, exchange } =
            *self;
        let planes = variant.planes.len() as u64;
        let duals = planes - 2 - u64::from(arrays.cut.grid.extensions.weighted);
        // A step reads every plane and writes all but the data.
        let moved = planes + 1 + if variant.two_dispatches() { 0 } else { duals };
        let step = arrays.bind(
            &variant.step(measured),
            self.traffic(moved, measured),
            |[slab, before, after]| {
                let own = [steps, energy, slab, before, after, tallies].into_iter();
                own.chain(exchange.iter().flatten())
                    .chain([listed])
                    .map(wgpu::Buffer::as_entire_binding)
                    .collect()
            },
        )?;
        if !variant.two_dispatches() {
            return Ok(Iteration { step, ascend: BySet::default() });
        }
        let traffic = self.traffic(2 * duals + 2, measured);
        let ascend = arrays.bind(&variant.ascend(measured), traffic, |[slab, before, after]| {
            [steps, energy, slab, before, after, tallies, listed]
                .map(wgpu::Buffer::as_entire_binding)
                .into()
        })?;
        Ok(Iteration { step, ascend })
    }

    pub fn unmeasured(&self, tile: Tile) -> Result<Unmeasured> {
        if tile == Tile::OFF {
            return self.iteration(false).map(Unmeasured::Singly);
        }
        Tiled::new(self.arrays, self.variant, tile, self.tables, None).map(Unmeasured::InTiles)
    }

    /// There are none where the step itself gives the primal residual.
    pub fn residual(&self) -> Result<BySet> {
        let Self { arrays, variant, tables: Tables { steps, tallies, .. }, listed, .. } = *self;
        if variant.term.late_residual || variant.two_dispatches() {
            return Ok(BySet::default());
        }
        let traffic = self.traffic(2 * (variant.planes.len() as u64 - 1), true);
        arrays.bind(&variant.residual(), traffic, |[slab, after, before]| {
            [steps, slab, before, after, tallies, listed]
                .map(wgpu::Buffer::as_entire_binding)
                .into()
        })
    }
}
