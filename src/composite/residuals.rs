//! A step's sums, and the measures that the controller gets from them.

use super::functions::prox::Moments;
use super::machine::Residuals;
use crate::solver::command::Measures;

#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockSums {
    pub residuals: Residuals,
    /// Of the function's argument, when certifying.
    pub moments: Moments,
    /// The 1-norms of the summands of its image, if it has several.
    pub summands: f64,
}

/// The sums of one step.
#[derive(Clone, Debug)]
pub(crate) struct StepSums {
    /// τ and σ
    pub steps: [f64; 2],
    /// For the blocks of x, and of y.
    pub sides: [Vec<BlockSums>; 2],
}

impl StepSums {
    fn total(&self, side: usize, sum: fn(&Residuals) -> f64) -> f64 {
        self.sides[side].iter().map(|block| sum(&block.residuals)).sum()
    }

    pub(super) fn measures(&self, entries: [f64; 2]) -> Measures {
        let [primal, dual] =
            [0, 1].map(|side| self.total(side, |sums| sums.residual) / entries[side]);
        Measures {
            primal,
            dual,
            coupling: self.total(0, |sums| sums.coupling),
            movement: (0..2)
                .map(|side| self.total(side, |sums| sums.movement) / self.steps[side])
                .sum(),
            drift: [0, 1].map(|side| self.total(side, |sums| sums.drift).sqrt()),
            certificate: None,
        }
    }
}
