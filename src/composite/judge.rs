//! Turns a step's sums into a certificate.

use super::functions::function::Function;
use super::iteration::LoadedSystem;
use super::residuals::{BlockSums, StepSums};
use super::system::System;
use crate::error::Result;
use crate::solver::command::{Certificate, relative};

/// Where all the terms of a residual vanish at the solution, it is measured against this share of
/// their largest size so far.
const FLOOR: f64 = 0.01;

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
                objective += function.form.value(moments);
            }
        }
        let (objective, error) =
            (self.scale * objective + self.constant, residuals[0].max(residuals[1]));
        Ok(Certificate { objective, gap: None, residuals, error, sides: residuals, verdict: None })
    }
}
