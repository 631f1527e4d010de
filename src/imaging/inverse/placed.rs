//! Solves a problem with an operator, wherever it fits: whole or in blocks, on either device.

use super::backend::{Backend, BlockWorker, LayerMultipliers, stride};
use super::gpu::GpuInverse;
use super::problem::{Blocks, InverseMonitor, InverseProblem, Observation};
use crate::device::Device;
use crate::device::runner::Runner;
use crate::device::stopwatch::PhaseClock;
use crate::error::{Error, Result, ensure};
use crate::imaging::cells::Cells;
use crate::imaging::cpu::sweeper::GridSweeper;
use crate::imaging::grid::Grid;
use crate::imaging::runs::{Visitor, visit};
use crate::imaging::streaming::streamed::Streamed;
use crate::imaging::streaming::tiling::{Halo, Tiling};
use crate::imaging::sums::GridSums;
use crate::platform::aligned::Aligned;
use crate::platform::size::ByteSize;
use crate::platform::threads::Threads;
use crate::solver::command::{Certificate, Command, Measures, relative};
use crate::solver::controller::Outcome;
use crate::solver::drive::Iterate;
use crate::solver::phases::PROVING;
use crate::solver::settings::{Settings, Start};

/// Moving a block out and in again, and computing its Kx anew, costs about this many iterations.
const TRANSFER: f64 = 2.0;
/// Under `prove`, the iterations grow by this factor from one proof to the next.
const PROOF_SPACING: f64 = 1.15;
/// The most turns in the repair of a proof.
const MOST_ROUNDS: usize = 8;

enum Placement<'a> {
    /// On a GPU the cells are the host's copy, which is current only once it is fetched.
    Whole(Box<Backend>, Cells),
    Streamed(Box<Streamed<'a>>),
}

/// What a solve begins from.
#[derive(Clone, Copy)]
pub(crate) struct Beginning<'a> {
    /// Writes x and y, and zeros as the data.
    pub fill: &'a Visitor<'a>,
    /// The q of a warm start.
    pub multipliers: Option<&'a [f32]>,
}

pub(crate) struct PlacedInverse<'a> {
    placement: Placement<'a>,
    /// Whether a GPU proved to have too little memory for all of it.
    pub short: bool,
    clock: PhaseClock,
    threads: Threads,
    problem: InverseProblem,
    monitor: InverseMonitor,
    /// Whether the stop waits for the gap.
    proves: bool,
    done: u64,
    /// The objective as the last step measured it.
    objective: f64,
    /// When the last proof was made and the objective then, and the best lower bound so far.
    proved: (u64, f64),
    bound: f64,
}

/// Decides between the devices, and between the whole and blocks.
struct Placer<'a, 'b> {
    problem: &'b InverseProblem,
    observation: &'a dyn Observation,
    beginning: Beginning<'a>,
    settings: &'b Settings,
}

