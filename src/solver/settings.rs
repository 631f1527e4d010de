//! How to solve: the step rule, the stop and the limits.

use std::path::PathBuf;
use std::time::Duration;

use super::named::Named;
use super::tile::Tile;
use crate::error::{Result, ensure, positive};
use crate::platform::memory::{default_budget, largest_budget};

/// The rule that chooses the step sizes τ and σ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Steps {
    /// The fastest rule that we know for the problem.
    #[default]
    Auto,
    /// The paper's residual balancing with backtracking, which needs no operator norm.
    Backtrack,
    /// The paper's residual balancing, from τ = σ = 0.95/‖A‖.
    Adaptive,
    /// τ = σ = 1/‖A‖ throughout.
    Constant,
}

impl Named for Steps {
    const OPTION: &str = "steps";
    const ALL: &[Self] = &[Self::Auto, Self::Backtrack, Self::Adaptive, Self::Constant];

    fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Backtrack => "backtrack",
            Self::Adaptive => "adaptive",
            Self::Constant => "constant",
        }
    }
}

/// What is compared with the tolerance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The duality gap over the objective, or relative residuals where the gap is dear or absent.
    #[default]
    Certificate,
    /// The paper's stop for images: the mean magnitudes of the primal and dual residuals.
    MeanResiduals,
    /// The paper's stop for vectors: the ℓ1 norms of the primal and dual residuals.
    SumResiduals,
}

/// Where a cold solve begins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// From a guess made from the data, in units that make the result independent of theirs.
    #[default]
    Data,
    /// From x = 0 and y = 0 on the values as given, as in the paper's experiments.
    Zero,
}

/// Where the step rule and the stop run when the arrays are on a GPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Controller {
    /// On the host, in f64, after reading a few sums back.
    #[default]
    Host,
    /// In a kernel, so that the host reads back only now and then. This applies to denoising,
    /// inpainting and segmentation that fit in GPU memory; other solves use the host.
    Device,
}

impl Named for Controller {
    const OPTION: &str = "controller";
    const ALL: &[Self] = &[Self::Host, Self::Device];

    fn name(self) -> &'static str {
        match self {
            Self::Host => "host",
            Self::Device => "device",
        }
    }
}

/// The constants of the paper's rules. The defaults are the paper's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rules {
    /// α₀ = 0.5: the first adaptation changes τ and σ by the factor 1 − α.
    pub alpha: f64,
    /// η = 0.95: each adaptation multiplies α by η.
    pub eta: f64,
    /// Δ = 1.5: the steps adapt when p and s·d differ by more than this factor.
    pub delta: f64,
    /// s = 1: the ratio p/d to aim at.
    pub balance: f64,
    /// γ = 0.75: backtrack when b = 2⟨Δy, AΔx⟩ / γ(‖Δx‖²/τ + ‖Δy‖²/σ) exceeds 1.
    pub gamma: f64,
    /// β = 0.95: backtracking multiplies both steps by β/b.
    pub beta: f64,
}

impl Default for Rules {
    fn default() -> Self {
        Self { alpha: 0.5, eta: 0.95, delta: 1.5, balance: 1.0, gamma: 0.75, beta: 0.95 }
    }
}

/// How to solve a problem. The defaults need no tuning.
///
/// ```
/// use pdhg::{Settings, Steps};
///
/// let settings = Settings::default().steps(Steps::Backtrack).tol(1e-5).max_iterations(2000);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Settings {
    pub(crate) steps: Steps,
    pub(crate) stop: Stop,
    pub(crate) start: Start,
    pub(crate) tol: f64,
    pub(crate) prove: bool,
    pub(crate) max_iterations: Option<u64>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) tau: Option<f64>,
    pub(crate) sigma: Option<f64>,
    pub(crate) rules: Rules,
    pub(crate) controller: Controller,
    pub(crate) tile: Option<Tile>,
    pub(crate) memory: Option<u64>,
    pub(crate) scratch: Option<PathBuf>,
    /// Whether `auto` may do other work than plain iterations on the whole grid.
    pub(crate) shortcuts: bool,
    pub(crate) illustrate: bool,
    /// Whether the solve only tries out a choice, and so needs no proof.
    pub(crate) is_trial: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            steps: Steps::default(),
            stop: Stop::default(),
            start: Start::default(),
            tol: 1e-4,
            prove: false,
            max_iterations: None,
            time_limit: None,
            tau: None,
            sigma: None,
            rules: Rules::default(),
            controller: Controller::default(),
            tile: None,
            memory: None,
            scratch: None,
            shortcuts: true,
            illustrate: false,
            is_trial: false,
        }
    }
}

impl Settings {
    /// The set-up of the paper's experiments: from zero until both mean residuals are below 0.05.
    pub fn paper(steps: Steps) -> Self {
        Self::default().steps(steps).start(Start::Zero).stop(Stop::MeanResiduals).tol(0.05)
    }

