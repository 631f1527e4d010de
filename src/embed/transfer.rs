//! The dispatches between a host's data and a grid.

use super::data::{Access, Data, Handle, Role};
use super::plan::Plan;
use super::shaders::{self, DATA_RANGE_BYTES, HostImage};
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::TABLE_BYTES;
use crate::device::reduce::{TALLY_BYTES, reduction};
use crate::device::shader::SLOT;
use crate::device::timeline::Pass;
use crate::error::{Result, ensure};
use crate::imaging::backend::gpu::resident::GpuGrid;
use crate::imaging::backend::gpu::shaders::Variant;

/// The buffers that stay when the host's data is exchanged for other.
pub(super) struct FixedBuffers {
    pub requests: wgpu::Buffer,
    pub data_range: wgpu::Buffer,
    pub floor_cost: wgpu::Buffer,
    frame: wgpu::Buffer,
    levels: wgpu::Buffer,
    /// Sums the floor cost of a segmentation.
    reduction: Vec<Dispatch>,
    /// Moves x to where outliers need it, in a denoising.
    outliers: [Vec<Dispatch>; 2],
}

fn frame(grid: &GpuGrid, plan: &Plan, pitch: u32) -> HostImage {
    let [layers, rows, columns] = grid.grid().extent.map(|len| len as u32);
    HostImage {
        columns,
        rows,
        pixels: layers * rows * columns,
        channels: plan.channel_count as u32,
        pitch,
    }
}

/// The variant in which one invocation has all the channels.
fn whole_pixels(grid: &GpuGrid) -> Variant {
    Variant { group: grid.grid().channels, ..grid.variant }
}

impl FixedBuffers {
    pub fn new(grid: &GpuGrid, plan: &Plan) -> Result<Self> {
        let gpu = &grid.arrays.gpu;
        let (floor_cost, tallies) =
            (gpu.buffer("floor cost", TALLY_BYTES)?, (&grid.tallies, grid.arrays.cut.tallies()));
        let reduction = match plan.regions() {
            0 => Vec::new(),
            _ => reduction(
                gpu,
                &gpu.buffer("mode", SLOT.into())?,
                tallies,
                (&floor_cost, 0),
                1,
                false,
            )?,
        };
        let requests = gpu.buffer("requests", TABLE_BYTES)?;
        let outliers = match plan.regions() {
            0 => grid.arrays.bind(
                &shaders::outliers(grid.variant),
                |_| 0,
                |[slab, cells, _]| {
                    [&requests, slab, cells].map(wgpu::Buffer::as_entire_binding).into()
                },
            )?,
            _ => Default::default(),
        };
        Ok(Self {
            requests,
            outliers,
            data_range: gpu.buffer("data_range", DATA_RANGE_BYTES)?,
            frame: gpu.buffer_of("frame", &[frame(grid, plan, 0)])?,
            levels: gpu.buffer_of(
                "levels",
                &plan.levels.iter().map(|&level| level as f32).collect::<Vec<_>>(),
            )?,
            floor_cost,
            reduction,
        })
    }

    /// Fits x to the outliers and the weight, as the request in `slot` says.
    pub fn record_start(&self, grid: &GpuGrid, pass: &mut Pass<'_>, slot: usize) {
        pass.run(&self.outliers[grid.arrays.current], slot);
        grid.arrays.exchange_halos(pass);
    }
}

/// The host's weights, one for each pixel.
pub(super) struct Weights {
    access: Access,
    handle: Handle,
}

impl Weights {
    pub fn new(gpu: &Gpu, plan: &Plan, data: Data<'_>) -> Result<Self> {
        let access = data.access(gpu, &plan.shape, 1, Role::Weights)?;
        ensure!(
            !matches!(access, Access::Sampled { srgb: true }),
            "the weights' texture has an sRGB format; use a linear one"
        );
        Ok(Self {
            access,
            handle: Handle::new(gpu, data, 4 * plan.shape.iter().product::<usize>() as u64)?,
        })
    }
}

pub(super) struct Loader {
    spread: Dispatch,
    load: [Vec<Dispatch>; 2],
}

