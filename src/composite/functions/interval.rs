//! ⟨centre, v⟩, with v between two bounds.

use super::cpu::CpuProx;
use super::description::{Code, Description};
use super::function::{Form, Function};
use super::prox::Moments;
use super::values::Values;
use crate::device::shader::wgsl;
use crate::error::{Result, ensure};
use crate::operators::vectors::Real;

#[derive(Debug)]
struct Interval {
    lower: Values,
    upper: Values,
}

impl Function {
    /// Zero everywhere, for a variable that is free.
    pub fn zero() -> Self {
        Self::interval(f64::NEG_INFINITY, f64::INFINITY, 0.0)
    }

    /// ⟨cost, v⟩ with lower ≤ v ≤ upper. The bounds may be infinite.
    pub fn interval(
        lower: impl Into<Values>,
        upper: impl Into<Values>,
        cost: impl Into<Values>,
    ) -> Self {
        Self::new(Interval { lower: lower.into(), upper: upper.into() }, 1, cost)
    }
}

impl Form for Interval {
    fn check(&self, len: usize) -> Result<()> {
        self.lower.check("lower bound", len, |bound| bound < f64::INFINITY)?;
        self.upper.check("upper bound", len, |bound| bound > f64::NEG_INFINITY)?;
        let mut pairs = self.lower.0.iter().cycle().zip(self.upper.0.iter().cycle()).take(len);
        ensure!(pairs.all(|(low, high)| low <= high), "a lower bound exceeds its upper bound");
        Ok(())
    }

    fn value(&self, moments: &Moments) -> f64 {
        moments.product
    }

    fn describe(&self) -> Description<'_> {
        let code = Code::BuiltIn(wgsl!("composite/functions/interval"));
        Description { parameters: [Some(&self.lower), Some(&self.upper)], ..Description::new(code) }
    }

    fn prox<T: Real>(&self, call: &CpuProx<'_, T>, to: &mut [T]) {
        let CpuProx { t, moreau, scale, .. } = *call;
        call.each_entry(to, move |u, [cost, low, high]| {
            scale * ((u - t * cost).at_least(low).at_most(high) - moreau * u)
        });
    }
}
