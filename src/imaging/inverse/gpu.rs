//! The iteration on a GPU: the operator's passes around the fused kernel, in one compute pass.

use super::cpu::CpuInverse;
use super::problem::{CANCELLED, Sizes};
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::mirror;
use crate::device::reduce::TALLY_BYTES;
use crate::device::shader::{Binding::*, SLOT, Shader, WORKGROUP, wgsl};
use crate::error::Result;
use crate::imaging::cells::Cells;
use crate::imaging::gpu::kernels::Companion;
use crate::imaging::gpu::resident::GpuGrid;
use crate::imaging::gpu::shaders::Variant;
use crate::imaging::gpu::slabs::Cut;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::problem::Objective;
use crate::imaging::sums::GridSums;
use crate::operators::map::passes_of;
use crate::operators::pass::GpuPass;
use crate::solver::command::Step;
use crate::solver::settings::Settings;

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
        &[&constants, wgsl!("device/ledger"), wgsl!("imaging/inverse/update")],
        &[Write, Slot, Uniform, Read, Read, Read, Read, Write, Write],
    )
}

/// The workgroups that update `len` measurements.
fn workgroups(gpu: &Gpu, len: usize) -> u32 {
    gpu.fold(len.div_ceil(GRAIN * WORKGROUP as usize) as u32).into_iter().product()
}

pub(super) struct GpuInverse {
    grid: GpuGrid,
    /// What goes before and after the fused kernel, for each set that may be current.
    companion: Companion,
    /// The passes that compute Kx into the buffer of each set.
    observe: [Vec<Dispatch>; 2],
    fit: wgpu::Buffer,
    /// f, w and q.
    vectors: [wgpu::Buffer; 3],
}

impl GpuInverse {
    /// The device memory that `grid` needs, and the floats of its partial sums.
    pub fn memory(gpu: &Gpu, grid: Grid, objective: &Objective, sizes: &Sizes) -> Result<[u64; 2]> {
        let (cut, samples) = (Cut::new(gpu, grid, Variant::new(&grid, objective))?, grid.samples());
        let tables = if sizes.longest > samples { 2 * sizes.longest } else { 0 };
        let own = 4 * (2 * samples + 5 * sizes.measurements + 2 * sizes.longest + tables);
        let tallies = cut.tallies() + WORKGROUP * workgroups(gpu, sizes.measurements as usize);
        Ok([cut.memory() + own, TALLY_BYTES / 4 * u64::from(tallies)])
    }

    pub fn new(gpu: &Gpu, host: &CpuInverse) -> Result<Self> {
        let (problem, len) = (&host.problem, host.multipliers.len());
        let teams = workgroups(gpu, len);
        let grid = GpuGrid::of_frames(
            gpu,
            problem.grid,
            &[problem.objective()],
            &Settings::default(),
            teams * WORKGROUP,
        )?;
        let gpu = &grid.arrays.gpu;
        let [pull, image] = grid.exchange.as_ref().expect("the term is the adjoint term");
        let vector = |len: usize| gpu.buffer("a vector", 4 * len as u64);
        let vectors = [vector(len)?, vector(host.measured.weights.len())?, vector(len)?];
        let ([f, w, q], seen) = (&vectors, [vector(len)?, vector(len)?]);

        let forward = passes_of(gpu, &host.operator.factors)?;
        let adjoint = passes_of(gpu, &host.operator.adjoint().factors)?;
        let between = |parity: usize| {
            let inner = [&forward, &adjoint].map(|passes| &passes[..passes.len() - 1]);
            let outputs =
                inner.into_iter().flat_map(|passes| passes.iter().skip(parity).step_by(2));
            vector(outputs.map(|pass| pass.rows).max().unwrap_or(0))
        };
        let between = [between(0)?, between(1)?];
        let chain = |passes: &[GpuPass], to: &wgpu::Buffer, from: &wgpu::Buffer| {
            let bind = |(index, pass): (usize, &GpuPass)| {
                let input = if index == 0 { from } else { &between[(index - 1) % 2] };
                let output = if index + 1 == passes.len() { to } else { &between[index % 2] };
                let arguments = gpu.buffer("arguments", SLOT.into())?;
                gpu.write(&arguments, 0, &[pass.arguments])?;
                let buffers: Vec<_> =
                    [&arguments, output, input].into_iter().chain(&pass.tables).collect();
                let workgroups = pass.arguments.invocations.div_ceil(WORKGROUP);
                Ok(gpu.bind(&pass.kernel, &buffers, workgroups)?.moving(8 * pass.rows as u64))
            };
            passes.iter().enumerate().map(bind).collect::<Result<Vec<_>>>()
        };
        let observe = [chain(&forward, &seen[0], image)?, chain(&forward, &seen[1], image)?];

        let fit = gpu.buffer("fit", size_of::<FitUniform>() as u64)?;
        let weighted = !host.measured.weights.is_empty();
        let update = |measured: bool, set: usize| {
            let (ledger, [before, after]) = (&gpu.ledger, [&seen[1 - set], &seen[set]]);
            let buffers = [ledger, &grid.steps, &fit, f, w, before, after, q, &grid.tallies];
            let update = gpu.bind(&gpu.kernel(&shader(measured, weighted))?, &buffers, teams);
            update.map(|update| update.signing().moving(4 * (5 + u64::from(weighted)) * len as u64))
        };
        let companion = Companion {
            before: chain(&adjoint, pull, q)?,
            after: observe.clone(),
            last: [[update(false, 0)?, update(true, 0)?], [update(false, 1)?, update(true, 1)?]],
        };
        Ok(Self { grid, companion, observe, fit, vectors })
    }

    /// Replaces the state and the data, and makes sums run over `counted`. `image` is the cells' x.
    pub async fn upload(
        &mut self,
        host: &CpuInverse,
        (cells, image): (&Cells, &[f32]),
        counted: &Region,
    ) -> Result<()> {
        self.grid.upload(cells, counted).await?;
        let (gpu, problem, len) = (&self.grid.arrays.gpu, &host.problem, host.multipliers.len());
        let (extent, counted) = host.window(counted);
        let wide = |[layer, row, column]: [usize; 3]| [layer, row, column, 0].map(|n| n as u32);
        let fit = FitUniform {
            extent: wide(extent),
            counted_from: wide(counted.clone().map(|range| range.start)),
            counted_to: wide(counted.map(|range| range.end)),
            mu: problem.energy.mu,
            block_scale: problem.block_scale as f32,
            cancelled: (CANCELLED * problem.norm) as f32,
            len: len as u32,
            tally: self.grid.arrays.cut.tallies(),
        };
        gpu.write(&self.fit, 0, &[fit])?;
        let arrays = [&host.measured.values, &host.measured.weights, &host.multipliers];
        for (buffer, values) in self.vectors.iter().zip(arrays) {
            gpu.upload(buffer, values).await?;
        }
        gpu.upload(&self.grid.exchange.as_ref().expect("the term is the adjoint term")[1], image)
            .await?;
        let observe = &self.observe[self.grid.arrays.current];
        gpu.run(|pass| pass.run(observe, 0)).await
    }

    pub async fn download(&self, cells: &mut Cells, multipliers: &mut [f32]) -> Result<()> {
        self.grid.download(cells).await?;
        self.grid.arrays.gpu.download(&self.vectors[2], 0, multipliers).await
    }

    /// Takes `steps`, and returns the sums of the last.
    pub async fn advance(&mut self, steps: &[Step]) -> Result<GridSums> {
        Ok(self.grid.advance_frames(&[steps], Some(&self.companion)).await?[0])
    }
}
