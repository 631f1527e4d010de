//! Brings a problem, a device, settings and callbacks together.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use ndarray::ArrayD;

use crate::gpu::Gpu;
use crate::solver::{self, HostController, Iterate, Observer, Outcome, Profile};
use crate::{Device, Progress, Report, Result, Settings, State, Status};

/// A result with its report.
#[derive(Debug)]
#[non_exhaustive]
pub struct Solution<T = f32> {
    /// The minimiser, in the input's units.
    pub x: ArrayD<T>,
    /// How the solve ended, and how close `x` is.
    pub report: Report,
    /// The point from which a later solve may start.
    pub state: State,
}

/// Anything that a [`Solver`] solves. Only this crate implements it.
pub trait Problem: Sealed {
    /// What a solve returns.
    type Solution;

    #[doc(hidden)]
    fn run(&self, solver: &mut Solver<'_>) -> Result<Self::Solution>;
}

/// Cannot be named outside the crate.
pub trait Sealed {}

/// A solve with settings, a callback or a warm start. Each problem's own `solve` is the short form.
#[must_use]
pub struct Solver<'a> {
    pub(crate) device: &'a Device,
    pub(crate) settings: Settings,
    pub(crate) observer: Box<Observer<'a>>,
    pub(crate) single_steps: bool,
    pub(crate) warm: Option<&'a State>,
}

impl<'a> Solver<'a> {
    /// A solver with the default settings.
    pub fn new(device: &'a Device) -> Self {
        Self {
            device,
            settings: Settings::default(),
            observer: Box::new(|_| ControlFlow::Continue(())),
            single_steps: false,
            warm: None,
        }
    }

    /// Replaces the settings.
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Starts from where an earlier solve of the same shape ended.
    pub fn warm_start(self, state: &'a State) -> Self {
        Self { warm: Some(state), ..self }
    }

    /// Calls `callback` whenever the solver measures its progress, at most 64 iterations apart, at
    /// no extra cost. `Break` ends the solve with the result so far and
    /// [`Status::Cancelled`](crate::Status). It replaces any earlier callback.
    pub fn on_progress(self, callback: impl FnMut(&Progress) -> ControlFlow<()> + 'a) -> Self {
        Self { observer: Box::new(callback), single_steps: false, ..self }
    }

    /// Like [`on_progress`](Self::on_progress), but measures and reports every iteration, which is
    /// slower. Streamed solves and the device controller still report once per check.
    pub fn on_iteration(self, callback: impl FnMut(&Progress) -> ControlFlow<()> + 'a) -> Self {
        Self { single_steps: true, ..self.on_progress(callback) }
    }

    /// Solves `problem`.
    pub fn solve<P: Problem>(mut self, problem: &P) -> Result<P::Solution> {
        self.settings.validate()?;
        problem.run(&mut self)
    }

    /// A solver for one stage of this solve, after others have `spent` iterations and seconds. Its
    /// limits are what is left, and the callback sees the totals. It has no warm start.
    pub(crate) fn stage(&mut self, spent: (u64, f64), cancelled: bool) -> Solver<'_> {
        let mut settings = self.settings.clone();
        let limit = settings.max_iterations.unwrap_or(Profile::MAX_ITERATIONS);
        settings.max_iterations = Some(limit.saturating_sub(spent.0).max(1));
        settings.time_limit =
            settings.time_limit.map(|limit| limit.saturating_sub(Duration::from_secs_f64(spent.1)));
        let observer = &mut self.observer;
        let observer = Box::new(move |progress: &Progress| {
            let (iteration, seconds) = (spent.0 + progress.iteration, spent.1 + progress.seconds);
            observer(&Progress { iteration, seconds, ..*progress })?;
            if cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        Solver {
            device: self.device,
            settings,
            observer,
            single_steps: self.single_steps,
            warm: None,
        }
    }

    /// Runs the loop on `iterate` under the host controller.
    pub(crate) fn drive(&mut self, iterate: &mut dyn Iterate, profile: Profile) -> Result<Outcome> {
        let controller = HostController::new(&self.settings, profile, self.single_steps);
        solver::drive(iterate, controller, &mut *self.observer)
    }
}

/// Makes `$problem` a [`Problem`] through its `solve_with`, and gives it the short form `solve`.
macro_rules! problem {
    ($problem:ty => $solution:ty) => {
        impl $crate::solve::Sealed for $problem {}

        impl $crate::Problem for $problem {
            type Solution = $solution;

            fn run(&self, solver: &mut $crate::Solver<'_>) -> $crate::Result<$solution> {
                self.solve_with(solver)
            }
        }

        impl $problem {
            /// Solves with the default settings. A [`Solver`](crate::Solver) takes others.
            pub fn solve(&self, device: &$crate::Device) -> $crate::Result<$solution> {
                $crate::Solver::new(device).solve(self)
            }
        }
    };
}
pub(crate) use problem;

/// Times a solve, leaving out shader compilation.
pub(crate) struct Stopwatch<'a> {
    device: &'a Device,
    started: Instant,
    compiling: f64,
}

impl<'a> Stopwatch<'a> {
    pub fn start(device: &'a Device) -> Self {
        Self { device, started: Instant::now(), compiling: Self::compiling(device) }
    }

    fn compiling(device: &Device) -> f64 {
        device.gpu.as_ref().map_or(0.0, |gpu| gpu.counters().compile_seconds)
    }

    pub fn seconds(&self) -> f64 {
        let compiling = Self::compiling(self.device) - self.compiling;
        (self.started.elapsed().as_secs_f64() - compiling).max(0.0)
    }
}

impl Report {
    /// The report of a verdict that took no iteration, on `gpu` or the CPU.
    pub(crate) fn unsolved(status: Status, gpu: Option<&Gpu>, solve_seconds: f64) -> Self {
        Self {
            status,
            iterations: 0,
            objective: f64::NAN,
            gap: None,
            rms_bound: None,
            primal_residual: f64::NAN,
            dual_residual: f64::NAN,
            mu: None,
            noise: None,
            levels: Vec::new(),
            tau: f64::NAN,
            sigma: f64::NAN,
            device: crate::device::name(gpu),
            streamed: false,
            solve_seconds,
            weight_seconds: 0.0,
        }
    }

    /// The report of a loop that ran on `gpu`, or on the CPU.
    pub(crate) fn new(outcome: &Outcome, gpu: Option<&Gpu>, solve_seconds: f64) -> Self {
        let Outcome { status, last, certificate, .. } = *outcome;
        Self {
            iterations: last.iteration,
            objective: certificate.objective,
            gap: certificate.gap,
            primal_residual: certificate.residuals[0],
            dual_residual: certificate.residuals[1],
            tau: last.tau,
            sigma: last.sigma,
            ..Self::unsolved(status, gpu, solve_seconds)
        }
    }
}
