//! Brings a result back in as few bytes as its user needs.

use super::arrays::Arrays;
use super::shaders::planes_declared;
use super::slabs::Share;
use crate::device::dispatch::Dispatch;
use crate::device::gather::Runs;
use crate::device::mirror::{MAX_FRAMES, mirror};
use crate::device::shader::{Binding::*, Shader, wgsl};
use crate::device::timeline::PIECE_BYTES;
use crate::error::Result;
use crate::imaging::backend::output::{Conversion, Fetch};
use crate::imaging::grid::LANES;
use crate::imaging::grid::planes::{Plane, Planes};
use crate::platform::aligned::Aligned;

mirror! {
    pub(crate) struct Packing as "Packing" {
        strides: [u32; 2],
        columns: u32,
        channels: u32,
        bits: u32,
        words_per_line: u32,
        lines_per_frame: u32,
        first_line: u32,
        first: u32,
        count: u32,
    }
}

pub(crate) fn convert(planes: Planes) -> Shader {
    let parts = [&planes_declared(planes), wgsl!("imaging/convert")];
    Shader::new("convert", &parts, &[Uniform, Uniform, Read, Write])
}

/// A frame's entry among the shader's `conversions`.
fn numbers(&Conversion { format, scale, bounds, .. }: &Conversion) -> [f32; 4] {
    let [least, greatest] = format.range();
    let [low, high] = bounds.map(|end| end.clamp(least, greatest));
    [scale.shift, scale.scale, low, high].map(|number| number as f32)
}

impl Arrays {
    /// What each frame `wants`, one after another. They must all be alike.
    pub async fn fetch(&self, wants: &[Fetch]) -> Result<Aligned> {
        let Self { gpu, cut, .. } = self;
        let len = cut.frames * wants[0].layer_len(&cut.grid);
        let mut values = Aligned::new(cut.grid.extent[0] * len);
        if matches!(wants[0], Fetch::State) {
            return self.download(&mut values).await.map(|()| values);
        }
        let mut conversions = [[0.0; 4]; MAX_FRAMES];
        for (entry, fetch) in conversions.iter_mut().zip(wants) {
            if let Fetch::Converted(conversion) = fetch {
                *entry = numbers(conversion);
            }
        }
        let conversions = gpu.buffer_of("conversions", &conversions)?;
        let most = cut.shares.iter().map(|share| 4 * share.own.len() * len).max();
        let packed = gpu.buffer("packed x", most.unwrap_or(0).min(PIECE_BYTES) as u64)?;
        for (share, slab) in self.each() {
            let cells = &slab.sets[self.current];
            let own = &mut values[share.own.start * len..share.own.end * len];
            gpu.collect(own, |readback, span @ [_, bytes]| {
                let pack = match &wants[0] {
                    Fetch::Converted(conversion) => {
                        self.converter(conversion, share, span, [&conversions, cells, &packed])?
                    }
                    _ => gpu.copier(self.unknown(share, span), [cells, &packed])?,
                };
                readback.submit(|pass| pass.run([&pack], 0), (&packed, 0, bytes))
            })
            .await?;
        }
        Ok(values)
    }

    /// The runs that hold these bytes of the x of `share`.
    fn unknown(&self, share: &Share, [offset, bytes]: [u64; 2]) -> Runs {
        let planes = self.cut.grid.planes;
        let length = LANES as u32 / 4;
        let own = (self.cut.bytes(share.own.start - share.held.start) / 16) as u32;
        let first = own
            + length * planes.index(Plane::X) as u32
            + (offset / 16) as u32 * planes.len() as u32;
        Runs {
            starts: [first, 0],
            count: (bytes / 16) as u32,
            length,
            stride: length * planes.len() as u32,
        }
    }

    /// The dispatch that makes these bytes of the converted samples of `share`.
    fn converter(
        &self,
        conversion: &Conversion,
        share: &Share,
        [offset, bytes]: [u64; 2],
        [conversions, cells, packed]: [&wgpu::Buffer; 3],
    ) -> Result<Dispatch> {
        let gpu = &self.gpu;
        let grid = self.cut.grid;
        let [_, rows, columns] = grid.extent;
        let packing = Packing {
            strides: conversion.strides.map(|stride| stride as u32),
            columns: columns as u32,
            channels: grid.channels as u32,
            bits: 8 * conversion.format.bytes() as u32,
            words_per_line: conversion.words_per_line(&grid) as u32,
            lines_per_frame: (share.own.len() * rows) as u32,
            first_line: ((share.own.start - share.held.start) * rows) as u32,
            first: (offset / 4) as u32,
            count: (bytes / 4) as u32,
        };
        let buffers = [&gpu.buffer_of("packing", &[packing])?, conversions, cells, packed];
        gpu.bind(&gpu.kernel(&convert(grid.planes))?, &buffers, gpu.workgroups_for(packing.count))
    }
}
