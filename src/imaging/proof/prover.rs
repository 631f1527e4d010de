//! Decides when to compute a lower bound, and turns the best one into a gap.

use crate::device::runner::Runner;
use crate::device::stopwatch::PhaseClock;
use crate::error::{Result, ensure};
use crate::imaging::backend::Backend;
use crate::imaging::model::Model;
use crate::solver::command::{Certificate, relative};
use crate::solver::phases::PROVING;
use crate::solver::settings::Stop;

/// Under `prove`, the iterations grow by this factor from one proof to the next.
const PROOF_SPACING: f64 = 1.15;
/// A turn of the repair costs about an iteration, so a proof takes one for this many, up to [`MOST_ROUNDS`].
const ITERATIONS_PER_ROUND: usize = 16;
const MOST_ROUNDS: usize = 8;

/// The gap above which residuals within `tol` are no convergence. They usually leave a far smaller one.
pub(crate) fn loose_gap(tol: f64) -> f64 {
    (100.0 * tol).max(0.1)
}

pub(crate) struct Prover<'a> {
    model: &'a Model<'a>,
    clock: PhaseClock,
    /// Whether the gap takes the place of the residuals in the stop.
    decides_stop: bool,
    /// Otherwise it is proved once they are within this, and must not be loose.
    tol: f64,
    /// The iterations so far, and the objective as the last of them measured it.
    done: u64,
    measured: f64,
    /// The iterations at the last proof, and the objective then.
    proved_at: u64,
    objective: f64,
    /// The best lower bound so far.
    bound: f64,
}

impl<'a> Prover<'a> {
    /// `None` if `model` needs none.
    pub fn of(model: &'a Model<'a>, runner: &Runner<'_>) -> Result<Option<Self>> {
        if model.block.is_none() || runner.settings.is_trial {
            return Ok(None);
        }
        ensure!(
            !runner.settings.prove || model.grid.extensions.has_variation(),
            "a proof needs some total variation; lower `curvature` to 0.9, or leave out `prove`"
        );
        Ok(Some(Self {
            model,
            clock: runner.clock.clone(),
            decides_stop: runner.settings.prove,
            tol: if runner.settings.stop == Stop::Certificate { runner.settings.tol } else { 0.0 },
            done: 0,
            measured: 0.0,
            proved_at: 0,
            objective: 0.0,
            bound: 0.0,
        }))
    }

    /// Follows a slice of this many `steps`, which ended at `objective`. If the stop depends on the gap, that
    /// enters the error of the `certificate`.
    pub async fn follow(
        &mut self,
        backend: &mut dyn Backend,
        steps: usize,
        objective: f64,
        certificate: Option<&mut Certificate>,
    ) -> Result<()> {
        self.done += steps as u64;
        self.measured = objective;
        let is_due = |own: &&mut Certificate| self.decides_stop || own.error < self.tol;
        let Some(certificate) = certificate.filter(is_due) else { return Ok(()) };
        if self.done as f64 >= PROOF_SPACING * self.proved_at as f64 {
            self.raise_bound(backend).await?;
        }
        if self.decides_stop {
            certificate.gap = Some(self.gap());
            certificate.error = self.gap();
        } else if self.proved_at > 0 {
            certificate.error = certificate.error.max(self.tol * self.gap() / loose_gap(self.tol));
        }
        Ok(())
    }

    /// Gives the last `certificate` its proved objective and gap. A streamed solve has none.
    pub async fn conclude(
        mut self,
        backend: &mut dyn Backend,
        certificate: &mut Certificate,
    ) -> Result<()> {
        if self.proved_at < self.done {
            self.raise_bound(backend).await?;
        }
        if self.proved_at > 0 {
            let units = &self.model.units;
            certificate.objective = units.objective * (self.objective + units.constant[0]);
            certificate.gap = Some(self.gap());
        }
        Ok(())
    }

    async fn raise_bound(&mut self, backend: &mut dyn Backend) -> Result<()> {
        let extensions = self.model.grid.extensions;
        if !extensions.has_variation() {
            return Ok(());
        }
        let interrupted = self.clock.enter(PROVING);
        let rounds = (self.done as usize / ITERATIONS_PER_ROUND).clamp(1, MOST_ROUNDS);
        if let Some([without_curvature, bound]) = backend.prove(rounds).await? {
            self.proved_at = self.done;
            self.objective = if extensions.is_curved() { self.measured } else { without_curvature };
            self.bound = self.bound.max(bound);
        }
        self.clock.enter(interrupted);
        Ok(())
    }

    fn gap(&self) -> f64 {
        relative(self.objective - self.bound, self.objective + self.model.units.constant[0])
    }
}
