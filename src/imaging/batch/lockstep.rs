//! Solves several small grids of one shape in the same dispatches of a GPU.
//!
//! Each has its own controller, and takes exactly the steps that it would take alone.

use std::ops::ControlFlow;

use crate::device::context::Gpu;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::imaging::backend::gpu::coarse::{prolong, restrict};
use crate::imaging::backend::gpu::resident::GpuGrid;
use crate::imaging::backend::gpu::transfer::Packed;
use crate::imaging::backend::monitor::Monitor;
use crate::imaging::backend::output::Fetch;
use crate::imaging::grid::halving::Halving;
use crate::imaging::model::Model;
use crate::imaging::start::pyramid::{coarse_progress, coarse_settings, handover};
use crate::platform::aligned::Aligned;
use crate::platform::waiting::give_way;
use crate::solver::command::Step;
use crate::solver::controller::{HostController, Outcome};
use crate::solver::forecast::Forecast;
use crate::solver::phases::{ITERATING, UPLOADING, WRITING};
use crate::solver::profile::Profile;
use crate::solver::progress::Progress;
use crate::solver::settings::Settings;
use crate::solver::tile::Tile;

/// A cold solve, with all that a GPU needs of it.
pub(crate) struct Job {
    /// The model, and then each coarser one that it starts from.
    pub pyramid: Vec<Model<'static>>,
    pub settings: Settings,
    pub data: Packed,
    pub fetch: Fetch,
}

/// What became of a [`Job`].
pub(crate) struct Finished {
    pub outcome: Outcome,
    pub values: Aligned,
    pub tile: Tile,
    pub device: String,
}

impl Job {
    /// Whether the two need the same kernels on the same finest grid.
    pub fn is_like(&self, other: &Self) -> bool {
        let kind = |job: &Self| {
            let Model { grid, objective, .. } = job.pyramid[0];
            (grid, objective.term.name, objective.energy.grouping)
        };
        kind(self) == kind(other) && self.fetch.is_like(&other.fetch)
    }
}

/// One frame on one grid of its pyramid.
struct Frame {
    controller: HostController,
    monitor: Monitor,
    forecast: Forecast,
    /// Its iterations on this grid, and the share of its solve that is done.
    done: u64,
    share: f64,
    outcome: Option<Outcome>,
}

/// The state of the solves from one grid to the next.
struct Lockstep<'r, 'a> {
    runner: &'r mut Runner<'a>,
    jobs: &'r [&'r Job],
    /// Each frame's work on coarser grids, in iterations on the finest.
    work: Vec<f64>,
    /// The iterations of all frames that the callback knows of.
    told: u64,
    cancelled: bool,
}

/// Solves `jobs`, which are all alike and fit one binding of `gpu` together.
pub(super) async fn solve(
    runner: &mut Runner<'_>,
    gpu: &Gpu,
    jobs: &[&Job],
) -> Result<Vec<Finished>> {
    let mut grids: Vec<GpuGrid> = Vec::new();
    let tallest = jobs.iter().map(|job| &job.pyramid).max_by_key(|pyramid| pyramid.len());
    for (level, model) in tallest.into_iter().flatten().enumerate() {
        // A frame idles on the grids that it has no use for.
        let objective = |job: &&Job| job.pyramid.get(level).unwrap_or(model).objective;
        let objectives: Vec<_> = jobs.iter().map(objective).collect();
        let grid = GpuGrid::of_frames(gpu, model.grid, &objectives, &jobs[0].settings, 0)?;
        gpu.accepted().await?;
        match grids.last() {
            None => {
                grid.arrays.load_frames(&Vec::from_iter(jobs.iter().map(|job| &job.data))).await?
            }
            Some(fine) => restrict(&halving(fine), &fine.arrays, &grid.arrays).await?,
        }
        grids.push(grid);
    }

    let cancelled = runner.cancelled;
    let work = vec![0.0; jobs.len()];
    let mut this = Lockstep { runner, jobs, work, told: 0, cancelled };
    let mut outcomes: Vec<Option<Outcome>> = vec![None; jobs.len()];
    for level in (0..grids.len()).rev() {
        if let [.., fine, coarse] = &grids[level..] {
            this.runner.clock.enter(UPLOADING);
            let grouping = fine.variant.grouping;
            let skipped =
                outcomes.iter().rev().fold(0, |bits, own| bits << 1 | u64::from(own.is_none()));
            prolong(&halving(fine), [&coarse.arrays, &fine.arrays], grouping, false, skipped)
                .await?;
        }
        outcomes = this.iterate(&mut grids[level], level, &outcomes).await?;
        grids.truncate(level + 1);
    }

    this.runner.clock.enter(WRITING);
    let all = grids[0].arrays.fetch(&Vec::from_iter(jobs.iter().map(|job| job.fetch))).await?;
    let finish = |((mut outcome, work), own): ((Outcome, &f64), &[f32])| {
        outcome.last.iteration += work.round() as u64;
        let mut values = Aligned::new(own.len());
        values.copy_from_slice(own);
        Finished { outcome, values, tile: grids[0].tile(), device: this.runner.device.name() }
    };
    Ok(outcomes
        .into_iter()
        .flatten()
        .zip(&this.work)
        .zip(all.chunks(all.len() / jobs.len()))
        .map(finish)
        .collect())
}

