//! Gathers small solves that are under way at once, so that those of one kind share a GPU's dispatches.
//!
//! A solve leaves its [`Job`] here and sleeps. Once all have come that far, the batch runs them and wakes each
//! with its result. One that it wakes without a result goes on alone.

pub(crate) mod lockstep;

use std::cell::RefCell;
use std::rc::Rc;

use futures_intrusive::channel::shared::{OneshotSender, oneshot_channel};

use self::lockstep::{Finished, Job};
use crate::device::Device;
use crate::device::context::Gpu;
use crate::device::mirror::MAX_FRAMES;
use crate::device::runner::Runner;
use crate::device::workload::Workload;
use crate::error::{Error, Result};
use crate::imaging::backend::gpu::resident::GpuGrid;
use crate::imaging::backend::gpu::transfer::Packed;
use crate::imaging::backend::output::Fetch;
use crate::imaging::model::Model;
use crate::imaging::start::initial::Initial;
use crate::imaging::start::pyramid::{are_allowed, may_be_flat, pyramid};
use crate::solver::phases::UPLOADING;
use crate::solver::settings::{Controller, Settings};
use crate::solver::time_share::TimeShare;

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
    time: Rc<TimeShare>,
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
    pub fn new(time: Rc<TimeShare>) -> Self {
        Self { waiting: RefCell::default(), time }
    }

    /// The number of solves that wait.
    pub fn len(&self) -> usize {
        self.waiting.borrow().len()
    }

    /// Has `model` solved together with others, unless it is better off alone. A warm start and weights
    /// need more sent than the data, and an inpainting and a flat image have shortcuts of their own.
    pub async fn solve(
        &self,
        model: &Model<'_>,
        runner: &mut Runner<'_>,
        initial: Initial<'_>,
        fetch: Fetch,
    ) -> Result<Option<Finished>> {
        let settings = &runner.settings;
        let Some((model, cold)) = model.if_pointwise().zip(initial.cold_data()) else {
            return Ok(None);
        };
        let is_special =
            are_allowed(settings) && (model.data.pinned || may_be_flat(&model, settings));
        if is_special || model.grid.extensions.weighted || model.grid.samples() > SMALL {
            return Ok(None);
        }
        let interrupted = runner.clock.enter(UPLOADING);
        let data = Packed::new(cold, &runner.device.threads)?;
        runner.clock.enter(interrupted);
        let job =
            Job { pyramid: pyramid(model, settings), settings: settings.clone(), data, fetch };
        let (sender, receiver) = oneshot_channel();
        self.waiting.borrow_mut().push((job, sender));
        let finished = receiver.receive().await;
        // If it must go on alone, its turn begins only now.
        runner.settings.time_limit = self.time.limit_for(1, runner.clock.seconds());
        Ok(finished)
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
        match lockstep::solve(&mut runner.part(index, parts, spent, false), gpu, part).await {
            Err(Error::OutOfMemory) => return Ok((all, Some(SHORT_OF_MEMORY))),
            // Alone, each gets this error for itself, and solves of other kinds go on.
            Err(Error::Invalid(_) | Error::TooLarge(_) | Error::Diverged) => break,
            finished => all.extend(finished?),
        }
    }
    Ok((all, None))
}

/// How many frames of `model` fit `gpu` together, with their coarser grids.
fn capacity(gpu: &Gpu, model: &Model<'_>, settings: &Settings) -> usize {
    let Ok(memory) = GpuGrid::memory(gpu, model.grid, &model.objective) else { return 0 };
    (gpu.max_binding() / model.grid.bytes()).min(gpu.memory_budget(settings) / (2 * memory))
        as usize
}
