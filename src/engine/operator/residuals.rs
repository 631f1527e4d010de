//! Turns a step's sums into measures and certificates.

use super::iteration::LoadedSystem;
use crate::error::Result;
use crate::model::operator::System;
use crate::model::operator::function::Function;
use crate::model::operator::machine::{Moments, Residuals};
use crate::solver::command::{Certificate, Measures, relative};

/// Where all the terms of a residual vanish at the solution, it is measured against this share of
/// their largest size so far.
const FLOOR: f64 = 0.01;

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

/// Says how good a problem's x⁺ and y⁺ are.
pub(crate) trait Judge {
    fn certify(&mut self, loaded: &mut LoadedSystem, sums: &StepSums) -> Result<Certificate>;

    /// Whether it reads [`BlockSums::moments`] or [`BlockSums::summands`].
    fn needs_moments(&self) -> bool {
        true
    }
}

/// For problems without a finite gap: each block's residual, over the sizes of the terms that
/// cancel in it.
pub(crate) struct RelativeResiduals {
    /// Each block's function, and the largest size of its terms so far.
    blocks: [Vec<(Function, f64)>; 2],
    /// The user's objective is `scale` times the solver's, plus `constant`.
    scale: f64,
    constant: f64,
}

impl RelativeResiduals {
    pub fn new(system: &System, scale: f64, constant: f64) -> Self {
        let blocks = [&system.variables, &system.terms]
            .map(|blocks| blocks.iter().map(|block| (block.function.clone(), 0.0)).collect());
        Self { blocks, scale, constant }
    }
}

impl Judge for RelativeResiduals {
    fn certify(&mut self, _: &mut LoadedSystem, sums: &StepSums) -> Result<Certificate> {
        let (mut objective, mut residuals) = (0.0, [0f64; 2]);
        for ((blocks, sums), worst) in self.blocks.iter_mut().zip(&sums.sides).zip(&mut residuals) {
            for ((function, peak), BlockSums { residuals, moments, summands }) in
                blocks.iter_mut().zip(sums)
            {
                let size = residuals.subgradient + residuals.image.max(*summands);
                *peak = peak.max(size);
                *worst = worst.max(relative(residuals.residual, size.max(FLOOR * *peak)));
                objective += function.value(moments);
            }
        }
        let (objective, error) =
            (self.scale * objective + self.constant, residuals[0].max(residuals[1]));
        Ok(Certificate { objective, gap: None, residuals, error, verdict: None })
    }
}
