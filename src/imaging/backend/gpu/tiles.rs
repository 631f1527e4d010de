//! The kernel that takes several iterations per pass over memory: its shapes, and its dispatches.

use super::arrays::{Arrays, SlabBuffers};
use super::shaders::Variant;
use super::slabs::{Cut, Share};
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::{mirror, table};
use crate::device::shader::SLOT;
use crate::error::{Result, ensure};
use crate::imaging::grid::planes::Plane;
use crate::solver::tile::Tile;

/// The shapes that are worth timing, by what an invocation holds. The first of each is the default: it
/// keeps to WebGPU's default limits, and suits a GPU that is short of bandwidth. Smaller ones suit a GPU
/// that is short of parallel work, and larger ones need more than the default limits.
const GREY: [Tile; 6] = [
    Tile::new([16, 16], 4, 8),
    Tile::new([16, 16], 4, 4),
    Tile::new([16, 16], 2, 4),
    Tile::new([16, 8], 4, 4),
    Tile::new([16, 32], 2, 8),
    Tile::new([32, 16], 4, 8),
];
const COLOUR: [Tile; 4] = [
    Tile::new([12, 18], 2, 4),
    Tile::new([8, 32], 1, 4),
    Tile::new([16, 16], 2, 4),
    Tile::new([16, 32], 1, 4),
];
const VOLUME: [Tile; 4] = [
    Tile::new([16, 16], 1, 2),
    Tile::new([16, 16], 2, 2),
    Tile::new([8, 16], 2, 2),
    Tile::new([16, 32], 1, 2),
];

/// A volume's bands shorten until there are this many workgroups, but stay within these many layers. Each
/// band repeats four layers of its neighbours.
const OCCUPANCY: usize = 512;
const BANDS: [usize; 2] = [16, 64];

mirror! {
    pub(crate) struct Tiling as "Tiling" {
        tiles: [u32; 2],
        margin: [u32; 2],
        count: u32,
        band: u32,
        workgroups: u32,
    }
}

/// The shapes for a volume, or for a picture with a `group` of channels that share a norm.
pub(crate) fn shapes(volume: bool, group: usize) -> &'static [Tile] {
    match (volume, group) {
        (true, _) => &VOLUME,
        (false, 1) => &GREY,
        (false, _) => &COLOUR,
    }
}

/// Whether a workgroup of `gpu` can hold `tile` with a `group` of channels.
pub(super) fn fits(gpu: &Gpu, tile: Tile, group: usize) -> bool {
    let limits = &gpu.limits;
    let border_bytes = 4 * (tile.rows + 4) * group as u32 * tile.invocations();
    border_bytes <= limits.max_compute_workgroup_storage_size
        && tile.invocations() <= limits.max_compute_invocations_per_workgroup
        && tile.invocations() <= limits.max_compute_workgroup_size_x
}

impl Tiling {
    /// For `count` steps on `share`, with margins for `depth` of them.
    fn new(cut: &Cut, share: &Share, groups: usize, tile: Tile, [count, depth]: [u32; 2]) -> Self {
        let [_, rows, columns] = cut.grid.extent;
        let extent = [columns, if cut.grid.is_volume() { rows } else { share.held.len() }];
        let margin = Tile::margin(depth);
        let tiles: [u32; 2] = std::array::from_fn(|axis| {
            let inner = (extent[axis] as u32).saturating_sub(2 * margin[axis]);
            inner.div_ceil(tile.size()[axis] - 2 * margin[axis]).max(1)
        });
        let per_band = (tiles[0] * tiles[1]) as usize * groups;
        let layers = share.own.len();
        let longest = (per_band * cut.frames * layers / OCCUPANCY).clamp(BANDS[0], BANDS[1]);
        let bands = if cut.grid.is_volume() { layers.div_ceil(longest) } else { 1 };
        let band = layers.div_ceil(bands);
        let workgroups = (per_band * layers.div_ceil(band)) as u32;
        Self { tiles, margin, count, band: band as u32, workgroups }
    }

    /// The workgroup that stores the sample at this column, layer and row of `share`, in one `group` of
    /// channels out of `groups`. It undoes the numbering in `tile.wgsl`.
    fn owner(
        &self,
        cut: &Cut,
        share: &Share,
        tile: Tile,
        position: [usize; 3],
        [group, groups]: [usize; 2],
    ) -> u32 {
        let [column, layer, row] = position;
        let place = [column, if cut.grid.is_volume() { row } else { layer - share.held.start }];
        let [across, down]: [u32; 2] = std::array::from_fn(|axis| {
            let core = tile.size()[axis] - 2 * self.margin[axis];
            ((place[axis] as u32).saturating_sub(self.margin[axis]) / core)
                .min(self.tiles[axis] - 1)
        });
        let stack = (layer - share.own.start) / self.band as usize * groups + group;
        (stack as u32 * self.tiles[1] + down) * self.tiles[0] + across
    }

    /// A flag for each walk of `share`, set for the active `walks`, and then the workgroups that meet those.
    fn wanted(
        &self,
        cut: &Cut,
        share: &Share,
        tile: Tile,
        groups: usize,
        walks: &[u32],
    ) -> Vec<u32> {
        let [_, rows, columns] = cut.grid.extent;
        let quads = columns.div_ceil(4);
        let mut flags = vec![0; share.tallies.len()];
        let mut met = vec![false; self.workgroups as usize];
        for walk in walks.iter().map(|&walk| walk as usize) {
            flags[walk] = 1;
            let line = walk / quads / groups;
            let first = share.own.start + line / rows * cut.band;
            for layer in first..share.own.end.min(first + cut.band) {
                let position = [4 * (walk % quads), layer, line % rows];
                met[self.owner(cut, share, tile, position, [walk / quads % groups, groups])
                    as usize] = true;
            }
        }
        flags.extend((0..self.workgroups).filter(|&index| met[index as usize]));
        flags
    }
}

