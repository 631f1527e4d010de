//! The passes of a dual block on a GPU, which go around the fused kernel in one compute pass.

use super::kernels::Companion;
use super::resident::GpuGrid;
use super::shaders::Variant;
use super::slabs::Cut;
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::mirror;
use crate::device::reduce::TALLY_BYTES;
use crate::device::shader::{Binding::*, SLOT, Shader, WORKGROUP, wgsl};
use crate::error::Result;
use crate::imaging::backend::cpu::block::CpuBlock;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::model::block::{CANCELLED, Needs};
use crate::imaging::model::objective::Objective;
use crate::operators::map::passes_of;
use crate::operators::pass::GpuPass;
use crate::operators::route::{Hop, hops, scratch_lens};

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

pub(crate) struct GpuBlock {
    /// What goes before and after the fused kernel, for each set that may be current.
    pub companion: Companion,
    /// The passes that compute Kx into the buffer of each set.
    observe: [Vec<Dispatch>; 2],
    fit: wgpu::Buffer,
    /// f, w and q.
    vectors: [wgpu::Buffer; 3],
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

    /// The partial sums that the update of `host` adds to those of the fused kernel.
    pub fn tallies(gpu: &Gpu, host: &CpuBlock) -> u32 {
        WORKGROUP * workgroups(gpu, host.multipliers.len())
    }

    /// `grid` has room for its [`tallies`](Self::tallies).
    pub fn new(grid: &GpuGrid, host: &CpuBlock) -> Result<Self> {
        let gpu = &grid.arrays.gpu;
        let len = host.multipliers.len();
        let teams = workgroups(gpu, len);
        let [pull, image] = grid.exchange.as_ref().expect("the term is the adjoint term");
        let vector = |len: usize| gpu.buffer("a vector", 4 * len as u64);
        let vectors = [vector(len)?, vector(host.measured.weights.len())?, vector(len)?];
        let [f, w, q] = &vectors;
        let seen = [vector(len)?, vector(len)?];

        let forward = passes_of(gpu, &host.operator.factors)?;
        let adjoint = passes_of(gpu, &host.operator.adjoint().factors)?;
        let rows = |passes: &[GpuPass]| passes.iter().map(|pass| pass.rows).collect();
        let [even, odd] = scratch_lens([rows(&forward), rows(&adjoint)]).map(vector);
        let scratch = [even?, odd?];
        let chain = |passes: &[GpuPass], to: &wgpu::Buffer, from: &wgpu::Buffer| {
            let bind = |(pass, hop): (&GpuPass, Hop)| {
                let input = hop.input.map_or(from, |slot| &scratch[slot]);
                let output = hop.output.map_or(to, |slot| &scratch[slot]);
                let arguments = gpu.buffer("arguments", SLOT.into())?;
                gpu.write(&arguments, 0, &[pass.arguments])?;
                let buffers: Vec<_> =
                    [&arguments, output, input].into_iter().chain(&pass.tables).collect();
                let workgroups = pass.arguments.invocations.div_ceil(WORKGROUP);
                Ok(gpu.bind(&pass.kernel, &buffers, workgroups)?.moving(8 * pass.rows as u64))
            };
            passes.iter().zip(hops(passes.len())).map(bind).collect::<Result<Vec<_>>>()
        };
        let observe = [chain(&forward, &seen[0], image)?, chain(&forward, &seen[1], image)?];

        let fit = gpu.buffer("fit", size_of::<FitUniform>() as u64)?;
        let weighted = !host.measured.weights.is_empty();
        let update = |measured: bool, set: usize| {
            let ledger = &gpu.ledger;
            let [before, after] = [&seen[1 - set], &seen[set]];
            let buffers = [ledger, &grid.steps, &fit, f, w, before, after, q, &grid.tallies];
            let update = gpu.bind(&gpu.kernel(&shader(measured, weighted))?, &buffers, teams);
            update.map(|update| update.signing().moving(4 * (5 + u64::from(weighted)) * len as u64))
        };
        let companion = Companion {
            before: chain(&adjoint, pull, q)?,
            after: observe.clone(),
            last: [[update(false, 0)?, update(true, 0)?], [update(false, 1)?, update(true, 1)?]],
        };
        Ok(Self { companion, observe, fit, vectors })
    }

    /// Replaces q and the measurements, and makes sums run over `counted`. `image` is the x that `grid` has.
    pub async fn upload(
        &self,
        grid: &GpuGrid,
        host: &CpuBlock,
        image: &[f32],
        counted: &Region,
    ) -> Result<()> {
        let gpu = &grid.arrays.gpu;
        let (extent, counted) = host.window(counted);
        let wide = |[layer, row, column]: [usize; 3]| [layer, row, column, 0].map(|n| n as u32);
        let fit = FitUniform {
            extent: wide(extent),
            counted_from: wide(counted.clone().map(|range| range.start)),
            counted_to: wide(counted.map(|range| range.end)),
            mu: host.energy.mu,
            block_scale: host.block_scale as f32,
            cancelled: (CANCELLED * host.norm) as f32,
            len: host.multipliers.len() as u32,
            tally: grid.arrays.cut.tallies(),
        };
        gpu.write(&self.fit, 0, &[fit])?;
        let arrays = [&host.measured.values, &host.measured.weights, &host.multipliers];
        for (buffer, values) in self.vectors.iter().zip(arrays) {
            gpu.upload(buffer, values).await?;
        }
        gpu.upload(&grid.exchange.as_ref().expect("the term is the adjoint term")[1], image)
            .await?;
        let observe = &self.observe[grid.arrays.current];
        gpu.run(|pass| pass.run(observe, 0)).await
    }

    pub async fn download(&self, grid: &GpuGrid, multipliers: &mut [f32]) -> Result<()> {
        grid.arrays.gpu.download(&self.vectors[2], 0, multipliers).await
    }
}
