//! The passes of a dual block on a GPU, which go around the fused kernel in one compute pass.

use super::arrays::Arrays;
use super::chains::{Plan, Scratch};
use super::kernels::Companion;
use super::resident::GpuGrid;
use super::shaders::{Variant, layout};
use super::slabs::Cut;
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::mirror;
use crate::device::reduce::TALLY_BYTES;
use crate::device::shader::{Binding::*, Shader, WORKGROUP, wgsl};
use crate::error::Result;
use crate::imaging::backend::cpu::block::CpuBlock;
use crate::imaging::backend::cpu::update::Measured;
use crate::imaging::grid::planes::{Plane, Planes};
use crate::imaging::grid::{Grid, Region};
use crate::imaging::model::Model;
use crate::imaging::model::block::{CANCELLED, Huber, Needs};
use crate::imaging::model::objective::Objective;
use crate::operators::operator::Operator;

/// The measurements that one invocation updates.
const GRAIN: usize = 16;

mirror! {
    pub(crate) struct FitUniform as "Fit" {
        extent: [u32; 4],
        counted_from: [u32; 4],
        counted_to: [u32; 4],
        mu: f32,
        block_scale: f32,
        cancelled: f32,
        len: u32,
        tally: u32,
        first_limited: u32,
        others: u32,
        limit: f32,
    }
}

pub(crate) fn shader(measured: bool, weighted: bool) -> Shader {
    let constants = format!("const MEASURED = {measured};\nconst WEIGHTED = {weighted};");
    Shader::new(
        "update",
        &[&constants, wgsl!("device/ledger"), wgsl!("imaging/block/update")],
        &[Write, Slot, Uniform, Read, Read, Read, Read, Write, Write],
    )
}

/// The workgroups that update `len` measurements.
fn workgroups(gpu: &Gpu, len: usize) -> u32 {
    gpu.fold(len.div_ceil(GRAIN * WORKGROUP as usize) as u32).into_iter().product()
}

pub(crate) fn exporter(planes: Planes) -> Shader {
    let curved = format!("const CURVED = {};", planes.has(Plane::BendColumn));
    let parts = [
        &layout(planes, 1),
        &curved,
        wgsl!("imaging/differences"),
        wgsl!("imaging/staged/hessian"),
        wgsl!("imaging/block/dense"),
        wgsl!("imaging/block/export"),
    ];
    Shader::new("export", &parts, &[Uniform, Uniform, Read, Write])
}

/// The dispatches that copy a `plane` of the current set, or without one Hᵀz, to `image` from `start` on.
pub(super) fn export(
    arrays: &Arrays,
    plane: Option<Plane>,
    image: &wgpu::Buffer,
    start: u32,
) -> Result<Vec<Dispatch>> {
    let planes = arrays.cut.grid.planes;
    let copy = arrays
        .gpu
        .buffer_of("copy", &[plane.map_or(u32::MAX, |own| 4 * planes.index(own) as u32), start])?;
    let mut by_set = arrays.bind(
        &exporter(planes),
        |_| 0,
        |[slab, cells, _]| [slab, &copy, cells, image].map(wgpu::Buffer::as_entire_binding).into(),
    )?;
    Ok(std::mem::take(&mut by_set[arrays.current]))
}

pub(crate) struct GpuBlock {
    /// What goes before and after the fused kernel, for each set that may be current.
    pub companion: Companion,
    pub(super) plan: Plan,
    pub(super) scratch: Scratch,
    /// Kx for each set.
    pub(super) seen: [wgpu::Buffer; 2],
    /// f, w and q, which have `len` entries.
    pub(super) vectors: [wgpu::Buffer; 3],
    pub(super) len: usize,
    pub(super) is_weighted: bool,
    /// A bound on ‖K‖.
    pub(super) norm: f64,
    pub(super) coupled_channels: usize,
    fit: wgpu::Buffer,
    /// What `fit` holds, but for the window.
    pub(super) numbers: FitUniform,
}

impl GpuBlock {
    /// The device memory that `grid` needs, and the floats of its partial sums.
    pub fn memory(gpu: &Gpu, grid: Grid, objective: &Objective, needs: &Needs) -> Result<[u64; 2]> {
        let cut = Cut::new(gpu, grid, Variant::new(&grid, objective))?;
        let samples = grid.samples();
        let tables = if needs.longest > samples { 2 * needs.longest } else { 0 };
        let own = 4 * (2 * samples + 5 * needs.measurements + 2 * needs.longest + tables);
        let tallies = cut.tallies() + WORKGROUP * workgroups(gpu, needs.measurements as usize);
        Ok([cut.memory() + own, TALLY_BYTES / 4 * u64::from(tallies)])
    }

    /// The partial sums that the update of `len` measurements adds to those of the fused kernel.
    pub fn tallies(gpu: &Gpu, len: usize) -> u32 {
        WORKGROUP * workgroups(gpu, len)
    }