/// The kernel of one shape, bound to a grid.
pub(super) struct Tiled {
    /// Its depth is no more than the grid allows.
    pub tile: Tile,
    /// By the number of steps less one, then by the current set, then by slab.
    passes: Vec<[Vec<Dispatch>; 2]>,
}

/// The buffers of `bindings.wgsl` that are not a slab's.
#[derive(Clone, Copy)]
pub(super) struct Tables<'a> {
    pub steps: &'a wgpu::Buffer,
    pub energy: &'a wgpu::Buffer,
    pub tallies: &'a wgpu::Buffer,
}

impl Tiled {
    /// If only some walks are `active`, those are given for each slab.
    pub fn new(
        arrays: &Arrays,
        variant: Variant,
        tile: Tile,
        tables: Tables<'_>,
        active: Option<&[Vec<u32>]>,
    ) -> Result<Self> {
        let Arrays { gpu, cut, .. } = arrays;
        let group = variant.group;
        ensure!(
            fits(gpu, tile, group),
            "the tile {tile} is too large for this GPU with {group} channels; try `tile=\"{}\"`, or leave it out",
            shapes(variant.planes.has(Plane::DualRow), group)[0]
        );
        let tile = Tile { depth: tile.depth.min(cut.depth as u32), ..tile };
        let kernel = gpu.kernel(&variant.tile(tile))?;
        let groups = cut.grid.channels / group;
        let mut passes: Vec<[Vec<Dispatch>; 2]> = vec![Default::default(); tile.depth as usize];
        for (index, (share, SlabBuffers { uniform, sets })) in arrays.each().enumerate() {
            // One list of tiles serves every number of steps only if their margins are the same.
            let tiling = |count: u32| {
                let depth = if active.is_some() { tile.depth } else { count };
                Tiling::new(cut, share, groups, tile, [count, depth])
            };
            let mut tilings: Vec<Tiling> = (1..=tile.depth).map(tiling).collect();
            let wanted =
                active.map(|walks| tilings[0].wanted(cut, share, tile, groups, &walks[index]));
            if let Some(wanted) = &wanted {
                let listed = (wanted.len() - share.tallies.len()) as u32;
                tilings.iter_mut().for_each(|tiling| tiling.workgroups = listed);
            }
            let wanted = gpu.buffer_of("wanted tiles", &wanted.unwrap_or_default())?;
            let buffer = &gpu.buffer_of("tilings", &table(tilings.iter().copied()))?;
            for (slot, (tiling, pass)) in (0..).zip(tilings.iter().zip(&mut passes)) {
                for (current, dispatches) in pass.iter_mut().enumerate() {
                    let own = [
                        tables.steps,
                        tables.energy,
                        uniform,
                        &sets[current],
                        &sets[1 - current],
                        tables.tallies,
                    ];
                    let mut resources = Vec::from(own.map(wgpu::Buffer::as_entire_binding));
                    let size = wgpu::BufferSize::new(SLOT.into());
                    let entry =
                        wgpu::BufferBinding { buffer, offset: slot * u64::from(SLOT), size };
                    resources
                        .extend([wgpu::BindingResource::Buffer(entry), wanted.as_entire_binding()]);
                    let dispatch = gpu.bind_resources(&kernel, resources, tiling.workgroups)?;
                    let traffic = traffic(cut, share, tile, tiling, groups);
                    dispatches.push(dispatch.moving(traffic).for_frames(cut.frames));
                }
            }
        }
        Ok(Self { tile, passes })
    }

    /// The bytes that the deepest pass moves for each of its steps.
    pub fn bytes_per_step(&self) -> f64 {
        let pass = self.pass(self.tile.depth as usize, 0);
        pass.iter().map(|dispatch| dispatch.traffic).sum::<u64>() as f64
            / f64::from(self.tile.depth)
    }

    /// The dispatches that take `count` steps from the `current` set to the other.
    pub fn pass(&self, count: usize, current: usize) -> &[Dispatch] {
        &self.passes[count - 1][current]
    }
}

/// The bytes that a pass moves. It reads every plane of each tile, margins included, and writes all but
/// the data of its core.
fn traffic(cut: &Cut, share: &Share, tile: Tile, tiling: &Tiling, groups: usize) -> u64 {
    let all = Tiling::new(cut, share, groups, tile, [tiling.count, tiling.margin[1]]);
    let [_, rows, columns] = cut.grid.extent;
    let read_along =
        |axis: usize, len: usize| len + (2 * all.margin[axis] * (all.tiles[axis] - 1)) as usize;
    let lines_read = if cut.grid.is_volume() {
        let repeated = 4 * (share.own.len().div_ceil(all.band as usize) - 1);
        read_along(1, rows) * (share.held.len() + repeated)
    } else {
        read_along(1, share.held.len())
    };
    let planes = cut.grid.planes.len();
    let floats = planes * lines_read * read_along(0, columns)
        + (planes - 1) * share.own.len() * rows * columns;
    (4 * floats * cut.grid.channels) as u64 * u64::from(tiling.workgroups)
        / u64::from(all.workgroups)
}