impl<'a> Placer<'a, '_> {
    /// The bytes that the host and a GPU need for `grid`. The host holds the cells of a block twice,
    /// or else a field for the proof.
    fn need(&self, device: &Device, grid: &Grid, whole: bool) -> Result<[u64; 2]> {
        let (sizes, samples) = (self.observation.sizes(grid), grid.samples());
        let data = (2 + u64::from(self.observation.is_weighted())) * sizes.measurements;
        let vectors = data + 3 * samples.max(sizes.measurements) + sizes.workspace;
        let more = if whole { 4 * samples * grid.dimensions() as u64 } else { grid.bytes() };
        let host =
            grid.bytes() + more + 4 * vectors + GridSweeper::workspace_bytes(&device.threads, grid);
        let on_gpu = |gpu| GpuInverse::memory(gpu, *grid, &self.problem.objective(), &sizes);
        let on_gpu = device.gpu.as_ref().map_or(Ok([0; 2]), on_gpu);
        let tallies = on_gpu.as_ref().map_or(0, |[_, tallies]| *tallies);
        let longest = sizes.longest.max(sizes.measurements).max(samples).max(tallies);
        let limit = device.gpu.as_ref().map_or(i32::MAX as u64, |gpu| gpu.max_binding() / 4);
        if longest > limit {
            let (holder, remedy) = if device.gpu.is_some() {
                ("the largest GPU buffer", "use the CPU")
            } else {
                ("a vector", "crop it")
            };
            let most = (samples as f64 * limit as f64 / longest as f64) as u64;
            return Err(Error::TooLarge(format!(
                "{samples} samples exceed {holder}, in which at most {most} fit; {remedy}"
            )));
        }
        Ok([host, on_gpu?[0]])
    }

    /// A failed allocation halves the GPU's `budget`, if the image can be solved in blocks.
    async fn place(&self, device: &Device, budget: u64) -> Result<(Placement<'a>, bool)> {
        let mut asked = 0;
        match self.within(device, [self.settings.memory_budget(), budget], &mut asked).await {
            Err(Error::OutOfMemory) => match Box::pin(self.place(device, asked / 2)).await {
                Err(Error::TooLarge(_)) => Err(Error::OutOfMemory),
                placed => Ok((placed?.0, true)),
            },
            placement => Ok((placement?, false)),
        }
    }

    /// Keeps to the `budgets` of the host and of a GPU, and notes what it `asked` of the latter.
    async fn within(
        &self,
        device: &Device,
        budgets: [u64; 2],
        asked: &mut u64,
    ) -> Result<Placement<'a>> {
        let (grid, samples) = (self.problem.grid, self.problem.grid.samples());
        // The first need that is over its budget, with that.
        let excess =
            |needs: [u64; 2]| needs.into_iter().zip(budgets).find(|(need, budget)| need > budget);
        let blocks = match (self.observation.blocks(), self.need(device, &grid, true)) {
            (_, Ok(needs)) if excess(needs).is_none() => {
                *asked = needs[1];
                return self.whole(device).await;
            }
            (Some(blocks), _) if !self.settings.prove => blocks,
            (blocks, needs) => {
                let (need, budget) = excess(needs?).unwrap_or_default();
                let most = (samples as f64 * budget as f64 / need as f64) as u64;
                let remedy =
                    if blocks.is_some() { "leave out `prove`" } else { "solve it in parts" };
                return Err(Error::TooLarge(format!(
                    "{samples} samples need {}, but the memory budget is {}, in which at most {most} fit; raise the budget or {remedy}",
                    ByteSize(need),
                    ByteSize(budget)
                )));
            }
        };
        let need = |block: &Grid| self.need(device, block, false);
        let (scratch, mut apart) = (self.settings.scratch.as_deref(), None);
        let stride = match blocks {
            Blocks::Samples(radius) => radius.map(|radius| stride(radius, grid.extensions)),
            Blocks::Layers => {
                let count = self.observation.sizes(&grid).measurements;
                apart = Some(LayerMultipliers::new(count, grid.extent[0], scratch)?);
                [grid.extensions.stride(), grid.extent[1], grid.extent[2]]
            }
        };
        let halo = Halo { stride, transfer: TRANSFER };
        let fits = |block: &Grid| need(block).is_ok_and(|needs| excess(needs).is_none());
        let Some(tiling) = Tiling::choose(grid, halo, fits) else {
            let [host, gpu] = need(&Tiling::finest(grid, halo).block())?;
            let least = ByteSize(host.max(gpu));
            return Err(Error::TooLarge(format!(
                "the memory budget is too small even to stream; the solver needs at least {least}"
            )));
        };
        let mut worker = BlockWorker::new(device, self.problem, self.observation).keeping(apart);
        let [used, on_gpu] = need(&tiling.block())?;
        *asked = on_gpu;
        worker.prepare(&tiling.block().whole())?;
        let store = (budgets[0].saturating_sub(used), scratch);
        let streamed = Streamed::new(
            Box::new(worker),
            (grid, tiling),
            &device.threads,
            store,
            self.beginning.fill,
        )?;
        Ok(Placement::Streamed(Box::new(streamed)))
    }

    async fn whole(&self, device: &Device) -> Result<Placement<'a>> {
        let (grid, whole) = (self.problem.grid, self.problem.grid.whole());
        let mut backend = Box::new(Backend::new(device, self.problem, &whole, self.observation)?);
        let mut cells = Cells::new(grid);
        backend.read(self.observation, &whole)?;
        visit(&device.threads, &mut cells, &whole, &whole, self.beginning.fill)?;
        if let Some(multipliers) = self.beginning.multipliers {
            ensure!(
                multipliers.len() == backend.host.multipliers.len(),
                "the warm start comes from a problem of another shape; start cold instead"
            );
            backend.host.multipliers.copy_from_slice(multipliers);
        }
        if self.settings.start == Start::Data {
            backend.host.try_flat(&mut cells);
        }
        backend.begin(&cells, &whole).await?;
        Ok(Placement::Whole(backend, cells))
    }
}