    /// Chooses the step rule.
    pub fn steps(self, steps: Steps) -> Self {
        Self { steps, ..self }
    }

    /// Chooses what is compared with the tolerance.
    pub fn stop(self, stop: Stop) -> Self {
        Self { stop, ..self }
    }

    /// Chooses where a cold solve begins.
    pub fn start(self, start: Start) -> Self {
        Self { start, ..self }
    }

    /// Sets the tolerance, by default 1e-4. Zero runs to the iteration limit.
    pub fn tol(self, tol: f64) -> Self {
        Self { tol, ..self }
    }

    /// Makes deblurring, reconstruction, MRI and CT go on until their proved gap is within the tolerance. By
    /// default they stop on residuals, and prove a gap once, at the end. Denoising, inpainting and
    /// segmentation always wait for the gap.
    pub fn prove(self, prove: bool) -> Self {
        Self { prove, ..self }
    }

    /// Has the report keep the course of the solve, and pictures of the input, the result and the residual.
    /// `io::save_report` makes a page of them.
    pub fn illustrate(self, illustrate: bool) -> Self {
        Self { illustrate, ..self }
    }

    /// Limits the iterations, by default to 100,000, or 1,000,000 for a linear program.
    pub fn max_iterations(self, limit: u64) -> Self {
        Self { max_iterations: Some(limit), ..self }
    }

    /// Limits the time of the whole solve, with its set-up and all its frames, but without opening a GPU or
    /// compiling shaders. Each frame ends at the first check after its share of that time.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Sets the first primal step, in the input's units. Unless σ is set too, τσ keeps its default.
    pub fn tau(self, tau: f64) -> Self {
        Self { tau: Some(tau), ..self }
    }

    /// Sets the first dual step, in the input's units. Unless τ is set too, τσ keeps its default.
    pub fn sigma(self, sigma: f64) -> Self {
        Self { sigma: Some(sigma), ..self }
    }

    /// Replaces the constants of the paper's rules.
    pub fn rules(self, rules: Rules) -> Self {
        Self { rules, ..self }
    }

    /// Chooses where the step rule runs on a GPU.
    pub fn controller(self, controller: Controller) -> Self {
        Self { controller, ..self }
    }

    /// Pins the shape in which a GPU takes several iterations per pass. By default that is chosen by
    /// timing, and remembered. Shapes may differ in the last bits of a result.
    pub fn tile(self, tile: Tile) -> Self {
        Self { tile: Some(tile), ..self }
    }

    /// Limits the solver's arrays to this many bytes, on the host and on a GPU. The default is
    /// 60% of the memory available. Denoising, inpainting, segmentation, deblurring and CT stream what
    /// does not fit; other problems are refused.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Chooses the folder for scratch files, by default the system's temporary folder.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// Whether the steps are ours to choose. They then come in slices, of which only the last is measured.
    pub(crate) fn has_automatic_steps(&self) -> bool {
        self.steps == Steps::Auto && self.tau.is_none() && self.sigma.is_none()
    }

    /// With what is left of the iteration limit after this many `iterations`.
    pub(crate) fn after(&self, iterations: u64) -> Self {
        Self {
            max_iterations: Some(self.iteration_limit().saturating_sub(iterations).max(1)),
            ..self.clone()
        }
    }

    /// With what is left of the time limit after this many `seconds`.
    pub(crate) fn after_seconds(&self, seconds: f64) -> Self {
        let spent = Duration::from_secs_f64(seconds);
        Self {
            time_limit: self.time_limit.map(|limit| limit.saturating_sub(spent)),
            ..self.clone()
        }
    }

    /// The iteration limit in force. A problem with another default sets it first.
    pub(crate) fn iteration_limit(&self) -> u64 {
        self.max_iterations.unwrap_or(100_000)
    }

    /// The memory budget in force, in bytes: the one that was set, or the default. It is never more than a limit
    /// on the address space allows.
    pub fn memory_budget(&self) -> u64 {
        self.memory.unwrap_or_else(default_budget).min(largest_budget())
    }

    /// Fails if a setting is out of range. Every solve checks this itself.
    pub fn validate(&self) -> Result<()> {
        let Rules { alpha, eta, delta, balance, gamma, beta } = self.rules;
        ensure!(
            self.tol >= 0.0 && self.tol.is_finite(),
            "tol must be zero or a positive number, not {}",
            self.tol
        );
        ensure!(self.max_iterations != Some(0), "the iteration limit must be at least 1");
        self.tau.map(|tau| positive("tau", tau)).transpose()?;
        self.sigma.map(|sigma| positive("sigma", sigma)).transpose()?;
        for (name, value) in [("alpha", alpha), ("eta", eta), ("gamma", gamma), ("beta", beta)] {
            ensure!(value > 0.0 && value < 1.0, "{name} must lie between 0 and 1, not {value}");
        }
        ensure!(delta >= 1.0, "delta must be at least 1, not {delta}");
        positive("balance", balance).map(drop)
    }
}
