//! A grid on a GPU with its kernels bound, and the dispatches that make up its steps.

use super::arrays::Arrays;
use super::kernels::{Binder, BySet, Companion, Iteration, Unmeasured};
use super::shaders::{EnergyUniform, Variant};
use super::slabs::{Cut, SlabUniform};
use super::tiles::{Tables, Tiled};
use super::tuner::{Tuner, first_tile};
use crate::device::context::{Gpu, USAGE};
use crate::device::dispatch::Dispatch;
use crate::device::mirror::{MAX_FRAMES, TABLE_BYTES, spaced};
use crate::device::pace::Pace;
use crate::device::readback::Readback;
use crate::device::reduce::{TALLY_BYTES, reduction};
use crate::device::shader::WINDOW;
use crate::device::timeline::Pass;
use crate::error::Result;
use crate::imaging::grid::active::Active;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::model::objective::Objective;
use crate::solver::settings::Settings;
use crate::solver::tile::Tile;

/// The bytes from one frame's [`EnergyUniform`] to the next one's.
const ENERGY_BYTES: usize = size_of::<EnergyUniform>().next_multiple_of(16);

/// A grid in device memory, or several frames of one shape, with its kernels bound.
pub(crate) struct GpuGrid {
    pub(crate) arrays: Arrays,
    pub(crate) variant: Variant,
    /// That of the first frame.
    pub(super) objective: Objective,
    pub(crate) energy: wgpu::Buffer,
    pub(crate) tallies: wgpu::Buffer,
    pub(crate) totals: wgpu::Buffer,
    /// The walks that are active, once not all are.
    listed: wgpu::Buffer,
    /// The table of steps.
    pub(crate) steps: wgpu::Buffer,
    /// With a dual block: Kᵀq, which the kernel reads, and x, which it writes.
    pub(crate) exchange: Option<[wgpu::Buffer; 2]>,
    unmeasured: Unmeasured,
    measured: Iteration,
    residual: BySet,
    reduction: Vec<Dispatch>,
    pub(super) tuner: Option<Tuner>,
    pub(super) readback: Readback,
    pub(super) pace: Pace,
    /// For each frame, whether both sets are equal.
    pub(super) settled: Vec<bool>,
    /// For each frame the last d, which waits for its p where that comes a step late.
    pub(super) waiting: Vec<f64>,
}

impl GpuGrid {
    /// The device memory that `grid` needs, or the reason that it cannot be held at all.
    pub fn memory(gpu: &Gpu, grid: Grid, objective: &Objective) -> Result<u64> {
        Ok(Cut::new(gpu, grid, Variant::new(&grid, objective))?.memory())
    }

    pub fn new(gpu: &Gpu, grid: Grid, objective: &Objective, settings: &Settings) -> Result<Self> {
        Self::of_frames(gpu, grid, &[*objective], settings, 0)
    }

    /// A frame for each of the `objectives`, which differ only in their numbers. Several must fit one
    /// binding together. A single one may have room after its tallies for `extra` ones, which are added to
    /// its sums.
    pub fn of_frames(
        gpu: &Gpu,
        grid: Grid,
        objectives: &[Objective],
        settings: &Settings,
        extra: u32,
    ) -> Result<Self> {
        let frames = objectives.len();
        let variant = Variant::new(&grid, &objectives[0]);
        let arrays = Arrays::new(gpu, Cut { frames, ..Cut::new(gpu, grid, variant)? })?;
        let Arrays { gpu, cut, .. } = &arrays;
        let energy = gpu.buffer("energy", (MAX_FRAMES * ENERGY_BYTES) as u64)?;
        let energies = objectives.iter().map(|own| EnergyUniform::from(&own.energy));
        gpu.write(&energy, 0, &spaced(energies, ENERGY_BYTES))?;
        // No binding takes all of it, so their limit does not apply.
        let steps = gpu.allocate(
            "steps",
            cut.slots_per_step() as u64 * TABLE_BYTES + u64::from(WINDOW),
            USAGE,
        )?;
        let count = cut.tallies() + extra;
        let tallies = gpu.buffer("partial sums", TALLY_BYTES * u64::from(count) * frames as u64)?;
        let image = || gpu.buffer("an image", 4 * grid.samples());
        let exchange = if variant.term.is_adjoint { Some([image()?, image()?]) } else { None };
        let listed = gpu.buffer("active walks", 4 * u64::from(cut.tallies()))?;
        let totals = gpu.buffer("sums", TALLY_BYTES * frames as u64)?;

        let tables = Tables { steps: &steps, energy: &energy, tallies: &tallies };
        let binder =
            Binder { arrays: &arrays, variant, tables, listed: &listed, exchange: &exchange };
        let (tile, tuner) = first_tile(gpu, cut, variant, settings);
        Ok(Self {
            unmeasured: binder.unmeasured(tile)?,
            measured: binder.iteration(true)?,
            residual: binder.residual()?,
            reduction: reduction(gpu, &steps, (&tallies, count), (&totals, 0), frames, false)?,
            readback: Readback::new(gpu, TALLY_BYTES * frames as u64, 1)?,
            pace: Pace::default(),
            settled: vec![false; frames],
            waiting: vec![f64::NAN; frames],
            objective: objectives[0],
            tuner,
            arrays,
            variant,
            energy,
            tallies,
            totals,
            listed,
            steps,
            exchange,
        })
    }

