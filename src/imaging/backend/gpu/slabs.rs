//! Cuts a grid into slabs that each fit a binding.

use std::collections::BTreeSet;
use std::ops::Range;

use super::shaders::Variant;
use crate::device::context::Gpu;
use crate::device::mirror::{STEP_BYTES, mirror};
use crate::device::reduce::TALLY_BYTES;
use crate::device::shader::SLOT;
use crate::error::{Error, Result};
use crate::imaging::grid::active::Active;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::model::extensions::Stencils;
use crate::platform::size::ByteSize;
use crate::solver::tile::MAX_DEPTH;

/// The most channels of one invocation. Mesa ends its loops silently after 65,535 rounds in all.
const MAX_GROUP: usize = 256;
/// Bands shorten until there are this many invocations.
const OCCUPANCY: u64 = 1 << 14;

mirror! {
    pub(crate) struct SlabUniform as "Slab" {
        extent: [u32; 4],
        inverse_spacing: [f32; 4],
        straight: [f32; 4],
        mixed: [f32; 4],
        counted_from: [u32; 4],
        counted_to: [u32; 4],
        block_scales: [f32; 2],
        first_layer: u32,
        end_layer: u32,
        band: u32,
        origin: u32,
        tally: u32,
        channels: u32,
        pixels: u32,
        walks: u32,
        listed: u32,
        frame_len: u32,
        slot_len: u32,
    }
}

/// One slab's share of a grid.
#[derive(Clone, Debug)]
pub(crate) struct Share {
    pub own: Range<usize>,
    /// `own` and a halo on each side that has a neighbour.
    pub held: Range<usize>,
    /// Its invocations, as indices of their tallies.
    pub tallies: Range<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Cut {
    pub grid: Grid,
    pub shares: Vec<Share>,
    /// The layers that one invocation walks.
    pub band: usize,
    /// The most iterations that one pass may take. The halos have as many layers.
    pub depth: usize,
    /// The grids of this shape that lie one after another, and share dispatches. Several are one slab.
    pub frames: usize,
}

impl Cut {
    /// Refuses a grid that `gpu` cannot hold whatever its memory.
    pub fn new(gpu: &Gpu, grid: Grid, variant: Variant) -> Result<Self> {
        let refuse = |cause: String| Err(Error::TooLarge(format!("{cause}; use the CPU")));
        if variant.group > MAX_GROUP {
            return refuse(format!(
                "the GPU couples at most {MAX_GROUP} channels or regions, not {}",
                variant.group
            ));
        }
        let layers = grid.extent[0];
        let layer_bytes = 4 * grid.layer_len() as u64;
        let fit = (gpu.max_binding() / layer_bytes) as usize;
        let deepest = if grid.is_volume() { 2 } else { MAX_DEPTH as usize };
        // Deep halos would be most of a thin slab.
        let is_deep = variant.has_tiles() && (layers <= fit || fit >= 6 * deepest);
        let depth = if is_deep { deepest } else { 1 };
        let thickness = if layers <= fit { layers } else { fit.saturating_sub(2 * depth) };
        if thickness == 0 {
            let size = ByteSize(layer_bytes);
            let limit = ByteSize(gpu.max_binding() / 3);
            return refuse(format!(
                "one layer takes {size}, but at most {limit} fits a GPU binding"
            ));
        }
        let width =
            (grid.extent[1] * grid.extent[2].div_ceil(4) * grid.channels / variant.group) as u64;
        let longest = (256 / variant.group as u64).clamp(1, 16);
        let band = (width * layers as u64 / OCCUPANCY).max(2).min(longest) as usize;
        let mut shares = Vec::new();
        let mut tallies = 0;
        for start in (0..layers).step_by(thickness) {
            let own = start..layers.min(start + thickness);
            let end = tallies + width * own.len().div_ceil(band) as u64;
            if end * TALLY_BYTES > gpu.max_binding() {
                return refuse(format!(
                    "at most {start} layers of this size fit the GPU, not {layers}"
                ));
            }
            let held = start.saturating_sub(depth)..layers.min(own.end + depth);
            shares.push(Share { own, held, tallies: tallies as u32..end as u32 });
            tallies = end;
        }
        Ok(Self { grid, shares, band, depth, frames: 1 })
    }

    /// The slots of the table of steps that one step of all the frames takes.
    pub fn slots_per_step(&self) -> usize {
        (self.frames * STEP_BYTES).div_ceil(SLOT as usize)
    }

    /// Those of one frame.
    pub fn tallies(&self) -> u32 {
        self.shares.last().map_or(0, |share| share.tallies.end)
    }

    /// The bytes of this many layers.
    pub fn bytes(&self, layers: usize) -> u64 {
        4 * self.grid.layer_len() as u64 * layers as u64
    }

    /// The device memory of both sets of arrays, the tallies and the list of walks.
    pub fn memory(&self) -> u64 {
        let held = self.shares.iter().map(|share| share.held.len()).sum();
        self.frames as u64 * (2 * self.bytes(held) + (TALLY_BYTES + 4) * u64::from(self.tallies()))
    }

    /// The uniform of `share`, with sums taken over `counted`.
    pub(crate) fn slab(&self, share: &Share, counted: &Region) -> SlabUniform {
        let origin = share.held.start;
        let local = |[layer, row, column]: [usize; 3]| {
            [column, layer.saturating_sub(origin), row, 0].map(|n| n as u32)
        };
        let Stencils { slopes: [layer, row, column], bends, block_scales } = self.grid.stencils();
        let [_, rows, columns] = self.grid.extent;
        SlabUniform {
            extent: local([share.held.end, rows, columns]),
            inverse_spacing: [column, layer, row, 0.0],
            straight: [bends[0], bends[1], bends[3], 0.0],
            mixed: [bends[2], bends[4], bends[5], 0.0],
            block_scales,
            counted_from: local(counted.clone().map(|range| range.start)),
            counted_to: local(counted.clone().map(|range| range.end)),
            first_layer: (share.own.start - origin) as u32,
            end_layer: (share.own.end - origin) as u32,
            band: self.band as u32,
            origin: origin as u32,
            tally: share.tallies.start,
            channels: self.grid.channels as u32,
            pixels: self.grid.pixels() as u32,
            walks: share.tallies.len() as u32,
            listed: u32::MAX,
            frame_len: (self.bytes(share.held.len()) / 16) as u32,
            slot_len: (self.slots_per_step() * SLOT as usize / STEP_BYTES) as u32,
        }
    }

    /// The walks of `share` that meet an `active` chunk. An invocation has one `group` of channels.
    pub fn walks(&self, share: &Share, group: usize, active: &Active) -> Vec<u32> {
        let [_, rows, columns] = self.grid.extent;
        let groups = self.grid.channels / group;
        let quads = columns.div_ceil(4);
        let mut walks = Vec::new();
        for (band, first) in share.own.clone().step_by(self.band).enumerate() {
            for row in 0..rows {
                let layers = first..share.own.end.min(first + self.band);
                let chunks: BTreeSet<u32> =
                    layers.flat_map(|layer| active.of(layer * rows + row)[0]).copied().collect();
                for start in (0..groups).map(|group| ((band * rows + row) * groups + group) * quads)
                {
                    let own = chunks
                        .iter()
                        .flat_map(|&chunk| 4 * chunk as usize..quads.min(4 * chunk as usize + 4));
                    walks.extend(own.map(|quad| (start + quad) as u32));
                }
            }
        }
        walks
    }
}
