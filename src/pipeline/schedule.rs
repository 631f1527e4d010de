//! Solves that are made of parts, such as frames or channels: one after another, or together on a GPU.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::ops::{ControlFlow, Range};
use std::rc::Rc;
use std::task::Poll;

use super::solver::Solver;
use super::state::{Ending, SavedPoint, State};
use crate::device::runner::Runner;
use crate::error::Result;
use crate::imaging::batch::{Batch, batch_len};
use crate::platform::clock::Instant;
use crate::platform::waiting::Task;
use crate::solver::progress::Progress;
use crate::solver::report::Report;
use crate::solver::settings::Settings;
use crate::solver::status::Status;
use crate::solver::time_share::{TimeShare, Timing};

/// Up to this many parts of a part are solved in turn, each in the batch of the whole.
const FEW: usize = 4;

/// Solves the part with an index. As a trait object, it lets the schedules below be compiled once.
pub(crate) trait SolvePart {
    fn solve<'s>(&'s self, index: usize, solver: &'s mut Solver<'_>) -> Task<'s, Result<Ending>>;
}

impl<F: AsyncFn(usize, &mut Solver<'_>) -> Result<Ending>> SolvePart for F {
    fn solve<'s>(&'s self, index: usize, solver: &'s mut Solver<'_>) -> Task<'s, Result<Ending>> {
        Box::pin(self(index, solver))
    }
}

/// The parts that have been solved so far, as one.
#[derive(Default)]
struct Total {
    report: Option<Report>,
    states: Vec<State>,
}

impl Total {
    fn add(&mut self, (report, state): Ending, keeps_state: bool) {
        self.states.extend(keeps_state.then_some(state));
        self.report = self.report.take().into_iter().chain([report]).reduce(Report::followed_by);
    }

    fn finish(self) -> Ending {
        let state = State { point: SavedPoint::Parts(self.states), ..State::default() };
        (self.report.expect("an input is never empty"), state)
    }
}

/// Lets parts that are under way at once report to one callback, as one solve.
struct SharedProgress<'r, 'a> {
    runner: RefCell<&'r mut Runner<'a>>,
    started: Instant,
    time: Rc<TimeShare>,
    /// The number of parts, and how many parts' worth is done.
    count: usize,
    done: Cell<f64>,
    iterations: Cell<u64>,
    cancelled: Cell<bool>,
}

impl<'r, 'a> SharedProgress<'r, 'a> {
    fn new(runner: &'r mut Runner<'a>, count: usize, timing: Timing) -> Self {
        let cancelled = runner.cancelled.into();
        let started = Instant::now();
        let time = Rc::new(TimeShare { timing, ..runner.time_share(count) });
        Self {
            runner: runner.into(),
            started,
            time,
            count,
            done: 0.0.into(),
            iterations: 0.into(),
            cancelled,
        }
    }

    /// A runner that does the work of this many `parts`.
    fn runner(&self, parts: usize) -> Runner<'_> {
        let mut told = 0;
        let mut shared = 0.0;
        let observer = Box::new(move |progress: &Progress| {
            self.iterations.update(|total| total + progress.iteration.saturating_sub(told));
            told = progress.iteration;
            let own = progress.share.unwrap_or(shared);
            self.done.update(|done| done + parts as f64 * (own - shared));
            shared = own;
            let total = Progress {
                iteration: self.iterations.get(),
                // Each separate problem restarts the runner's clock.
                seconds: match self.time.timing {
                    Timing::Each => self.started.elapsed().as_secs_f64(),
                    Timing::Shared { .. } => progress.seconds,
                },
                share: Some((self.done.get() / self.count as f64).clamp(0.0, 1.0)),
                ..*progress
            };
            let breaks = (self.runner.borrow_mut().observer)(&total).is_break();
            self.cancelled.update(|cancelled| cancelled || breaks);
            if self.cancelled.get() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let whole = self.runner.borrow();
        let now = whole.clock.seconds();
        let settings =
            Settings { time_limit: self.time.limit_for(parts, now), ..whole.settings.clone() };
        Runner {
            device: whole.device,
            settings,
            began: now,
            observer,
            single_steps: whole.single_steps,
            cancelled: self.cancelled.get(),
            clock: whole.clock.clone(),
        }
    }

    /// Runs each part in turn until it ends or waits in the batch, then runs the batch, and so on until all
    /// have ended. Only a failure of the device is an error of them all.
    async fn solve(
        &self,
        parts: Range<usize>,
        warm: &[State],
        keeps_state: bool,
        part: &dyn SolvePart,
    ) -> Result<Vec<Result<Ending>>> {
        let batch = &Batch::new(self.time.clone());
        let start = |index: usize| -> Task<'_, Result<Ending>> {
            Box::pin(async move {
                let runner = self.runner(1);
                part.solve(
                    index,
                    &mut Solver { runner, warm: warm.get(index), keeps_state, batch: Some(batch) },
                )
                .await
            })
        };
        let mut tasks: Vec<_> = parts.map(|index| (start(index), None)).collect();
        let mut warning = None;
        while tasks.iter().any(|(_, ending)| ending.is_none()) {
            for (task, ending) in tasks.iter_mut().filter(|(_, ending)| ending.is_none()) {
                let waiting = batch.len();
                *ending = poll_fn(|context| match task.as_mut().poll(context) {
                    Poll::Pending if batch.len() > waiting => Poll::Ready(None),
                    polled => polled.map(Some),
                })
                .await;
                self.time.left.update(|left| left - usize::from(ending.is_some()));
            }
            warning = warning.or(Box::pin(batch.run(|parts| self.runner(parts))).await?);
        }
        let mut endings: Vec<_> = tasks.into_iter().filter_map(|(_, ending)| ending).collect();
        for (report, _) in endings.iter_mut().flatten() {
            warning.iter().for_each(|warning| report.warn(warning));
        }
        Ok(endings)
    }
}

