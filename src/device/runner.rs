//! Runs the loop on a device, under the user's settings and callback.

use std::ops::ControlFlow;

use super::Device;
use super::context::Gpu;
use super::race::Race;
use super::stopwatch::PhaseClock;
use super::workload::Workload;
use crate::error::Result;
use crate::platform::clock::Instant;
use crate::solver::controller::{HostController, Outcome};
use crate::solver::drive::{Iterate, drive};
use crate::solver::forecast::Forecast;
use crate::solver::phases::{ITERATING, READING, UPLOADING, WRITING};
use crate::solver::profile::Profile;
use crate::solver::progress::{Observer, Progress};
use crate::solver::settings::{Settings, Steps};
use crate::solver::time_share::{TimeShare, Timing};

/// What the engines need of a [`Solver`](crate::Solver).
pub(crate) struct Runner<'a> {
    pub device: &'a Device,
    /// Their time limit is a reading of the clock.
    pub settings: Settings,
    pub observer: Box<Observer<'a>>,
    /// Whether the observer wants every iteration.
    pub single_steps: bool,
    /// Whether it has asked to stop before the loop began.
    pub cancelled: bool,
    pub clock: PhaseClock,
    /// The reading of the clock at which its share of the time began.
    pub began: f64,
}

impl<'a> Runner<'a> {
    /// A runner that nobody watches.
    pub fn new(device: &'a Device, settings: Settings) -> Self {
        let observer = Box::new(|_: &Progress| ControlFlow::Continue(()));
        let clock = PhaseClock::start(device);
        Self {
            device,
            settings,
            observer,
            single_steps: false,
            cancelled: false,
            clock,
            began: 0.0,
        }
    }

    /// The settings for a loop that begins now, and so has what is left of the time.
    pub fn remaining(&self) -> Settings {
        self.settings.after_seconds(self.clock.seconds())
    }

    /// Its time, for this many parts that are `left`.
    pub fn time_share(&self, left: usize) -> TimeShare {
        let timing = Timing::Shared { began: self.began };
        TimeShare { limit: self.settings.time_limit, timing, left: left.into() }
    }

    /// A runner for one stage of this solve, after others have `spent` iterations. Its limit is what is left of
    /// those, and the callback sees the total.
    pub fn stage(&mut self, spent: u64, cancelled: bool) -> Runner<'_> {
        let settings = self.settings.after(spent);
        Runner { settings, ..self.part(0, 1, spent, cancelled) }
    }

    /// A runner for part `index` of the `count` that this solve is made of, after others have `spent` iterations.
    /// It has the whole iteration limit and a share of the time. The callback sees the totals.
    pub fn part(&mut self, index: usize, count: usize, spent: u64, cancelled: bool) -> Runner<'_> {
        let now = self.clock.seconds();
        let time_limit = self.time_share(count - index).limit_for(1, now);
        let observer = &mut self.observer;
        let observer = Box::new(move |progress: &Progress| {
            let share = progress.share.map(|share| (index as f64 + share) / count as f64);
            observer(&Progress { iteration: spent + progress.iteration, share, ..*progress })
        });
        Runner {
            device: self.device,
            settings: Settings { time_limit, ..self.settings.clone() },
            observer,
            single_steps: self.single_steps,
            cancelled: self.cancelled || cancelled,
            clock: self.clock.clone(),
            began: now,
        }
    }

    /// As [`Device::placed`]. The callback sees a second attempt's
    /// counts go on from the first's, and need not cancel twice.
    pub async fn placed<T>(
        &mut self,
        work: Workload,
        mut solve: impl AsyncFnMut(Runner<'_>) -> Result<T>,
    ) -> Result<(T, Option<String>)> {
        let mut seen = 0;
        let mut cancelled = false;
        // Other rules, a trace and streaming each have a speed of their own.
        let is_usual = self.settings.steps == Steps::Auto
            && self.settings.memory.is_none()
            && !self.single_steps;
        let standby = self.device.standby.as_ref().filter(|own| is_usual && own.is_choosy());
        self.device
            .placed(work.under(&self.settings), async |device| {
                let before = seen;
                let mut race = standby.map(|own| Race::start(&own.rates, device, work));
                let runner = Runner { device, ..self.part(0, 1, before, cancelled) };
                let mut inner = runner.observer;
                let observer = Box::new(|progress: &Progress| {
                    seen = progress.iteration;
                    let called = Instant::now();
                    cancelled = cancelled || inner(progress).is_break();
                    race.iter_mut()
                        .filter(|_| !cancelled)
                        .for_each(|race| race.check(progress, called));
                    if cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                });
                runner.clock.enter(UPLOADING);
                // An unoptimised build copies this large future into every frame above it, unless it is boxed.
                let result = Box::pin(solve(Runner { observer, ..runner })).await;
                let abandoned = device.gpu.as_ref().is_some_and(Gpu::is_abandoned);
                if let Some(race) = race.filter(|_| result.is_ok() || abandoned) {
                    race.finish();
                }
                result
            })
            .await
            .inspect(|_| _ = self.clock.enter(READING))
    }

    /// The callback, with the time of the whole solve and the forecast of one run of the loop filled in.
    pub fn watch(&mut self) -> impl FnMut(&Progress) -> ControlFlow<()> {
        let mut forecast = Forecast::new(&self.remaining());
        move |progress| {
            let share = Some(forecast.share(progress));
            (self.observer)(&Progress { share, seconds: self.clock.seconds(), ..*progress })?;
            if self.cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }

    /// Runs the loop on `iterate` under the host controller. What follows counts as writing.
    pub async fn drive(&mut self, iterate: &mut impl Iterate, profile: Profile) -> Result<Outcome> {
        let controller = HostController::new(&self.remaining(), profile, self.single_steps);
        self.clock.enter(ITERATING);
        let outcome = drive(iterate, controller, &mut self.watch()).await;
        self.clock.enter(WRITING);
        outcome
    }
}
