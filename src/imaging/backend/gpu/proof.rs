//! The lower bound of [`bound`](crate::imaging::proof::bound), on a GPU. Only sums come back.

use super::block::{GpuBlock, export};
use super::chains::Plan;
use super::resident::GpuGrid;
use super::shaders::mixing_declared;
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::mirror;
use crate::device::reduce::TALLY_BYTES;
use crate::device::shader::{Binding::*, Kernel, Shader, WORKGROUP, wgsl};
use crate::error::Result;
use crate::imaging::grid::Grid;
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::block::Needs;
use crate::imaging::model::regulariser::Grouping;
use crate::imaging::proof::bound::Pairing;
use crate::imaging::proof::constants::Gram;
use crate::imaging::proof::flux::{OVERSHOOT, eigenvalues};
use crate::operators::fourier::cosine::Cosine;
use crate::operators::fourier::real::RealFourier;
use crate::operators::operator::Operator;
use crate::operators::vectors::{Tally, merge};

/// The entries that one invocation takes.
const GRAIN: usize = 16;
/// One invocation runs along a whole line, twice. Mesa ends its loops silently after 65,535 rounds.
const LONGEST_LINE: usize = 1 << 14;

mirror! {
    pub(crate) struct Repair as "Repair" {
        extent: [u32; 4],
        starts: [u32; 4],
        slopes: [f32; 4],
        bounds: [f32; 2],
        overshoot: f32,
        stage: u32,
        teams: u32,
        is_isotropic: u32,
        is_coupled: u32,
        is_opponent: u32,
        is_curved: u32,
    }
}

/// What happens to each sample, in the order of the shader's numbers. `spare` is an image.
#[derive(Clone, Copy)]
enum Stage {
    /// `spare` gets each channel's level.
    Flat,
    /// Sums `spare`.
    Total,
    /// Finds s from the Kᵀq in `spare`, and sums what [`Gram::levelling`] needs.
    Force,
    /// `spare` becomes s less itself.
    Push,
    /// That less Hᵀz is what ∇ᵀp must become.
    Want,
    /// `spare` gets what is still wanted.
    Left,
    /// Divides its cosine transform by the eigenvalues of ∇ᵀ∇.
    Divide,
    /// Adds its gradient to p.
    Climb,
    /// Moves p past the nearest point of its ball.
    Shrink,
    /// Running sums along each axis, which `Finish` takes from p.
    CarryLayers,
    CarryRows,
    CarryColumns,
    Finish,
    /// Sums the terms of a [`Pairing`].
    Pair,
}

/// The same for each measurement.
#[derive(Clone, Copy)]
enum MeasurementStage {
    /// Multiplies by w.
    Weigh,
    /// Takes w times it from q.
    Repair,
    Pair,
}

/// Those for the samples and for the measurements.
pub(crate) fn shaders() -> [Shader; 2] {
    let shared = wgsl!("device/last_is_max", "device/tree");
    let image = [shared, &mixing_declared(), wgsl!("imaging/proof/image")];
    let measurements = [shared, wgsl!("imaging/proof/measurements")];
    [
        Shader::new(
            "repair",
            &image,
            &[Uniform, Read, Read, Read, Write, Write, Write, Write, Write],
        ),
        Shader::new("repair q", &measurements, &[Uniform, Read, Read, Read, Read, Write, Write]),
    ]
}

fn teams(len: usize) -> usize {
    len.div_ceil(GRAIN * WORKGROUP as usize)
}

/// The axes along which p has a component.
fn long_axes(grid: &Grid) -> impl Iterator<Item = usize> {
    (0..3).filter(|&axis| grid.extent[axis] > 1)
}

/// The arrays that a proof needs beyond those of the iteration.
pub(crate) struct GpuProof {
    kernels: [Kernel; 2],
    cosine: Plan,
    /// Those of `image.wgsl`.
    bending: wgpu::Buffer,
    table: wgpu::Buffer,
    wanted: wgpu::Buffer,
    flux: wgpu::Buffer,
    means: wgpu::Buffer,
    totals: wgpu::Buffer,
}

impl GpuProof {
    /// The bytes that it adds to those of a block with these `needs`, unless `gpu` cannot prove on such a `grid`.
    pub fn memory(gpu: &Gpu, grid: &Grid, needs: &Needs) -> Option<u64> {
        let flux = long_axes(grid).count() as u64 * grid.samples();
        let spectrum = 2 * RealFourier::padding(&grid.extent) * grid.samples();
        let images = (1 + u64::from(grid.extensions.is_curved())) * grid.samples();
        let fits = 4 * flux.max(spectrum) <= gpu.max_binding()
            && grid.extent.iter().all(|&len| len <= LONGEST_LINE);
        fits.then_some(4 * (flux + images + 2 * spectrum.saturating_sub(needs.longest)))
    }