fn halving(fine: &GpuGrid) -> Halving {
    Halving::of(fine.grid()).expect("a pyramid was made by halving")
}

impl Lockstep<'_, '_> {
    /// Frame `index` at the start of its `level`, which has this `share` of the pixels, if it has that level.
    fn frame(
        &self,
        index: usize,
        level: usize,
        share: f64,
        coarser: Option<&Outcome>,
    ) -> Option<Frame> {
        let job = self.jobs[index];
        let model = job.pyramid.get(level)?;
        let resume = coarser.and_then(|outcome| handover(model, outcome));
        // Frames that run together share their time.
        let own =
            Settings { time_limit: self.runner.remaining().time_limit, ..job.settings.clone() };
        let settings = match level {
            0 => own.after(self.work[index].round() as u64),
            _ => coarse_settings(&own, share, self.work[index]),
        };
        Some(Frame {
            controller: HostController::new(
                &settings,
                Profile { resume, ..model.profile(None) },
                false,
            ),
            monitor: Monitor::new(model, model.units),
            forecast: Forecast::new(&settings),
            done: 0,
            share: 0.0,
            outcome: None,
        })
    }

    /// Iterates on one `level` of the pyramids until every frame has stopped.
    async fn iterate(
        &mut self,
        grid: &mut GpuGrid,
        level: usize,
        coarser: &[Option<Outcome>],
    ) -> Result<Vec<Option<Outcome>>> {
        self.runner.clock.enter(ITERATING);
        let share = grid.grid().pixels() as f64 / self.jobs[0].pyramid[0].grid.pixels() as f64;
        let count = self.jobs.len();
        let mut frames: Vec<Option<Frame>> = (0..count)
            .map(|index| self.frame(index, level, share, coarser[index].as_ref()))
            .collect();
        // The sums over all the frames.
        let mut work: f64 = self.work.iter().sum();
        let mut done = 0.0;
        while frames.iter().flatten().any(|frame| frame.outcome.is_none()) {
            Box::pin(grid.tune()).await?;
            let slices: Vec<&[Step]> = frames
                .iter()
                .map(|frame| frame.as_ref().map_or(&[][..], Frame::next_steps))
                .collect();
            let all = grid.advance_paired(&slices).await?;
            let mut latest = None;
            for (frame, sums) in frames.iter_mut().zip(all) {
                let Some(frame) = frame.as_mut().filter(|frame| frame.outcome.is_none()) else {
                    continue;
                };
                let measures = frame.monitor.read(&frame.controller.command().steps, &sums);
                frame.outcome = frame.controller.observe(&measures, &mut |progress| {
                    let earlier = std::mem::replace(&mut frame.done, progress.iteration);
                    work += share * (progress.iteration - earlier) as f64;
                    let own = frame.forecast.share(progress);
                    done += own - std::mem::replace(&mut frame.share, own);
                    latest = Some(*progress);
                    if self.cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                })?;
            }
            let share = Some((done / count as f64).clamp(0.0, 1.0));
            latest.into_iter().for_each(|latest| match level {
                0 => self.tell(Progress { iteration: work as u64, share, ..latest }),
                _ => self.tell(coarse_progress(&latest, work as u64)),
            });
            give_way().await;
        }
        for (work, frame) in self.work.iter_mut().zip(&frames).filter(|_| level > 0) {
            *work += frame.as_ref().map_or(0.0, |frame| share * frame.done as f64);
        }
        Ok(frames.into_iter().map(|frame| frame?.outcome).collect())
    }

    /// Passes `progress` to the callback if it counts more iterations than the last. A cancellation is for all.
    fn tell(&mut self, progress: Progress) {
        if std::mem::replace(&mut self.told, progress.iteration) < progress.iteration {
            let seconds = self.runner.clock.seconds();
            self.cancelled |= (self.runner.observer)(&Progress { seconds, ..progress }).is_break();
        }
    }
}

impl Frame {
    /// There are none once it has stopped.
    fn next_steps(&self) -> &[Step] {
        if self.outcome.is_none() { &self.controller.command().steps } else { &[] }
    }
}
