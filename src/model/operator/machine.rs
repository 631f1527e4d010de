//! The few instructions in which the operator family's iteration is written.

use super::function::Function;
use super::linear::Stage;
use crate::error::Result;

/// A vector in a machine's memory, or the first part of one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Array {
    pub id: usize,
    pub len: usize,
}

/// The sum of two scaled arrays.
pub(crate) type Operand = [(f64, Array); 2];

/// `array` itself, as an operand.
pub(crate) fn only(array: Array) -> Operand {
    [(1.0, array), (0.0, array)]
}

/// A loaded stage, or one of the several passes that it takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass {
    pub id: usize,
    /// The length of its output.
    pub rows: usize,
}

/// What a prox instruction writes, with u its operand.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Prox {
    /// prox_τφ(u), given τ.
    Primal(f64),
    /// σ(u − prox_{φ/σ}(u)), given σ. By Moreau's identity this is prox_σφ*(σu).
    Dual(f64),
}

impl Prox {
    /// `[t, m, s]` such that it writes s·(prox_tφ(u) − m·u).
    pub fn coefficients(self) -> [f64; 3] {
        match self {
            Self::Primal(tau) => [tau, 0.0, 1.0],
            Self::Dual(sigma) => [1.0 / sigma, 1.0, -sigma],
        }
    }
}

/// The arrays of one block of x, or of y.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Registers {
    /// z and z⁺.
    pub point: Array,
    pub next: Array,
    /// What the step climbed: Aᵀy for x, and A(x⁺ + θΔx) for y.
    pub slope: Array,
    /// Aᵀy⁺ for x, and Ax⁺ for y.
    pub image: Array,
    /// z₀, where there are restarts.
    pub anchor: Option<Array>,
}

/// Eight sums, of which the last is a maximum.
pub(crate) type Tally = [f64; 8];

/// Sums over a vector v, with d = v − centre and |·| the 2-norm of a function's group.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    /// Σ |d|, or the value of a user's function.
    pub lengths: f64,
    /// Σ w d², with w = 1 unless the function is quadratic.
    pub squares: f64,
    /// ⟨centre, v⟩
    pub product: f64,
    /// ‖v‖²
    pub energy: f64,
    /// max |d|
    pub longest: f64,
}

impl From<Tally> for Moments {
    fn from([lengths, squares, product, energy, .., longest]: Tally) -> Self {
        Self { lengths, squares, product, energy, longest }
    }
}

/// Sums over a block after a step of signed length h, which is −τ for x and σ for y. With
/// Δ = next − point, the function's subgradient at `next` is ±(slope − Δ/h).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Residuals {
    /// Σ |slope − Δ/h − image|
    pub residual: f64,
    /// ‖Δ‖²
    pub movement: f64,
    /// ⟨Δ, image − slope⟩, which for x is ⟨Δy, AΔx⟩.
    pub coupling: f64,
    /// ‖next − anchor‖²
    pub drift: f64,
    /// Σ |slope − Δ/h|
    pub subgradient: f64,
    /// Σ |image|
    pub image: f64,
}

impl From<Tally> for Residuals {
    fn from([residual, movement, coupling, drift, subgradient, image, ..]: Tally) -> Self {
        Self { residual, movement, coupling, drift, subgradient, image }
    }
}

/// A back end of the operator family. No instruction reads the array that it writes, except that
/// `combine` may keep a share of it. Instructions may be queued until a result is asked for.
pub(crate) trait Machine {
    /// An array of zeros.
    fn allocate(&mut self, len: usize) -> Result<Array>;
    fn upload(&mut self, to: Array, values: &[f64]) -> Result<()>;
    fn download(&mut self, from: Array) -> Result<Vec<f64>>;

    fn load_stage(&mut self, stage: &Stage) -> Result<Vec<Pass>>;
    /// Returns the index by which instructions name the function.
    fn load_function(&mut self, function: &Function) -> Result<usize>;

    /// to ← keep·to + operand
    fn combine(&mut self, to: Array, keep: f64, operand: Operand) -> Result<()>;
    fn apply(&mut self, pass: Pass, to: Array, from: Array) -> Result<()>;
    fn prox(&mut self, function: usize, to: Array, operand: Operand, prox: Prox) -> Result<()>;

    /// These two each append a tally, and return its index.
    fn tally_moments(&mut self, function: usize, of: Array) -> Result<usize>;
    fn tally_residuals(&mut self, of: &Registers, signed_step: f64) -> Result<usize>;
    /// Takes the tallies appended since the last call.
    fn tallies(&mut self) -> Result<Vec<Tally>>;
}