    pub fn new(gpu: &Gpu, grid: &Grid, measurements: usize) -> Result<Self> {
        let [image, measured] = shaders().map(|shader| gpu.kernel(&shader));
        let images = |count: usize| gpu.buffer("an image", 4 * count as u64 * grid.samples());
        let [layers, rows, _] = grid.extent;
        let table = [
            vec![0.0; 3 * grid.channels],
            eigenvalues(grid.extent, grid.stencils().slopes).concat(),
        ];
        let workgroups = [grid.channels * teams(grid.pixels()), teams(measurements)];
        let [for_image, for_measurements] =
            workgroups.map(|count| gpu.fold(count as u32).iter().product::<u32>());
        let mut cosine = Operator::of(Cosine::new(grid.channels, &grid.extent));
        if long_axes(grid).count() == 1 {
            // It is applied in place, which a single pass cannot be.
            cosine = cosine.scaled(1.0)?;
        }
        Ok(Self {
            kernels: [image?, measured?],
            cosine: Plan::new(gpu, &cosine)?,
            bending: images(grid.extensions.is_curved().into())?,
            table: gpu.buffer_of("levels and eigenvalues", &table.concat())?,
            wanted: images(1)?,
            flux: images(long_axes(grid).count())?,
            means: gpu.buffer("means", 4 * (grid.channels * layers * (rows + 1)) as u64)?,
            totals: gpu
                .buffer("partial sums", TALLY_BYTES * u64::from(for_image.max(for_measurements)))?,
        })
    }

    /// The passes that need room in the block's scratch vectors.
    pub fn plan(&self) -> &Plan {
        &self.cosine
    }

    /// As [`CpuBlock::prove`](crate::imaging::backend::cpu::block::CpuBlock::prove).
    pub async fn prove(&self, grid: &GpuGrid, block: &GpuBlock, rounds: usize) -> Result<[f64; 2]> {
        let [spare, x] = grid.exchange();
        let current = grid.arrays.current;
        // The next step overwrites Kᵀq and the earlier Kx before it reads them.
        let work = Work {
            proof: self,
            grid,
            block,
            x,
            spare,
            seen: &block.seen[current],
            repaired: &block.seen[1 - current],
        };
        work.repair_multipliers().await?;
        work.repair_flux(rounds).await?;
        Ok(work.pair().await?.bounds(grid.objective.energy.mu.into()))
    }
}

/// One proof.
struct Work<'a> {
    proof: &'a GpuProof,
    grid: &'a GpuGrid,
    block: &'a GpuBlock,
    x: &'a wgpu::Buffer,
    spare: &'a wgpu::Buffer,
    /// Kx, and the repaired q.
    seen: &'a wgpu::Buffer,
    repaired: &'a wgpu::Buffer,
}

