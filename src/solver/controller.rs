//! The resumable state machine: measures in, the next command out.

use std::collections::VecDeque;

use super::balance::Balance;
use super::command::{Certificate, Command, Measures, Prelude, Step};
use super::growth::Growth;
use super::profile::{Profile, Resume};
use super::progress::{Observer, Progress};
use super::rule::Rule;
use super::settings::Settings;
use super::status::Status;
use super::stop::History;
use crate::error::{Error, Result};
use crate::platform::clock::Instant;

/// How a run of the loop ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    pub status: Status,
    pub last: Progress,
    pub certificate: Certificate,
    pub resume: Resume,
}

/// Plans slices of steps, and decides at the end of each whether to stop and how to adapt.
#[derive(Debug)]
pub(crate) struct HostController {
    settings: Settings,
    profile: Profile,
    rule: Rule,
    history: History,
    growth: Growth,
    /// Whether to measure every step for an observer. The decisions stay the same.
    single_steps: bool,
    started: Instant,
    done: u64,
    certified_at: u64,
    /// A reason to stop at the next certificate.
    ending: Option<Status>,
    /// The steps of this slice that are not yet in a command.
    planned: VecDeque<Step>,
    command: Command,
}

impl HostController {
    pub fn new(settings: &Settings, profile: Profile, single_steps: bool) -> Self {
        let mut controller = Self {
            rule: Rule::new(settings, &profile),
            settings: settings.clone(),
            profile,
            history: History::default(),
            growth: Growth::default(),
            single_steps: single_steps && profile.sweep.is_none(),
            started: Instant::now(),
            done: 0,
            certified_at: 0,
            ending: None,
            planned: VecDeque::new(),
            command: Command::default(),
        };
        controller.issue(Prelude::Accept);
        controller
    }

    pub fn command(&self) -> &Command {
        &self.command
    }

    /// Takes the measures of the last command. Returns the outcome, or prepares the next command.
    pub fn observe(
        &mut self,
        measures: &Measures,
        observer: &mut Observer<'_>,
    ) -> Result<Option<Outcome>> {
        // Backtracking and the schedule each have their own remedy for steps that are too long.
        let recovers = matches!(
            self.rule,
            Rule::Balance(Balance { backtracks: true, .. }) | Rule::Schedule(_)
        );
        if !measures.movement.is_finite() || (!recovers && self.growth.diverges(measures)) {
            return Err(Error::Diverged);
        }
        self.done += self.command.steps.len() as u64;
        let step = self.command.steps[self.command.steps.len() - 1];
        let seconds = self.started.elapsed().as_secs_f64();
        let progress = Progress::new(
            self.done,
            seconds,
            &step,
            measures,
            &self.settings,
            self.profile.step_units,
        );
        if observer(&progress).is_break() {
            self.ending = Some(Status::Cancelled);
        } else if self.settings.time_limit.is_some_and(|t| progress.seconds >= t.as_secs_f64()) {
            self.ending.get_or_insert(Status::TimeLimit);
        }

        let slice_ends = self.planned.is_empty();
        if slice_ends && let Some(error) = progress.error {
            self.history.record(self.done, error);
            // A solve may go on after a stall, so that must not hide a request to stop.
            let counts = |status: &Status| *status != Status::Stalled || self.ending.is_none();
            self.ending = self.verdict(error, measures).filter(counts).or(self.ending);
        }
        if let Some(certificate) = measures.certificate {
            self.certified_at = self.done;
            let limit =
                (self.done >= self.settings.iteration_limit()).then_some(Status::IterationLimit);
            if let Some(status) = self.ending.or(limit) {
                let resume = self.resume(&step);
                return Ok(Some(Outcome { status, last: progress, certificate, resume }));
            }
        }
        let prelude = if slice_ends { self.adapt(&step, measures) } else { Prelude::Accept };
        self.issue(prelude);
        Ok(None)
    }

    fn verdict(&self, error: f64, measures: &Measures) -> Option<Status> {
        let proved = measures.certificate.and_then(|certificate| certificate.verdict);
        if proved.is_some() || self.settings.tol == 0.0 {
            proved
        } else if error <= self.settings.tol {
            Some(Status::Converged)
        } else {
            (self.profile.single_precision && self.history.stalled()).then_some(Status::Stalled)
        }
    }

    fn adapt(&mut self, step: &Step, measures: &Measures) -> Prelude {
        match &mut self.rule {
            Rule::Balance(balance) => balance.observe(measures),
            Rule::Restart(restart) => restart.observe(measures, self.done),
            Rule::Schedule(_) => {
                if self.history.falters() {
                    self.rule = Rule::Balance(Rule::fallback(
                        (step.tau / step.sigma).sqrt(),
                        self.profile.norm,
                    ));
                }
                Prelude::Accept
            }
        }
    }

    fn resume(&self, step: &Step) -> Resume {
        let clock = if let Rule::Schedule(schedule) = self.rule { schedule.clock } else { 0.0 };
        Resume::At { ratio: (step.tau / step.sigma).sqrt(), clock }
    }

    fn slice_len(&self) -> usize {
        let len = match &self.rule {
            _ if self.ending.is_some() => 1,
            _ if let Some(sweep) = self.profile.sweep => sweep,
            // One step is enough for a flat image, and may be for a warm start.
            _ if self.done == 0 => 1,
            Rule::Balance(balance) => balance.slice_len(self.done),
            Rule::Restart(restart) => restart.slice_len(self.done),
            // Aim a little short, because convergence is usually faster than a power law.
            Rule::Schedule(_) => {
                let forecast = (0.8 * self.history.forecast(self.settings.tol)).ceil() as usize;
                forecast.clamp(2, (self.done as usize).max(7))
            }
        };
        let left =
            usize::try_from(self.settings.iteration_limit().saturating_sub(self.done).max(1));
        len.min(self.profile.max_slice).min(left.unwrap_or(usize::MAX))
    }

    /// Makes the next command, planning a new slice if the last one is used up.
    fn issue(&mut self, prelude: Prelude) {
        if self.planned.is_empty() {
            for left in (0..self.slice_len()).rev() {
                self.planned.push_back(match &mut self.rule {
                    Rule::Balance(balance) => balance.step(left),
                    Rule::Schedule(schedule) => schedule.next_step(),
                    Rule::Restart(restart) => restart.next_step(),
                });
            }
        }
        let len = if self.single_steps { 1 } else { self.planned.len() };
        self.command.prelude = prelude;
        self.command.steps.clear();
        self.command.steps.extend(self.planned.drain(..len));
        let reached = self.done + len as u64;
        let due = reached >= self.certified_at + self.profile.certify_every;
        self.command.certify = self.ending.is_some()
            || reached >= self.settings.iteration_limit()
            || (due && self.planned.is_empty());
    }
}