impl<'a> Solver<'a> {
    /// The warm start of each of `count` parts, if there is one.
    fn warm_parts(&self, count: usize) -> &'a [State] {
        match self.warm {
            Some(State { point: SavedPoint::Parts(parts), .. }) if parts.len() == count => parts,
            _ => &[],
        }
    }

    /// Solves `count` parts one after another.
    async fn in_parts(&mut self, count: usize, part: &dyn SolvePart) -> Result<Ending> {
        if count == 1 {
            return part.solve(0, self).await;
        }
        let Self { keeps_state, batch, .. } = *self;
        let warm = self.warm_parts(count);
        let mut total = Total::default();
        for index in 0..count {
            let so_far = total.report.as_ref();
            let spent = so_far.map_or(0, |total| total.iterations);
            let cancelled = so_far.is_some_and(|total| total.status == Status::Cancelled);
            let runner = self.runner.part(index, count, spent, cancelled);
            let mut solver = Solver { runner, warm: warm.get(index), keeps_state, batch };
            total.add(part.solve(index, &mut solver).await?, keeps_state);
        }
        Ok(total.finish())
    }

    /// Solves `count` parts of this many `samples` each, and gives one report and one state for them all. On a GPU,
    /// small ones share dispatches.
    pub(crate) async fn in_batches(
        &mut self,
        count: usize,
        samples: u64,
        part: &dyn SolvePart,
    ) -> Result<Ending> {
        let len = batch_len(&self.runner, count, samples);
        // A few channels do better to join the batch of their frames, unless waiting there uses up their time.
        let joins =
            self.batch.is_some() && count <= FEW && self.runner.settings.time_limit.is_none();
        if len == 1 || joins {
            return self.in_parts(count, part).await;
        }
        let keeps_state = self.keeps_state;
        let warm = self.warm_parts(count);
        let timing = Timing::Shared { began: self.runner.began };
        let progress = SharedProgress::new(&mut self.runner, count, timing);
        let mut total = Total::default();
        for first in (0..count).step_by(len) {
            progress.done.set(first as f64);
            let parts = first..count.min(first + len);
            for ending in Box::pin(progress.solve(parts, warm, keeps_state, part)).await? {
                total.add(ending?, keeps_state);
            }
        }
        Ok(total.finish())
    }

    /// Solves `count` separate problems, of which the largest has this many `samples`. Those that share
    /// dispatches get equal shares of the time in their reports. A cancellation leaves the later ones untouched.
    pub(crate) async fn solve_each(
        &mut self,
        count: usize,
        samples: u64,
        part: &dyn SolvePart,
    ) -> Result<Vec<Result<Report>>> {
        let len = batch_len(&self.runner, count, samples);
        let clock = self.runner.clock.clone();
        if count == 1 {
            (self.warm, self.keeps_state) = (None, false);
            clock.take();
            let mut report = part.solve(0, self).await.map(|(report, _)| report);
            report.iter_mut().for_each(|report| report.set_phases(clock.take()));
            return Ok(vec![report]);
        }
        let progress = SharedProgress::new(&mut self.runner, count, Timing::Each);
        let mut reports = Vec::new();
        for first in (0..count).step_by(len) {
            progress.done.set(first as f64);
            clock.take();
            let endings = match len {
                1 => {
                    let runner = progress.runner(1);
                    vec![
                        part.solve(
                            first,
                            &mut Solver { runner, warm: None, keeps_state: false, batch: None },
                        )
                        .await,
                    ]
                }
                _ => {
                    Box::pin(progress.solve(first..count.min(first + len), &[], false, part))
                        .await?
                }
            };
            let mut own: Vec<_> =
                endings.into_iter().map(|ending| ending.map(|(report, _)| report)).collect();
            Report::share_phases(own.iter_mut().flatten().collect(), clock.take());
            reports.extend(own);
            if progress.cancelled.get() {
                break;
            }
        }
        Ok(reports)
    }
}
