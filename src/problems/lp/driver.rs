//! Runs the loop on a scaled program, with a detour for each direction that is nearly a ray.
//!
//! Without a solution the iterates drift along a ray, but they near it slowly, and in single precision never to the
//! eight digits of a proof. The nearest point of the [cone](rays::cone) has no errors at all. That is the solution of a
//! feasible program with the same matrix, so the same loop finds it.

use super::engine::backend::Backend;
use super::engine::cpu::CpuBackend;
use super::engine::gpu::GpuBackend;
use super::iteration::Iteration;
use super::judge::{ConeJudge, Examiner, RayTest};
use super::origin::Origin;
use super::program::{COLUMNS, LinearProgram, Point, ROWS};
use super::rays;
use super::scaling::Scaling;
use crate::device::Device;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::platform::threads::Threads;
use crate::platform::waiting::blocking;
use crate::solver::controller::Outcome;
use crate::solver::profile::{Profile, Resume, Strategy};
use crate::solver::progress::Progress;
use crate::solver::settings::{Settings, Steps};
use crate::solver::status::Status;

/// The fewest iterations from one certificate to the next.
const CERTIFY_EVERY: u64 = 8;

pub(super) struct Driver<'a> {
    program: &'a LinearProgram,
    scaling: &'a Scaling,
    threads: &'a Threads,
    backend: Box<dyn Backend + 'a>,
    profile: Profile,
    /// The iterations of the whole solve so far.
    pub spent: u64,
}

impl<'a> Driver<'a> {
    pub fn new(
        program: &'a LinearProgram,
        scaling: &'a Scaling,
        device: &'a Device,
        settings: &Settings,
        spent: u64,
    ) -> Result<Self> {
        let threads = &device.threads;
        let matrices = scaling.matrices(program);
        let unit = scaling.units[COLUMNS].recip();
        let backend: Box<dyn Backend> = match &device.gpu {
            Some(gpu) => Box::new(GpuBackend::new(gpu, threads, matrices, unit)?),
            None => Box::new(CpuBackend::new(threads, matrices, unit)),
        };
        let backtracks =
            settings.steps == Steps::Backtrack || settings.tau.or(settings.sigma).is_some();
        let probe = if backtracks { scaling.amplification(program) } else { 1.0 };
        let ratio = scaling.units[COLUMNS] / scaling.units[ROWS];
        let work = program.matrix().values.len() + program.columns.len() + program.rows.len();
        let profile = Profile {
            rejects: true,
            step_units: [ratio, ratio.recip()],
            // The moving origin leaves single precision no floor.
            single_precision: false,
            max_slice: ((1 << 30) / work.max(1)).clamp(8, 64),
            certify_every: CERTIFY_EVERY,
            ..Profile::new(Strategy::Restarted, 1.0, probe)
        };
        Ok(Self { program, scaling, threads, backend, profile, spent })
    }

    /// Iterates from the `origin`, and leaves it at the last point. Any `viewer` is shown the point at each check.
    pub fn solve(
        &mut self,
        runner: &mut Runner<'_>,
        origin: &mut Origin<'_>,
        examiner: &mut Examiner<'_>,
        mut resume: Option<Resume>,
        mut viewer: Option<&mut dyn FnMut(&Point)>,
    ) -> Result<Outcome> {
        let limit = runner.settings.iteration_limit();
        loop {
            let mut iteration =
                Iteration::new(&mut *self.backend, origin, examiner, &runner.settings);
            iteration.viewer = viewer.as_mut().map(|viewer| &mut **viewer as _);
            let profile = Profile { resume, ..self.profile };
            let outcome = blocking(runner.stage(self.spent, false).drive(&mut iteration, profile))?;
            iteration.look(false)?;
            self.spent += outcome.last.iteration;
            if outcome.status != Status::Stalled {
                return Ok(outcome);
            }
            let status = match examiner.near_ray.take().filter(|_| self.spent < limit) {
                Some(direction) => self.polish(runner, &mut examiner.rays, direction)?,
                None => Status::Stalled,
            };
            match status {
                Status::Stalled | Status::IterationLimit if self.spent < limit => {}
                Status::Stalled => {
                    return Ok(Outcome { status: Status::IterationLimit, ..outcome });
                }
                status => return Ok(Outcome { status, ..outcome }),
            }
            resume = Some(outcome.resume);
        }
    }

    /// Takes `direction` towards the cone, until it is a proof, or has lost its gain, or has had half of the
    /// iterations that are left.
    fn polish(
        &mut self,
        runner: &mut Runner<'_>,
        rays: &mut RayTest<'_>,
        direction: Point,
    ) -> Result<Status> {
        let cone = rays::cone(self.program);
        let mut origin = Origin::new(&cone, self.scaling, self.threads, direction);
        let stage = runner.stage(self.spent, false);
        let budget = stage.settings.iteration_limit().div_ceil(2);
        let settings = stage.settings.tol(0.0).max_iterations(budget);
        // The cone's figures would mean nothing to the user.
        let mut callback = stage.observer;
        let observer = Box::new(move |progress: &Progress| {
            callback(&Progress { objective: None, gap: None, error: None, ..*progress })
        });
        let mut detour = Runner { settings, observer, ..stage };
        let mut judge = ConeJudge { rays, first_gain: None };
        let mut iteration =
            Iteration::new(&mut *self.backend, &mut origin, &mut judge, &detour.settings);
        let outcome = blocking(detour.drive(&mut iteration, self.profile))?;
        self.spent += outcome.last.iteration;
        Ok(outcome.status)
    }
}
