//! A linear operator, as a product of the maps that back ends implement.

use std::sync::Arc;

use super::map::{Factor, LinearMap};
use crate::error::{Result, ensure};

/// A linear map between real vectors, with its adjoint.
///
/// Arrays are flattened in row-major order. A complex vector is its real parts followed by its
/// imaginary parts.
///
/// ```
/// use pdhg::{Device, Operator};
///
/// let slopes = Operator::gradient(&[4], &[1.0])?.scaled(10.0)?;
/// assert_eq!(slopes.apply(&Device::cpu(), &[1.0, 2.0, 4.0, 7.0])?, [10.0, 20.0, 30.0, 0.0]);
/// assert!(slopes.adjoint_error(&Device::cpu())? < 1e-12);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Operator {
    /// In the order that they act. There is at least one.
    pub(crate) factors: Vec<Factor>,
}

impl Operator {
    pub(crate) fn of(map: impl LinearMap) -> Self {
        Self { factors: vec![Arc::new(map)] }
    }

    /// This operator followed by `next`.
    pub fn then(mut self, next: Self) -> Result<Self> {
        let (given, taken) = (self.rows(), next.columns());
        ensure!(
            given == taken,
            "an operator that gives {given} entries cannot feed one that takes {taken}"
        );
        self.factors.extend(next.factors);
        Ok(self)
    }

    /// The adjoint, which is the transpose.
    #[must_use]
    pub fn adjoint(&self) -> Self {
        Self { factors: self.factors.iter().rev().map(|factor| factor.adjoint()).collect() }
    }

    /// The length of the output.
    pub fn rows(&self) -> usize {
        self.factors.last().map_or(0, |factor| factor.shape()[0])
    }

    /// The length of the input.
    pub fn columns(&self) -> usize {
        self.factors.first().map_or(0, |factor| factor.shape()[1])
    }
}