    fn binder(&self) -> Binder<'_> {
        let Self { arrays, variant, steps, energy, tallies, listed, exchange, .. } = self;
        Binder {
            arrays,
            variant: *variant,
            tables: Tables { steps, energy, tallies },
            listed,
            exchange,
        }
    }

    pub fn tile(&self) -> Tile {
        match &self.unmeasured {
            Unmeasured::Singly(_) => Tile::OFF,
            Unmeasured::InTiles(tiled) => tiled.tile,
        }
    }

    pub(super) fn set_tile(&mut self, tile: Tile) -> Result<()> {
        self.binder().unmeasured(tile).map(|unmeasured| self.unmeasured = unmeasured)
    }

    /// The dispatches of the deepest pass from the current set, and its number of steps.
    pub(super) fn deepest_pass(&self) -> (Vec<Dispatch>, usize) {
        let current = self.arrays.current;
        let depth = self.tile().depth as usize;
        match &self.unmeasured {
            Unmeasured::Singly(iteration) => (iteration.step[current].clone(), depth),
            Unmeasured::InTiles(tiled) => (tiled.pass(depth, current).to_vec(), depth),
        }
    }

    /// Kᵀq and x, for a model with a dual block.
    pub(super) fn exchange(&self) -> &[wgpu::Buffer; 2] {
        self.exchange.as_ref().expect("the term is the adjoint term")
    }

    pub fn grid(&self) -> Grid {
        self.arrays.cut.grid
    }

    /// Replaces the state, and makes sums run over `counted`.
    pub async fn upload(&mut self, cells: &Cells, counted: &Region) -> Result<()> {
        self.arrays.count(counted)?;
        self.arrays.upload(cells).await
    }

    /// From now on only the `active` chunks are advanced and summed. Both sets must be equal elsewhere.
    pub fn narrow(&mut self, active: &Active) -> Result<()> {
        let Arrays { gpu, cut, .. } = &self.arrays;
        let walks = |share| cut.walks(share, self.variant.group, active);
        let walks: Vec<Vec<u32>> = cut.shares.iter().map(walks).collect();
        for ((share, slab), walks) in self.arrays.each().zip(&walks) {
            gpu.write(&self.listed, 4 * u64::from(share.tallies.start), walks)?;
            let whole = cut.slab(share, &cut.grid.whole());
            gpu.write(&slab.uniform, 0, &[SlabUniform { listed: walks.len() as u32, ..whole }])?;
        }
        self.tuner = None;
        let Unmeasured::InTiles(Tiled { tile, .. }) = self.unmeasured else { return Ok(()) };
        // Thin scratches meet nearly every tile, and are cheaper to walk one iteration at a time.
        let listed = walks.iter().map(Vec::len).sum::<usize>() as f64 / f64::from(cut.tallies());
        let singly = listed * (2 * cut.bytes(cut.grid.extent[0])) as f64;
        let tiled =
            Tiled::new(&self.arrays, self.variant, tile, self.binder().tables, Some(&walks))?;
        if tiled.bytes_per_step() > singly {
            return self.set_tile(Tile::OFF);
        }
        self.unmeasured = Unmeasured::InTiles(tiled);
        Ok(())
    }

    pub async fn download(&self, cells: &mut Cells) -> Result<()> {
        self.arrays.download(&mut cells.values).await
    }

    /// Records the first `count` steps of the table. If `measured`, the last one's sums end up in `totals`.
    pub(crate) fn record(
        &mut self,
        pass: &mut Pass<'_>,
        count: usize,
        measured: bool,
        companion: Option<&Companion>,
    ) {
        let Self { arrays, .. } = self;
        let stride = arrays.cut.slots_per_step();
        let unmeasured = count - usize::from(measured);
        match &self.unmeasured {
            Unmeasured::Singly(iteration) => {
                (0..unmeasured).for_each(|step| {
                    iteration.record(pass, arrays, step * stride, companion, false)
                });
            }
            Unmeasured::InTiles(tiled) => {
                // Passes of equal depth have the narrowest margins.
                let passes = unmeasured.div_ceil(tiled.tile.depth as usize);
                for index in 0..passes {
                    let [first, end] = [index, index + 1].map(|index| unmeasured * index / passes);
                    pass.run(tiled.pass(end - first, arrays.current), first * stride);
                    arrays.swap_sets(pass);
                }
            }
        }
        if measured {
            self.measured.record(pass, arrays, unmeasured * stride, companion, true);
            pass.run(
                self.residual[arrays.current].iter().chain(&self.reduction),
                unmeasured * stride,
            );
        }
    }
}
