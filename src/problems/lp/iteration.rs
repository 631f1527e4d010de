//! Carries out the controller's commands on a back end, and decides when the host looks at the iterate.
//!
//! A back end's own sums give an estimate of each certificate. The iterate comes back only at a restart, to confirm
//! convergence, and when the error stands still or has fallen far. Each time it becomes the origin.

use super::engine::backend::{Backend, Settling, Sums};
use super::judge::Judge;
use super::origin::Origin;
use super::program::{COLUMNS, Point, ROWS};
use crate::error::Result;
use crate::solver::command::{Certificate, Command, Measures, Prelude, Step};
use crate::solver::drive::Iterate;
use crate::solver::settings::{Settings, Stop};
use crate::solver::status::Status;

/// Progress means that the error falls to this share.
const PROGRESS: f64 = 0.9;
/// The iteration is stuck after this many steps without progress, or this share of all so far if that is more.
const PATIENCE: u64 = 128;
const PATIENT_SHARE: u64 = 16;
/// The origin moves once the error has fallen to this share of its own, well before rounding could mislead a step rule.
const FAR_FALL: f64 = 1e-3;

/// One run of the loop, which begins at the origin.
pub(super) struct Iteration<'r, 'a> {
    backend: &'r mut dyn Backend,
    origin: &'r mut Origin<'a>,
    judge: &'r mut dyn Judge,
    /// It is shown the point at each check.
    pub viewer: Option<&'r mut dyn FnMut(&Point)>,
    tol: f64,
    stop: Stop,
    /// The last measured step, which the next command accepts, rejects or restarts from.
    pending: Option<Step>,
    /// The origin's certificate, if it is at that step's z⁺.
    exact: Option<Certificate>,
    /// The judge's verdict, which may come between two checks.
    verdict: Option<Status>,
    done: u64,
    /// The error at the last progress, and the iteration of that or of the last time that it was stuck.
    mark: f64,
    marked_at: Option<u64>,
}

impl<'r, 'a> Iteration<'r, 'a> {
    pub fn new(
        backend: &'r mut dyn Backend,
        origin: &'r mut Origin<'a>,
        judge: &'r mut dyn Judge,
        settings: &Settings,
    ) -> Self {
        Self {
            backend,
            origin,
            judge,
            viewer: None,
            tol: settings.tol,
            stop: settings.stop,
            pending: None,
            exact: None,
            verdict: None,
            done: 0,
            mark: f64::INFINITY,
            marked_at: None,
        }
    }

    /// Moves the origin to z⁺, and gives its exact certificate.
    pub fn look(&mut self, is_stuck: bool) -> Result<Certificate> {
        if let Some(exact) = self.exact {
            return Ok(exact);
        }
        self.origin.move_by(&self.backend.next()?);
        let exact = match self.verdict {
            Some(_) => self.origin.assessment.certificate(),
            None => self.judge.examine(self.origin, is_stuck),
        };
        self.verdict = self.verdict.or(exact.verdict);
        Ok(*self.exact.insert(exact))
    }

    /// Gives the back end new lines if they have changed, and says what it must do before its next step.
    fn prepare(&mut self, prelude: Prelude) -> Result<Settling> {
        if prelude == Prelude::Restart {
            self.look(false)?;
            self.origin.adapt_steps();
        }
        let restarts = prelude == Prelude::Restart || self.pending.is_none();
        let shifts = self.exact.take().is_some();
        if shifts || restarts {
            let origin = &*self.origin;
            for side in [COLUMNS, ROWS] {
                self.backend.load(side, &|place| origin.line(side, place))?;
            }
        }
        let accepted = self.pending.as_ref().filter(|_| prelude == Prelude::Accept);
        Ok(Settling { shifts, restarts, ..accepted.map(Settling::accepting).unwrap_or_default() })
    }

    /// Follows the estimated `error`. The first check counts as stuck, so that a plain ray is found at once.
    fn is_stuck(&mut self, error: f64) -> bool {
        let patience = PATIENCE.max(self.done / PATIENT_SHARE);
        let progresses = error < PROGRESS * self.mark;
        let is_stuck = self.marked_at.is_none_or(|at| !progresses && self.done >= at + patience);
        if progresses {
            self.mark = error;
        }
        if progresses || is_stuck {
            self.marked_at = Some(self.done);
        }
        is_stuck
    }

    fn certify(&mut self, sums: &[Sums; 2]) -> Result<Certificate> {
        if let Some(viewer) = &mut self.viewer {
            viewer(&self.origin.plus(&self.backend.next()?));
        }
        let estimate = self.origin.assessment.nearby(sums).certificate();
        let is_stuck = self.is_stuck(estimate.error);
        let enough = self.tol.max(FAR_FALL * self.origin.assessment.certificate().error);
        let trusts = !is_stuck && estimate.error > enough && estimate.error.is_finite();
        let certificate = if trusts { estimate } else { self.look(is_stuck)? };
        Ok(Certificate { verdict: self.verdict, ..certificate })
    }
}

impl Iterate for Iteration<'_, '_> {
    async fn run(&mut self, command: &Command) -> Result<Measures> {
        let settling = self.prepare(command.prelude)?;
        let sums = self.backend.run(settling, &command.steps)?;
        let step = command.steps[command.steps.len() - 1];
        self.pending = Some(step);
        self.done += command.steps.len() as u64;
        let [primal, dual] = [COLUMNS, ROWS].map(|side| {
            let lines = self.origin.evaluated.point[side].len().max(1);
            sums[side].residual / if self.stop == Stop::SumResiduals { 1.0 } else { lines as f64 }
        });
        let mut coupling = sums[COLUMNS].coupling;
        let mut movement = sums[COLUMNS].movement / step.tau + sums[ROWS].movement / step.sigma;
        // Such steps are stable, so only rounding or an overflowing square could make them seem to diverge.
        if step.tau * step.sigma < 1.0 {
            movement = movement.min(f64::MAX);
            coupling = coupling.min(movement / 2.0);
        }
        Ok(Measures {
            primal,
            dual,
            coupling,
            movement,
            drift: sums.map(|side| side.drift.sqrt()),
            certificate: command.certify.then(|| self.certify(&sums)).transpose()?,
        })
    }
}
