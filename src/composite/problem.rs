//! Solves a member of The general engine on any machine.

use super::iteration::LoadedSystem;
use super::judge::Judge;
use super::placement::MachinePlace;
use super::probe;
use super::system::System;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::platform::waiting::blocking;
use crate::solver::command::{Command, Measures};
use crate::solver::controller::Outcome;
use crate::solver::drive::Iterate;
use crate::solver::profile::{Profile, Resume, Strategy};
use crate::solver::settings::{Steps, Stop};

/// Certificates cost about an iteration, so the paper's rules ask for one only this often.
const CERTIFY_EVERY: u64 = 8;

/// An operator problem in the solver's units.
pub(crate) struct SystemProblem {
    pub system: System,
    /// x and y, each with its blocks end to end. One that is empty is zero.
    pub start: [Vec<f64>; 2],
    pub strategy: Strategy,
    /// An upper bound on ‖A‖. Without one, it is estimated where a rule needs it.
    pub norm: Option<f64>,
    /// The user's τ and σ over the solver's.
    pub step_units: [f64; 2],
    pub resume: Option<Resume>,
}

/// The last x⁺ and y⁺, and how the loop ended.
pub(crate) struct Ending {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub outcome: Outcome,
}

struct Judged<'a> {
    loaded: &'a mut LoadedSystem,
    judge: &'a mut dyn Judge,
    /// What turns residual sums into means.
    entries: [f64; 2],
}

impl Iterate for Judged<'_> {
    async fn run(&mut self, command: &Command) -> Result<Measures> {
        let sums = self.loaded.advance(command, self.judge.needs_moments())?;
        let certificate =
            command.certify.then(|| self.judge.certify(self.loaded, &sums)).transpose()?;
        Ok(Measures { certificate, ..sums.measures(self.entries) })
    }
}

impl SystemProblem {
    pub fn new(system: System, strategy: Strategy) -> Self {
        Self {
            system,
            start: Default::default(),
            strategy,
            norm: None,
            step_units: [1.0; 2],
            resume: None,
        }
    }

    /// The lengths of x and y.
    pub fn lens(&self) -> [usize; 2] {
        [&self.system.variables, &self.system.terms]
            .map(|blocks| blocks.iter().map(|block| block.len).sum())
    }

    pub fn solve(
        self,
        runner: &mut Runner<'_>,
        place: MachinePlace<'_>,
        judge: &mut dyn Judge,
    ) -> Result<Ending> {
        let (settings, lens) = (&runner.settings, self.lens());
        let own_steps = settings.tau.is_some() || settings.sigma.is_some();
        let automatic = settings.steps == Steps::Auto && !own_steps;
        let restarts = automatic && matches!(self.strategy, Strategy::Restarted);
        let mut loaded = LoadedSystem::new(place.machine(&self.system)?, &self.system, restarts)?;
        drop(self.system);
        let (norm, probe) =
            if automatic || matches!(settings.steps, Steps::Adaptive | Steps::Constant) {
                (self.norm.map_or_else(|| probe::norm(&mut loaded), Ok)?, 1.0)
            } else {
                (1.0, probe::amplification(&mut loaded, 1)?)
            };
        loaded.start(self.start)?;

        let profile = Profile {
            rejects: true,
            step_units: self.step_units,
            single_precision: place.is_single(),
            max_slice: ((1 << 28) / (lens[0] + lens[1]).max(1)).clamp(8, 64),
            certify_every: CERTIFY_EVERY,
            resume: self.resume,
            ..Profile::new(self.strategy, norm, probe)
        };
        let entries = lens
            .map(|len| if settings.stop == Stop::SumResiduals { 1.0 } else { len.max(1) as f64 });
        let outcome =
            blocking(runner.drive(&mut Judged { loaded: &mut loaded, judge, entries }, profile))?;
        let [x, y] = loaded.result()?;
        Ok(Ending { x, y, outcome })
    }
}
