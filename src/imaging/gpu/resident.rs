//! A grid on a GPU: one fused kernel per iteration and slab, or two stages if it has extensions.

use super::arrays::Arrays;
use super::shaders::{EnergyUniform, Variant};
use super::slabs::{Cut, Share, SlabUniform};
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::{StepUniform, TABLE_BYTES, table};
use crate::device::pace::Pace;
use crate::device::readback::Readback;
use crate::device::reduce::{TALLY_BYTES, reduction};
use crate::device::timeline::Pass;
use crate::error::Result;
use crate::imaging::active::Active;
use crate::imaging::cells::Cells;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::problem::Objective;
use crate::imaging::sums::GridSums;
use crate::platform::clock::Instant;
use crate::solver::command::Step;

/// An operator's dispatches around each step. Those after it are indexed by the set that it wrote.
pub(crate) struct Companion {
    pub before: Vec<Dispatch>,
    pub after: [Vec<Dispatch>; 2],
    /// It reads the step's slot, and comes plain and measured.
    pub last: [[Dispatch; 2]; 2],
}

/// A grid in device memory, with its kernels bound.
pub(crate) struct GpuGrid {
    pub(crate) arrays: Arrays,
    pub(crate) variant: Variant,
    pub(crate) energy: wgpu::Buffer,
    pub(crate) tallies: wgpu::Buffer,
    pub(crate) totals: wgpu::Buffer,
    /// The walks that are active, once not all are.
    listed: wgpu::Buffer,
    /// The table of steps.
    pub(crate) steps: wgpu::Buffer,
    /// If the term is pulled: Kᵀq, which the kernel reads, and x, which it writes.
    pub(crate) exchange: Option<[wgpu::Buffer; 2]>,
    /// A step, and its dual half if that is a stage of its own. Each comes plain and measured, and these
    /// and the next are indexed by the current set.
    step: [[Vec<Dispatch>; 2]; 2],
    ascend: [[Vec<Dispatch>; 2]; 2],
    residual: [Vec<Dispatch>; 2],
    reduction: Vec<Dispatch>,
    readback: Readback,
    pace: Pace,
    /// The last d, which waits for its p where that comes a step late.
    waiting: f64,
}

impl GpuGrid {
    /// The device memory that `grid` needs, or the reason that it cannot be held at all.
    pub fn memory(gpu: &Gpu, grid: Grid, objective: &Objective) -> Result<u64> {
        Ok(Cut::new(gpu, grid, Variant::new(&grid, objective))?.memory())
    }

    pub fn new(gpu: &Gpu, grid: Grid, objective: &Objective) -> Result<Self> {
        Self::with_tallies(gpu, grid, objective, 0)
    }