impl Loader {
    pub fn new(
        grid: &GpuGrid,
        shared: &FixedBuffers,
        plan: &Plan,
        (data, weights): (Data<'_>, Option<&Weights>),
    ) -> Result<Self> {
        let gpu = &grid.arrays.gpu;
        let access = data.access(gpu, &plan.shape, plan.channel_count, Role::Input)?;
        let handle = Handle::new(
            gpu,
            data,
            4 * (plan.shape.iter().product::<usize>() * plan.channel_count) as u64,
        )?;
        let accesses = (access, weights.map(|weights| weights.access));
        let [spread, load] = shaders::input(whole_pixels(grid), accesses, plan.regions());
        let last = || Vec::from_iter(weights.map(|weights| weights.handle.resource()));
        let common = || {
            vec![
                shared.frame.as_entire_binding(),
                handle.resource(),
                shared.data_range.as_entire_binding(),
            ]
        };
        let load = grid.arrays.bind(
            &load,
            |_| 0,
            |[slab, cells, other]| {
                let own = [&shared.requests, slab, cells, &shared.levels, &grid.tallies, other]
                    .map(wgpu::Buffer::as_entire_binding);
                [common(), own.into(), last()].concat()
            },
        )?;
        Ok(Self {
            spread: gpu.bind_resources(&gpu.kernel(&spread)?, [common(), last()].concat(), 1)?,
            load,
        })
    }

    /// Loads the data as the request in `slot` says.
    pub fn record(&self, grid: &GpuGrid, shared: &FixedBuffers, pass: &mut Pass<'_>, slot: usize) {
        pass.run([&self.spread].into_iter().chain(&self.load[grid.arrays.current]), slot);
        pass.run(&shared.reduction, 0);
        grid.arrays.exchange_halos(pass);
    }
}

pub(super) struct Storer {
    store: [Vec<Dispatch>; 2],
    /// The packed texels, their bytes per line, and the texture that they are copied to.
    copy: Option<(wgpu::Buffer, u32, wgpu::Texture)>,
}

impl Storer {
    pub fn new(grid: &GpuGrid, shared: &FixedBuffers, plan: &Plan, data: Data<'_>) -> Result<Self> {
        let (gpu, labels) = (&grid.arrays.gpu, plan.regions() > 0 && !plan.soft);
        let channels = if labels { 1 } else { grid.grid().channels };
        let access = data.access(gpu, &plan.shape, channels, Role::Output)?;
        let (handle, frame, copy) =
            if let (Access::Copied(texel), Data::Texture(texture)) = (access, data) {
                let line = (texture.width() * texel.components * texel.bits / 8)
                    .next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
                let texels = gpu
                    .buffer("the output texture", u64::from(line) * u64::from(texture.height()))?;
                let frame = gpu.buffer_of("frame", &[frame(grid, plan, line / 4)])?;
                (
                    Handle::Buffer(texels.clone(), texels.size()),
                    frame,
                    Some((texels, line, texture.clone())),
                )
            } else {
                (
                    Handle::new(
                        gpu,
                        data,
                        4 * (plan.shape.iter().product::<usize>() * channels) as u64,
                    )?,
                    shared.frame.clone(),
                    None,
                )
            };
        let store = grid.arrays.bind(
            &shaders::output(whole_pixels(grid), access, labels),
            |_| 0,
            |[slab, cells, _]| {
                let [frame, data_range, slab, cells] =
                    [&frame, &shared.data_range, slab, cells].map(wgpu::Buffer::as_entire_binding);
                vec![frame, handle.resource(), data_range, slab, cells]
            },
        )?;
        Ok(Self { store, copy })
    }

    pub fn record(&self, grid: &GpuGrid, pass: &mut Pass<'_>) {
        pass.run(&self.store[grid.arrays.current], 0);
    }

    /// It follows the pass, for a texture that kernels cannot write.
    pub fn record_copy(&self, encoder: &mut wgpu::CommandEncoder) {
        if let Some((buffer, line, texture)) = &self.copy {
            let layout = wgpu::TexelCopyBufferLayout {
                offset: 0,
                bytes_per_row: Some(*line),
                rows_per_image: None,
            };
            encoder.copy_buffer_to_texture(
                wgpu::TexelCopyBufferInfo { buffer, layout },
                texture.as_image_copy(),
                texture.size(),
            );
        }
    }
}