impl Work<'_> {
    /// Where each component of p begins.
    fn starts(&self) -> [u32; 3] {
        let grid = self.grid.grid();
        [0, 1, 2].map(|axis| {
            (long_axes(&grid).filter(|&other| other < axis).count() as u64 * grid.samples()) as u32
        })
    }

    fn on_image(&self, stages: &[Stage]) -> Result<Vec<Dispatch>> {
        let GpuProof { kernels: [kernel, _], bending, table, wanted, flux, means, totals, .. } =
            self.proof;
        let gpu = &self.grid.arrays.gpu;
        let grid = self.grid.grid();
        let energy = self.grid.objective.energy;
        let teams = teams(grid.pixels());
        let common = Repair {
            extent: std::array::from_fn(|axis| {
                *grid.extent.get(axis).unwrap_or(&grid.channels) as u32
            }),
            starts: std::array::from_fn(|axis| *self.starts().get(axis).unwrap_or(&0)),
            slopes: std::array::from_fn(|axis| *grid.stencils().slopes.get(axis).unwrap_or(&0.0)),
            bounds: energy.bounds,
            overshoot: OVERSHOOT,
            stage: 0,
            teams: teams as u32,
            is_isotropic: (energy.grouping != Grouping::None).into(),
            is_coupled: (energy.grouping == Grouping::AxesAndChannels).into(),
            is_opponent: grid.extensions.opponent.into(),
            is_curved: grid.extensions.is_curved().into(),
        };
        let bind = |&stage: &Stage| {
            let repair = gpu.buffer_of("repair", &[Repair { stage: stage as u32, ..common }])?;
            let buffers =
                [&repair, self.x, bending, table, self.spare, wanted, flux, means, totals];
            gpu.bind(kernel, &buffers, (grid.channels * teams) as u32)
        };
        stages.iter().map(bind).collect()
    }

    fn on_measurements(&self, stage: MeasurementStage) -> Result<Vec<Dispatch>> {
        let GpuBlock { vectors: [f, w, q], len, is_weighted, numbers, .. } = self.block;
        let gpu = &self.grid.arrays.gpu;
        let stage = gpu.buffer_of(
            "stage",
            &[
                stage as u32,
                *len as u32,
                (*is_weighted).into(),
                numbers.first_limited,
                numbers.limit.to_bits(),
                numbers.mu.to_bits(),
            ],
        )?;
        let buffers = [&stage, f, w, q, self.seen, self.repaired, &self.proof.totals];
        Ok(vec![gpu.bind(&self.proof.kernels[1], &buffers, teams(*len) as u32)?])
    }

    /// Submits each of `parts` by itself, so that no submission is longer than an iteration.
    async fn run(&self, parts: &[Vec<Dispatch>]) -> Result<()> {
        for part in parts {
            self.grid.arrays.gpu.run(|pass| pass.run(part, 0)).await?;
        }
        Ok(())
    }

    /// The sums of the last stage, in `count` groups of this many `workgroups`.
    async fn totals(&self, count: usize, workgroups: usize) -> Result<Vec<Tally>> {
        let mut partials = vec![[0f32; 8]; count * workgroups];
        self.grid.arrays.gpu.download(&self.proof.totals, 0, &mut partials).await?;
        let total =
            |own: &[[f32; 8]]| own.iter().map(|sums| sums.map(f64::from)).fold([0.0; 8], merge);
        Ok(partials.chunks(workgroups).map(total).collect())
    }

    /// Leaves Kᵀ in `spare` of what `stage` makes of K of a flat image. `levels` has each channel's level and factors on s.
    async fn through_flat(&self, levels: &[[f32; 3]], stage: MeasurementStage) -> Result<()> {
        let gpu = &self.grid.arrays.gpu;
        let GpuBlock { plan, scratch, .. } = self.block;
        gpu.write(&self.proof.table, 0, levels)?;
        self.run(&[
            self.on_image(&[Stage::Flat])?,
            scratch.chain(gpu, &plan.forward, self.repaired, self.spare)?,
            self.on_measurements(stage)?,
            scratch.chain(gpu, &plan.adjoint, self.spare, self.repaired)?,
        ])
        .await
    }

    /// Steps 1 and 2, which leave what ∇ᵀp must become.
    async fn repair_multipliers(&self) -> Result<()> {
        let GpuBlock { plan, scratch, vectors: [.., q], norm, .. } = self.block;
        let arrays = &self.grid.arrays;
        let grid = self.grid.grid();
        let by_channel = async || self.totals(grid.channels, teams(grid.pixels())).await;
        for axis in long_axes(&grid) {
            self.run(&[export(
                arrays,
                Some(Plane::dual(axis)),
                &self.proof.flux,
                self.starts()[axis],
            )?])
            .await?;
        }
        if grid.extensions.is_curved() {
            self.run(&[export(arrays, None, &self.proof.bending, 0)?]).await?;
        }

        let mut gram = Gram::new(grid.channels, self.block.coupled_channels, *norm, grid.pixels());
        while let Some(levels) = gram.probe() {
            let levels = Vec::from_iter(levels.into_iter().map(|level| [level, 1.0, 1.0]));
            self.through_flat(&levels, MeasurementStage::Weigh).await?;
            self.run(&[self.on_image(&[Stage::Total])?]).await?;
            gram.learn(by_channel().await?.into_iter().map(|[sum, ..]| sum).collect());
        }

        self.run(&[
            scratch.chain(&arrays.gpu, &plan.adjoint, self.spare, q)?,
            self.on_image(&[Stage::Force])?,
        ])
        .await?;
        let forces = by_channel().await?.into_iter().map(|[free, up, down, ..]| [free, up, down]);
        let levels = gram.levelling(&Vec::from_iter(forces));
        self.through_flat(&levels, MeasurementStage::Repair).await?;
        self.run(&[self.on_image(&[Stage::Push, Stage::Want])?]).await
    }

    /// Step 3, in `rounds` turns.
    async fn repair_flux(&self, rounds: usize) -> Result<()> {
        use Stage::*;
        let Plan { forward, adjoint } = &self.proof.cosine;
        let transform = |passes| {
            self.block.scratch.chain(&self.grid.arrays.gpu, passes, self.spare, self.spare)
        };
        let turn = [
            self.on_image(&[Shrink])?,
            [self.on_image(&[Left])?, transform(forward)?, self.on_image(&[Divide])?].concat(),
            [transform(adjoint)?, self.on_image(&[Climb])?].concat(),
        ];
        for round in 0..rounds {
            self.run(&turn[usize::from(round == 0)..]).await?;
        }
        self.run(&[self.on_image(&[Left, CarryColumns, CarryRows, CarryLayers, Finish])?]).await
    }

    async fn pair(&self) -> Result<Pairing> {
        let grid = self.grid.grid();
        self.run(&[self.on_image(&[Stage::Pair])?]).await?;
        let [variation, aligned, bent, bent_sizes, .., peak] =
            self.totals(1, grid.channels * teams(grid.pixels())).await?[0];
        let dispatch = self.on_measurements(MeasurementStage::Pair)?;
        let workgroups = dispatch[0].workgroups.iter().product::<u32>() as usize;
        self.run(&[dispatch]).await?;
        let [squares, paired, duals, sizes, .., excess] = self.totals(1, workgroups).await?[0];
        let bending = grid.extensions.is_curved().then_some([bent, bent_sizes]);
        Ok(Pairing {
            variation,
            aligned,
            peak: peak.max(excess),
            bending,
            measured: [squares, paired, duals, sizes],
        })
    }
}
