//! Decides when to compute a lower bound, and turns the best one into a gap.

use crate::device::runner::Runner;
use crate::device::stopwatch::PhaseClock;
use crate::error::{Result, ensure};
use crate::imaging::backend::Backend;
use crate::imaging::backend::host::Host;
use crate::imaging::model::Model;
use crate::solver::command::{Certificate, relative};
use crate::solver::phases::PROVING;

/// Under `prove`, the iterations grow by this factor from one proof to the next.
const PROOF_SPACING: f64 = 1.15;
/// A turn of the repair costs about an iteration, so a proof takes one for this many, up to [`MOST_ROUNDS`].
const ITERATIONS_PER_ROUND: usize = 16;
const MOST_ROUNDS: usize = 8;

pub(crate) struct Prover<'a> {
    model: &'a Model<'a>,
    clock: PhaseClock,
    /// Whether the stop waits for the gap.
    decides_stop: bool,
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
        if model.block.is_none() {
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
            done: 0,
            measured: 0.0,
            proved_at: 0,
            objective: 0.0,
            bound: 0.0,
        }))
    }

    /// Follows a slice of this many `steps`, which ended at `objective`. If the stop waits for the gap, that
    /// becomes the error of the `certificate`.
    pub async fn follow(
        &mut self,
        backend: &mut dyn Backend,
        steps: usize,
        objective: f64,
        certificate: Option<&mut Certificate>,
    ) -> Result<()> {
        self.done += steps as u64;
        self.measured = objective;
        let Some(certificate) = certificate.filter(|_| self.decides_stop) else { return Ok(()) };
        if self.done as f64 >= PROOF_SPACING * self.proved_at as f64 {
            self.raise_bound(backend).await?;
        }
        certificate.gap = Some(self.gap());
        certificate.error = self.gap();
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
            let Model { grid, units, .. } = self.model;
            certificate.objective = units.objective * (self.objective + units.constant[0]);
            certificate.gap = grid.extensions.has_variation().then(|| self.gap());
        }
        Ok(())
    }

    async fn raise_bound(&mut self, backend: &mut dyn Backend) -> Result<()> {
        let interrupted = self.clock.enter(PROVING);
        backend.download().await?;
        if let Some(Host { cells, block: Some(block), .. }) = backend.host() {
            let extensions = self.model.grid.extensions;
            let rounds = (self.done as usize / ITERATIONS_PER_ROUND).clamp(1, MOST_ROUNDS);
            let [without_curvature, bound] =
                if extensions.has_variation() { block.prove(cells, rounds) } else { [0.0; 2] };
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