impl Iterate for PlacedInverse<'_> {
    async fn run(&mut self, Command { steps, .. }: &Command) -> Result<Measures> {
        let sums = match &mut self.placement {
            Placement::Whole(backend, cells) => {
                backend.advance(cells, &cells.grid.whole(), steps).await?
            }
            // The steps do not depend on the blocks, so neither does the result.
            Placement::Streamed(streamed) => {
                let mut sums = GridSums::default();
                for sweep in steps.chunks(streamed.sweep()) {
                    sums = streamed.advance(sweep).await?;
                }
                sums
            }
        };
        (self.done, self.objective) = (self.done + steps.len() as u64, sums.objective);
        let mut measures = self.monitor.read(steps, &sums);
        if let Some(certificate) = measures.certificate.as_mut().filter(|_| self.proves) {
            if self.done as f64 >= PROOF_SPACING * self.proved.0 as f64 {
                self.prove().await?;
            }
            certificate.gap = Some(self.gap(self.proved.1));
            certificate.error = self.gap(self.proved.1);
        }
        Ok(measures)
    }
}

impl<'a> PlacedInverse<'a> {
    pub async fn new(
        runner: &Runner<'_>,
        problem: InverseProblem,
        observation: &'a dyn Observation,
        beginning: Beginning<'a>,
    ) -> Result<Self> {
        let (settings, device) = (&runner.settings, runner.device);
        ensure!(
            !settings.prove || problem.is_provable(),
            "a proof needs some total variation; lower `curvature` to 0.9, or leave out `prove`"
        );
        let placer = Placer { problem: &problem, observation, beginning, settings };
        let budget = device.gpu.as_ref().map_or(0, |gpu| gpu.memory_budget(settings));
        let (placement, short) = placer.place(device, budget).await?;
        let (monitor, proves) = (InverseMonitor::new(&problem), settings.prove);
        Ok(Self {
            placement,
            short,
            clock: runner.clock.clone(),
            threads: device.threads.clone(),
            problem,
            monitor,
            proves,
            done: 0,
            objective: 0.0,
            proved: (0, 0.0),
            bound: 0.0,
        })
    }

    /// Raises the lower bound. A turn of the repair costs about an iteration, so a short solve gets few.
    async fn prove(&mut self) -> Result<()> {
        if let Placement::Whole(backend, cells) = &mut self.placement {
            let interrupted = self.clock.enter(PROVING);
            backend.fetch(cells).await?;
            let rounds = (self.done as usize / 16).clamp(1, MOST_ROUNDS);
            let [plain, bound] = if self.problem.is_provable() {
                backend.host.prove(cells, rounds)
            } else {
                [0.0; 2]
            };
            let objective =
                if self.problem.grid.extensions.is_curved() { self.objective } else { plain };
            (self.proved, self.bound) = ((self.done, objective), self.bound.max(bound));
            self.clock.enter(interrupted);
        }
        Ok(())
    }

    fn gap(&self, objective: f64) -> f64 {
        relative(objective - self.bound, objective + self.problem.units.constant[0])
    }

    /// Iterates, and passes the result to `drain`. Returns the outcome, with its proved gap and its
    /// cells and q unless they were streamed.
    pub async fn solve(
        mut self,
        runner: &mut Runner<'_>,
        drain: &Visitor<'_>,
    ) -> Result<(Outcome, Option<(Cells, Aligned)>)> {
        if let Placement::Whole(backend, _) = &self.placement {
            self.problem.tau_scale *= backend.host.tau_scale();
        }
        let profile = self.problem.profile();
        let outcome = runner.drive(&mut self, profile).await?;
        if self.proved.0 < self.done {
            self.prove().await?;
        }
        let (units, objective) = (self.problem.units, self.proved.1);
        let certificate = Certificate {
            objective: units.objective * (objective + units.constant[0]),
            gap: self.problem.is_provable().then(|| self.gap(objective)),
            ..outcome.certificate
        };
        match self.placement {
            Placement::Streamed(streamed) => streamed.drain(drain).map(|()| (outcome, None)),
            Placement::Whole(backend, mut cells) => {
                let (multipliers, whole) = ({ backend }.host.multipliers, cells.grid.whole());
                visit(&self.threads, &mut cells, &whole, &whole, drain)?;
                Ok((Outcome { certificate, ..outcome }, Some((cells, multipliers))))
            }
        }
    }
}
