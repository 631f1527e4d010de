//! Both moves on a GPU, with a dispatch for each pair of slabs that meet. Nothing crosses the bus.

use std::ops::Range;

use super::arrays::Arrays;
use super::shaders::planes_declared;
use crate::device::mirror::mirror;
use crate::device::shader::{Binding::*, Shader, WORKGROUP, wgsl};
use crate::error::Result;
use crate::imaging::grid::Grid;
use crate::imaging::grid::halving::Halving;
use crate::imaging::grid::planes::Planes;
use crate::imaging::model::regulariser::Grouping;

mirror! {
    pub(crate) struct Transfer as "Transfer" {
        fine: [u32; 4],
        coarse: [u32; 4],
        halved: [u32; 4],
        origins: [u32; 2],
        skipped: [u32; 2],
        first: u32,
        end: u32,
        channels: u32,
        tied: u32,
        keeps_planes: u32,
        pinned: u32,
    }
}

/// The shaders that restrict and that prolong.
pub(crate) fn shaders(planes: Planes) -> [Shader; 2] {
    let shared = planes_declared(planes) + wgsl!("imaging/coarse/transfer");
    [
        Shader::new(
            "restrict",
            &[&shared, wgsl!("imaging/coarse/restrict")],
            &[Uniform, Read, Write, Write],
        ),
        Shader::new(
            "prolong",
            &[&shared, wgsl!("imaging/coarse/prolong")],
            &[Uniform, Read, Write],
        ),
    ]
}

impl Transfer {
    fn new(halving: &Halving) -> Self {
        let wide = |[layer, row, column]: [usize; 3]| [column, layer, row, 0].map(|n| n as u32);
        Self {
            fine: wide(halving.fine.extent),
            coarse: wide(halving.coarse.extent),
            halved: wide(halving.axes.map(usize::from)),
            channels: halving.fine.channels as u32,
            keeps_planes: halving.keeps_planes().into(),
            ..Self::default()
        }
    }

    /// Writes the layers of `to` for which one slab of `from` holds all that they `need`.
    async fn run(
        self,
        shader: &Shader,
        [from, to]: [&Arrays; 2],
        restricts: bool,
        need: impl Fn(usize) -> Range<usize>,
    ) -> Result<()> {
        let gpu = &to.gpu;
        let Grid { extent: [_, rows, columns], .. } = to.cut.grid;
        let kernel = gpu.kernel(shader)?;
        let mut dispatches = Vec::new();
        for (share, slab) in to.each() {
            for (source, read) in from.each() {
                let held = |layer: &usize| {
                    source.held.start <= need(*layer).start && need(*layer).end <= source.held.end
                };
                let mut layers = share.held.clone().filter(held);
                let Some(first) = layers.next() else { continue };
                let end = layers.next_back().unwrap_or(first) + 1;
                let mut origins = [share.held.start as u32, source.held.start as u32];
                if restricts {
                    origins.reverse();
                }
                let uniform = gpu.buffer_of(
                    "transfer",
                    &[Self { origins, first: first as u32, end: end as u32, ..self }],
                )?;
                let buffers = [
                    &uniform,
                    &read.sets[from.current],
                    &slab.sets[to.current],
                    &slab.sets[1 - to.current],
                ];
                let workgroups =
                    ((end - first) * rows * columns).div_ceil(WORKGROUP as usize) as u32;
                let dispatch = gpu.bind(&kernel, &buffers[..shader.bindings.len()], workgroups)?;
                dispatches.push(dispatch.for_frames(to.cut.frames));
            }
        }
        gpu.run(|pass| pass.run(&dispatches, 0)).await
    }
}

/// Writes the data and the start of `coarse`, whose arrays are new.
pub(crate) async fn restrict(halving: &Halving, fine: &Arrays, coarse: &Arrays) -> Result<()> {
    let children = |layer: usize| {
        let mut own = halving.children(0, layer);
        let first = own.next().unwrap_or(0);
        first..own.last().unwrap_or(first) + 1
    };
    Transfer::new(halving)
        .run(&shaders(halving.fine.planes)[0], [fine, coarse], true, children)
        .await
}

/// Overwrites x and y of `fine`. If it is `pinned`, x stays where there is a datum. The frames
/// whose bits are set in `skipped` keep their own start.
pub(crate) async fn prolong(
    halving: &Halving,
    [coarse, fine]: [&Arrays; 2],
    grouping: Grouping,
    pinned: bool,
    skipped: u64,
) -> Result<()> {
    let tied =
        if grouping == Grouping::None { 0 } else { grouping.tied(halving.fine.channels) as u32 };
    let around = |layer: usize| {
        halving.parent(0, layer).saturating_sub(1)
            ..halving.coarse.extent[0].min(halving.parent(0, layer) + 2)
    };
    let skipped = [skipped as u32, (skipped >> 32) as u32];
    Transfer { tied, skipped, pinned: pinned.into(), ..Transfer::new(halving) }
        .run(&shaders(halving.fine.planes)[1], [coarse, fine], false, around)
        .await
}