    /// For the `operator` of `model` on `grid`, which has room for its [`tallies`](Self::tallies). The passes of an
    /// `other` operator may share its scratch vectors.
    pub fn new(
        grid: &GpuGrid,
        model: &Model<'_>,
        operator: &Operator,
        other: Option<&Plan>,
    ) -> Result<Self> {
        let gpu = &grid.arrays.gpu;
        let len = operator.rows();
        let is_weighted = model.block.as_ref().is_some_and(|block| block.is_weighted());
        let teams = workgroups(gpu, len);
        let [pull, image] = grid.exchange();
        let vector = |len: usize| gpu.buffer("a vector", 4 * len as u64);
        let vectors = [vector(len)?, vector(if is_weighted { len } else { 0 })?, vector(len)?];
        let [f, w, q] = &vectors;
        let seen = [vector(len)?, vector(len)?];
        let plan = Plan::new(gpu, operator)?;
        let scratch = Scratch::new(gpu, other.into_iter().chain([&plan]))?;

        let fit = gpu.buffer("fit", size_of::<FitUniform>() as u64)?;
        let norm = model.operator_norm();
        let huber = model.block.as_ref().and_then(|block| block.huber());
        let numbers = FitUniform {
            first_limited: Huber::first(huber, len) as u32,
            others: huber.map_or(0, |huber| huber.others as u32),
            limit: huber.map_or(1.0, |huber| huber.limit),
            mu: model.objective.energy.mu,
            block_scale: model.tuning.block_scale as f32,
            cancelled: (CANCELLED * norm) as f32,
            len: len as u32,
            tally: grid.arrays.cut.tallies(),
            ..FitUniform::default()
        };
        let update = |measured: bool, set: usize| {
            let ledger = &gpu.ledger;
            let [before, after] = [&seen[1 - set], &seen[set]];
            let buffers = [ledger, &grid.steps, &fit, f, w, before, after, q, &grid.tallies];
            let update = gpu.bind(&gpu.kernel(&shader(measured, is_weighted))?, &buffers, teams);
            update.map(|update| {
                update.signing().moving(4 * (5 + u64::from(is_weighted)) * len as u64)
            })
        };
        let observe = |set: usize| scratch.chain(gpu, &plan.forward, &seen[set], image);
        let companion = Companion {
            before: scratch.chain(gpu, &plan.adjoint, pull, q)?,
            after: [observe(0)?, observe(1)?],
            last: [[update(false, 0)?, update(true, 0)?], [update(false, 1)?, update(true, 1)?]],
        };
        let coupled_channels = model.block.as_ref().map_or(1, |block| block.coupled_channels());
        Ok(Self {
            companion,
            plan,
            scratch,
            seen,
            vectors,
            len,
            is_weighted,
            norm,
            coupled_channels,
            fit,
            numbers,
        })
    }

    /// Replaces f and w. They have this `extent` in each channel, and sums run over those `counted`.
    pub async fn measure(
        &self,
        grid: &GpuGrid,
        measured: &Measured,
        extent: [usize; 3],
        counted: Region,
    ) -> Result<()> {
        let gpu = &grid.arrays.gpu;
        let wide = |[layer, row, column]: [usize; 3]| [layer, row, column, 0].map(|n| n as u32);
        let fit = FitUniform {
            extent: wide(extent),
            counted_from: wide(counted.clone().map(|range| range.start)),
            counted_to: wide(counted.map(|range| range.end)),
            ..self.numbers
        };
        gpu.write(&self.fit, 0, &[fit])?;
        gpu.upload(&self.vectors[0], &measured.values).await?;
        gpu.upload(&self.vectors[1], &measured.weights).await
    }

    /// Computes Kx for the x that `grid` has.
    pub async fn observe(&self, grid: &GpuGrid) -> Result<()> {
        let arrays = &grid.arrays;
        let copy = export(arrays, Some(Plane::X), &grid.exchange()[1], 0)?;
        arrays
            .gpu
            .run(|pass| pass.run(copy.iter().chain(&self.companion.after[arrays.current]), 0))
            .await
    }

    /// Replaces q and the measurements, and makes sums run over the pixels `counted`.
    pub async fn upload(&self, grid: &GpuGrid, host: &CpuBlock, counted: &Region) -> Result<()> {
        let (extent, counted) = host.window(counted);
        self.measure(grid, &host.measured, extent, counted).await?;
        grid.arrays.gpu.upload(&self.vectors[2], &host.multipliers).await?;
        self.observe(grid).await
    }

    pub async fn download(&self, grid: &GpuGrid, multipliers: &mut [f32]) -> Result<()> {
        grid.arrays.gpu.download(&self.vectors[2], 0, multipliers).await
    }
}
