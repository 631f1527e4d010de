//! What a back end is asked about a function: its prox, and the sums that give its value.

use crate::operators::vectors::Tally;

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
