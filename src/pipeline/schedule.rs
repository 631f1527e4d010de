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
use crate::platform::waiting::Task;
use crate::solver::progress::Progress;
use crate::solver::report::Report;
use crate::solver::settings::Settings;
use crate::solver::time_share::{TimeShare, Timing};

/// Up to this many parts of a part are solved in turn, each in the batch of the whole.
const FEW: usize = 4;

/// Solves the part with an index. As a trait object, it lets the schedule be compiled once.
pub(crate) trait SolvePart {
    fn solve<'s>(&'s self, index: usize, solver: &'s mut Solver<'_>) -> Task<'s, Result<Ending>>;
}

impl<F: AsyncFn(usize, &mut Solver<'_>) -> Result<Ending>> SolvePart for F {
    fn solve<'s>(&'s self, index: usize, solver: &'s mut Solver<'_>) -> Task<'s, Result<Ending>> {
        Box::pin(self(index, solver))
    }
}

/// Runs groups of parts, which share the time and report to one callback as one solve.
struct Schedule<'r, 'a> {
    whole: RefCell<&'r mut Solver<'a>>,
    part: &'r dyn SolvePart,
    count: usize,
    time: Rc<TimeShare>,
    /// How many parts' worth is done, and in how many iterations.
    done: Cell<f64>,
    iterations: Cell<u64>,
    /// The seconds before the runner's clock last began anew.
    earlier: f64,
}

impl<'r, 'a> Schedule<'r, 'a> {
    fn new(
        whole: &'r mut Solver<'a>,
        part: &'r dyn SolvePart,
        count: usize,
        timing: Timing,
    ) -> Self {
        let time = Rc::new(TimeShare { timing, ..whole.runner.time_share(count) });
        Self {
            whole: whole.into(),
            part,
            count,
            time,
            done: 0.0.into(),
            iterations: 0.into(),
            earlier: 0.0,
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
                seconds: self.earlier + progress.seconds,
                share: Some((self.done.get() / self.count as f64).clamp(0.0, 1.0)),
                ..*progress
            };
            let whole = &mut self.whole.borrow_mut().runner;
            whole.cancelled |= (whole.observer)(&total).is_break();
            if whole.cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let whole = &self.whole.borrow().runner;
        let began = whole.clock.seconds();
        let settings =
            Settings { time_limit: self.time.limit_for(parts, began), ..whole.settings.clone() };
        Runner { settings, observer, clock: whole.clock.clone(), began, ..*whole }
    }

    /// Runs each of `parts` in turn until it ends or waits in their batch, then runs the batch, and so on until all
    /// have ended. A single one waits in the batch of the whole instead. Only a failure of the device is an error
    /// of them all.
    async fn solve(&self, parts: Range<usize>, warm: &[State]) -> Result<Vec<Result<Ending>>> {
        self.done.set(parts.start as f64);
        let Solver { keeps_state, batch: outer, .. } = **self.whole.borrow();
        let own = &Batch::new(self.time.clone());
        let batch = if parts.len() > 1 { Some(own) } else { outer };
        let start = |index: usize| -> Task<'_, Result<Ending>> {
            Box::pin(async move {
                let mut solver =
                    Solver { runner: self.runner(1), warm: warm.get(index), keeps_state, batch };
                self.part.solve(index, &mut solver).await
            })
        };
        let mut tasks: Vec<_> = parts.map(|index| (start(index), None)).collect();
        let mut warning = None;
        while tasks.iter().any(|(_, ending)| ending.is_none()) {
            for (task, ending) in tasks.iter_mut().filter(|(_, ending)| ending.is_none()) {
                let waiting = own.len();
                *ending = poll_fn(|context| match task.as_mut().poll(context) {
                    Poll::Pending if own.len() > waiting => Poll::Ready(None),
                    polled => polled.map(Some),
                })
                .await;
                self.time.left.update(|left| left - usize::from(ending.is_some()));
            }
            warning = warning.or(Box::pin(own.run(|parts| self.runner(parts))).await?);
        }
        let mut endings: Vec<_> = tasks.into_iter().filter_map(|(_, ending)| ending).collect();
        for (report, _) in endings.iter_mut().flatten() {
            warning.iter().for_each(|warning| report.warn(warning));
        }
        Ok(endings)
    }
}

impl Solver<'_> {
    /// Solves `count` parts of this many `samples` each, and gives one report and one state for them all. On a GPU,
    /// small ones share dispatches.
    pub(crate) async fn in_parts(
        &mut self,
        count: usize,
        samples: u64,
        part: &dyn SolvePart,
    ) -> Result<Ending> {
        if count == 1 {
            return part.solve(0, self).await;
        }
        // A few channels do better to join the batch of their frames, unless waiting there uses up their time.
        let joins =
            self.batch.is_some() && count <= FEW && self.runner.settings.time_limit.is_none();
        let len = if joins { 1 } else { batch_len(&self.runner, count, samples) };
        let warm: &[State] = match self.warm {
            Some(State { point: SavedPoint::Parts(parts), .. }) if parts.len() == count => parts,
            _ => &[],
        };
        let keeps_state = self.keeps_state;
        let timing = Timing::Shared { began: self.runner.began };
        let schedule = Schedule::new(self, part, count, timing);
        let mut total: Option<Report> = None;
        let mut states = Vec::new();
        for first in (0..count).step_by(len) {
            for ending in schedule.solve(first..count.min(first + len), warm).await? {
                let (report, state) = ending?;
                states.extend(keeps_state.then_some(state));
                total = total.into_iter().chain([report]).reduce(Report::followed_by);
            }
        }
        let state = State { point: SavedPoint::Parts(states), ..State::default() };
        Ok((total.expect("an input is never empty"), state))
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
        self.keeps_state = false;
        let mut schedule = Schedule::new(self, part, count, Timing::Each);
        let mut reports = Vec::new();
        clock.take();
        for first in (0..count).step_by(len) {
            let endings = schedule.solve(first..count.min(first + len), &[]).await?;
            reports.extend(endings.into_iter().map(|ending| ending.map(|(report, _)| report)));
            schedule.earlier += clock.seconds();
            Report::share_phases(reports[first..].iter_mut().flatten().collect(), clock.take());
            if schedule.whole.borrow().runner.cancelled {
                break;
            }
        }
        Ok(reports)
    }
}