    /// With room after its own tallies for `extra` ones, which are added to its sums.
    pub fn with_tallies(gpu: &Gpu, grid: Grid, objective: &Objective, extra: u32) -> Result<Self> {
        let variant = Variant::new(&grid, objective);
        let arrays = Arrays::new(gpu, Cut::new(gpu, grid, variant)?)?;
        let (gpu, cut) = (&arrays.gpu, &arrays.cut);
        let energy = gpu.buffer_of("energy", &[EnergyUniform::from(&objective.energy)])?;
        let steps = gpu.buffer("steps", TABLE_BYTES)?;
        let count = cut.tallies() + extra;
        let tallies = gpu.buffer("partial sums", TALLY_BYTES * u64::from(count))?;
        let image = || gpu.buffer("an image", 4 * grid.samples());
        let exchange = if variant.term.pulled { Some([image()?, image()?]) } else { None };
        let listed = gpu.buffer("active walks", 4 * u64::from(cut.tallies()))?;
        let totals = gpu.buffer("sums", TALLY_BYTES)?;

        // A step reads every plane and writes all but the data. Each band also reads the layer
        // after it, and one plane of the layer before.
        let planes = grid.planes.len() as u64;
        let plane = |layers: usize| cut.bytes(layers) / planes;
        let tally_bytes = |share: &Share| TALLY_BYTES * share.tallies.len() as u64;
        let duals = planes - 2 - u64::from(grid.extensions.weighted);
        let traffic = |moved: u64, measured: bool| {
            move |share: &Share| {
                let edges = (planes + 1) * plane(share.own.len().div_ceil(cut.band));
                moved * plane(share.own.len()) + edges + u64::from(measured) * tally_bytes(share)
            }
        };
        let step = |measured: bool| {
            let moved = planes + 1 + if variant.is_staged() { 0 } else { duals };
            arrays.bind(
                &variant.step(measured),
                traffic(moved, measured),
                |[slab, before, after]| {
                    let own = [&steps, &energy, slab, before, after, &tallies].into_iter();
                    own.chain(exchange.iter().flatten())
                        .chain([&listed])
                        .map(wgpu::Buffer::as_entire_binding)
                        .collect()
                },
            )
        };
        let ascend = |measured: bool| {
            arrays.bind(
                &variant.ascend(measured),
                traffic(2 * duals + 2, measured),
                |[slab, before, after]| {
                    [&steps, &energy, slab, before, after, &tallies, &listed]
                        .map(wgpu::Buffer::as_entire_binding)
                        .into()
                },
            )
        };
        let step = [step(false)?, step(true)?];
        let ascend =
            if variant.is_staged() { [ascend(false)?, ascend(true)?] } else { Default::default() };
        let residual = if variant.term.late_residual || variant.is_staged() {
            Default::default()
        } else {
            let traffic =
                |share: &Share| 2 * (planes - 1) * plane(share.own.len()) + tally_bytes(share);
            arrays.bind(&variant.residual(), traffic, |[slab, after, before]| {
                [&steps, slab, before, after, &tallies, &listed]
                    .map(wgpu::Buffer::as_entire_binding)
                    .into()
            })?
        };
        let reduction = reduction(gpu, &steps, (&tallies, count), (&totals, 0), false)?;
        Ok(Self {
            readback: Readback::new(gpu, TALLY_BYTES, 1)?,
            pace: Pace::default(),
            waiting: f64::NAN,
            arrays,
            variant,
            energy,
            tallies,
            totals,
            listed,
            steps,
            exchange,
            step,
            ascend,
            residual,
            reduction,
        })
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
    pub fn narrow(&self, active: &Active) -> Result<()> {
        let Arrays { gpu, cut, .. } = &self.arrays;
        self.arrays.each().try_for_each(|(share, slab)| {
            let walks = cut.walks(share, self.variant.group, active);
            gpu.write(&self.listed, 4 * u64::from(share.tallies.start), &walks)?;
            gpu.write(
                &slab.uniform,
                0,
                &[SlabUniform { listed: walks.len() as u32, ..cut.slab(share, &cut.grid.whole()) }],
            )
        })
    }

    pub async fn download(&self, cells: &mut Cells) -> Result<()> {
        self.arrays.download(cells).await
    }

    /// Records the steps in the first `count` slots. If `measured`, the last one's sums end up in
    /// `totals`.
    pub(crate) fn record(
        &mut self,
        pass: &mut Pass<'_>,
        count: usize,
        measured: bool,
        companion: Option<&Companion>,
    ) {
        for slot in 0..count {
            let (measured, set) = (measured && slot + 1 == count, self.arrays.current);
            pass.run(companion.into_iter().flat_map(|passes| &passes.before), 0);
            pass.run(&self.step[usize::from(measured)][set], slot);
            if self.variant.is_staged() {
                self.arrays.exchange_next_halos(pass);
                pass.run(&self.ascend[usize::from(measured)][set], slot);
            }
            if let Some(Companion { after, last, .. }) = companion {
                pass.run(&after[1 - set], 0);
                pass.run([&last[1 - set][usize::from(measured)]], slot);
            }
            self.arrays.current ^= 1;
            self.arrays.exchange_halos(pass);
        }
        if measured {
            pass.run(self.residual[self.arrays.current].iter().chain(&self.reduction), count - 1);
        }
    }

    /// Takes `steps`, and returns the sums of the last. For ROF, p is that of the step before.
    pub async fn advance(&mut self, steps: &[Step]) -> Result<GridSums> {
        self.advance_with(steps, None).await
    }

    pub async fn advance_with(
        &mut self,
        steps: &[Step],
        companion: Option<&Companion>,
    ) -> Result<GridSums> {
        let (gpu, started, mut totals) = (self.arrays.gpu.clone(), Instant::now(), [0f32; 8]);
        let mut pieces = steps.chunks(self.pace.steps());
        while let Some(piece) = pieces.next() {
            gpu.write(&self.steps, 0, &table(piece.iter().map(StepUniform::from)))?;
            if pieces.len() > 0 {
                gpu.run(|pass| self.record(pass, piece.len(), false, companion)).await?;
                continue;
            }
            let submission = gpu.submit(|encoder| {
                gpu.pass(encoder, |pass| self.record(pass, piece.len(), true, companion));
                self.readback.request(encoder, (&self.totals, 0, TALLY_BYTES));
            })?;
            self.readback.follows(submission);
        }
        self.readback.receive(&mut totals).await?;
        self.pace.note(steps.len(), started);
        Ok(totals.map(f64::from).into())
    }

    /// Like [`advance`](Self::advance), but in a run of single steps d comes as late as p, so that
    /// the rules compare residuals of the same step. The first d is then NaN.
    pub async fn advance_paired(&mut self, steps: &[Step]) -> Result<GridSums> {
        let mut sums = self.advance(steps).await?;
        let waiting = std::mem::replace(&mut self.waiting, sums.dual);
        if self.variant.is_late() && steps.len() == 1 {
            sums.dual = waiting;
        }
        Ok(sums)
    }

    /// The seconds that a plain copy of an iteration's arrays takes, and those of a bare readback:
    /// the best of `repeats`. The state is spoilt.
    pub async fn baselines(&mut self, repeats: usize) -> Result<[f64; 2]> {
        let gpu = &self.arrays.gpu;
        let [copy, _] = self.arrays.bind(
            &self.variant.copy(),
            |_| 0,
            |buffers| buffers.map(wgpu::Buffer::as_entire_binding).into(),
        )?;
        let mut best = [f64::INFINITY; 2];
        for _ in 0..=repeats {
            let started = Instant::now();
            gpu.finished(gpu.submit(|encoder| gpu.pass(encoder, |pass| pass.run(&copy, 0)))?)
                .await?;
            best[0] = best[0].min(started.elapsed().as_secs_f64());
            let started = Instant::now();
            self.readback.submit(|_| (), (&self.totals, 0, TALLY_BYTES))?;
            self.readback.receive(&mut [0f32; 8]).await?;
            best[1] = best[1].min(started.elapsed().as_secs_f64());
        }
        Ok(best)
    }
}
