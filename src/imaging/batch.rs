//! Gathers small solves that are under way at once, so that those of one kind share a GPU's dispatches.
//!
//! A solve leaves its [`Job`] here and sleeps. Once all have come that far, the batch runs them and wakes each
//! with its result. One that it wakes without a result goes on alone.

use std::cell::RefCell;

use futures_intrusive::channel::shared::{OneshotSender, oneshot_channel};

use super::drain::Fetch;
use super::gpu::resident::GpuGrid;
use super::gpu::transfer::Packed;
use super::lockstep::{self, Finished, Job};
use super::placement::Feed;
use super::problem::GridProblem;
use super::shortcuts::{are_allowed, may_be_flat, pyramid};
use crate::device::Device;
use crate::device::context::Gpu;
use crate::device::mirror::MAX_FRAMES;
use crate::device::runner::Runner;
use crate::device::workload::Workload;
use crate::error::{Error, Result};
use crate::solver::phases::UPLOADING;
use crate::solver::settings::{Controller, Settings};

/// A grid of more samples than this keeps a GPU busy by itself.
const SMALL: u64 = 1 << 20;
/// The most samples in a batch. They keep the largest GPU busy many times over.
const SAMPLES: u64 = 1 << 23;
/// A batch takes at most this many bytes of the host's memory for each sample, if it fetches its state.
const HOST_BYTES: u64 = 64;

const SHORT_OF_MEMORY: &str = "the GPU ran out of memory, so frames were solved one at a time; lower `memory` to spare the attempt";

/// The solves that wait to be run together.
pub(crate) struct Batch {
    waiting: RefCell<Vec<(Job, OneshotSender<Finished>)>>,
    timing: Timing,
}

/// How a time limit applies to the parts of a solve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Timing {
    /// Each has all of it, so those that run together pool theirs.
    Each,
    /// They have one between them.
    Shared,
}

/// How many of `count` solves of about this many `samples` each should be under way at once.
pub(crate) fn batch_len(runner: &Runner<'_>, count: usize, samples: u64) -> usize {
    let Runner { device, settings, single_steps, .. } = runner;
    let is_possible =
        count > 1 && samples <= SMALL && !single_steps && settings.controller == Controller::Host;
    if !(is_possible && device.would_use_gpu(&Workload::denoising(samples * count as u64))) {
        return 1;
    }
    let room = SAMPLES.min(settings.memory_budget() / HOST_BYTES) / samples;
    let most = (room as usize).clamp(1, MAX_FRAMES);
    count.div_ceil(count.div_ceil(most))
}

impl Batch {
    pub fn new(timing: Timing) -> Self {
        Self { waiting: RefCell::default(), timing }
    }

    /// The number of solves that wait.
    pub fn len(&self) -> usize {
        self.waiting.borrow().len()
    }

    /// Has `problem` solved together with others, unless it is better off alone. A warm start and weights
    /// need more sent than the data, and an inpainting and a flat image have shortcuts of their own.
    pub async fn solve(
        &self,
        problem: GridProblem,
        runner: &Runner<'_>,
        feed: Feed<'_>,
        fetch: Fetch,
    ) -> Result<Option<Finished>> {
        let settings = &runner.settings;
        let is_special =
            are_allowed(settings) && (problem.pinned || may_be_flat(&problem, settings));
        let suits =
            !is_special && !problem.grid.extensions.weighted && problem.grid.samples() <= SMALL;
        let Some(cold) = feed.cold.filter(|_| suits) else { return Ok(None) };
        let interrupted = runner.clock.enter(UPLOADING);
        let data = Packed::new(cold, &runner.device.threads)?;
        runner.clock.enter(interrupted);
        let job =
            Job { pyramid: pyramid(problem, settings), settings: settings.clone(), data, fetch };
        let (sender, receiver) = oneshot_channel();
        self.waiting.borrow_mut().push((job, sender));
        Ok(receiver.receive().await)
    }

    /// Solves all that wait. `runner_for` gives the runner of a group of that many. Returns a warning if the
    /// GPU failed an automatic device, or was short of memory.
    pub async fn run<'a>(
        &self,
        runner_for: impl Fn(usize) -> Runner<'a>,
    ) -> Result<Option<String>> {
        let mut waiting = self.waiting.take();
        let mut warning = None;
        while !waiting.is_empty() {
            let mut group = vec![waiting.remove(0)];
            let alike: Vec<_> =
                waiting.extract_if(.., |(job, _)| job.is_like(&group[0].0)).collect();
            group.extend(alike);
            if group.len() == 1 {
                continue;
            }
            let count = group.len() as u32;
            for (job, _) in group.iter_mut().filter(|_| self.timing == Timing::Each) {
                job.settings.time_limit =
                    job.settings.time_limit.map(|limit| limit.saturating_mul(count));
            }
            let jobs: Vec<&Job> = group.iter().map(|(job, _)| job).collect();
            let work = jobs[0].pyramid[0].workload().shared_by(jobs.len());
            let ((finished, shortage), failure) = runner_for(jobs.len())
                .placed(work, async |runner| together(runner, &jobs).await)
                .await?;
            warning = warning.or(failure).or(shortage.map(String::from));
            for ((_, sender), finished) in group.iter().zip(finished) {
                // Nobody listens once the solve has been dropped.
                drop(sender.send(finished));
            }
        }
        Ok(warning)
    }
}

/// The results of as many of `jobs` as the device has room for, and a warning if it proved to have less. The CPU gains nothing from a batch.
async fn together(
    mut runner: Runner<'_>,
    jobs: &[&Job],
) -> Result<(Vec<Finished>, Option<&'static str>)> {
    let Device { gpu: Some(gpu), .. } = runner.device else { return Ok((Vec::new(), None)) };
    let most = capacity(gpu, &jobs[0].pyramid[0], &runner.settings);
    if most < 2 {
        return Ok((Vec::new(), None));
    }
    let mut all: Vec<Finished> = Vec::new();
    let parts = jobs.len().div_ceil(most);
    for (index, part) in jobs.chunks(jobs.len().div_ceil(parts)).enumerate() {
        let spent = all.iter().map(|finished| finished.outcome.last.iteration).sum();
        match lockstep::solve(&mut runner.part([index, parts], (spent, 0.0), false), gpu, part)
            .await
        {
            Err(Error::OutOfMemory) => return Ok((all, Some(SHORT_OF_MEMORY))),
            // Alone, each gets this error for itself, and solves of other kinds go on.
            Err(Error::Invalid(_) | Error::TooLarge(_) | Error::Diverged) => break,
            finished => all.extend(finished?),
        }
    }
    Ok((all, None))
}

/// How many frames of `problem` fit `gpu` together, with their coarser grids.
fn capacity(gpu: &Gpu, problem: &GridProblem, settings: &Settings) -> usize {
    let Ok(memory) = GpuGrid::memory(gpu, problem.grid, &problem.objective) else { return 0 };
    (gpu.max_binding() / problem.grid.bytes()).min(gpu.memory_budget(settings) / (2 * memory))
        as usize
}
