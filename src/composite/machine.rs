//! The few instructions in which the general engine's iteration is written.

use super::functions::function::Function;
use super::functions::prox::Prox;
use crate::error::Result;
use crate::operators::map::Factor;
use crate::operators::vectors::Tally;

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

/// A loaded factor, or one of the several passes that it takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PassId {
    pub id: usize,
    /// The length of its output.
    pub rows: usize,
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

/// A back end of the general engine. No instruction reads the array that it writes, except that
/// `combine` may keep a share of it. Instructions may be queued until a result is asked for.
pub(crate) trait Machine {
    /// An array of zeros.
    fn allocate(&mut self, len: usize) -> Result<Array>;
    fn upload(&mut self, to: Array, values: &[f64]) -> Result<()>;
    fn download(&mut self, from: Array) -> Result<Vec<f64>>;

    fn load_factor(&mut self, factor: &Factor) -> Result<Vec<PassId>>;
    /// Returns the index by which instructions name the function.
    fn load_function(&mut self, function: &Function) -> Result<usize>;

    /// to ← keep·to + operand
    fn combine(&mut self, to: Array, keep: f64, operand: Operand) -> Result<()>;
    /// to ← to + a·(first − to) + b·(second − to). Near a fixed point this rounds far less than the same
    /// mean as a combination, whose errors would swamp a short step in single precision.
    fn approach(&mut self, to: Array, operand: Operand) -> Result<()>;
    fn apply(&mut self, pass: PassId, to: Array, from: Array) -> Result<()>;
    fn prox(&mut self, function: usize, to: Array, operand: Operand, prox: Prox) -> Result<()>;

    /// These two each append a tally, and return its index.
    fn tally_moments(&mut self, function: usize, of: Array) -> Result<usize>;
    fn tally_residuals(&mut self, of: &Registers, signed_step: f64) -> Result<usize>;
    /// Takes the tallies appended since the last call.
    fn tallies(&mut self) -> Result<Vec<Tally>>;
}
