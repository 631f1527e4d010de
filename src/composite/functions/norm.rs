//! w Σ |v − centre|, over groups.

use super::cpu::CpuProx;
use super::description::{Code, Description};
use super::function::{Form, Function};
use super::prox::Moments;
use super::values::Values;
use crate::device::shader::wgsl;
use crate::error::Result;
use crate::operators::vectors::Real;

#[derive(Debug)]
struct Norm {
    weight: f64,
}

impl Function {
    /// weight · Σ |v − centre|
    pub fn norm(weight: f64, members: usize, centre: impl Into<Values>) -> Self {
        Self::new(Norm { weight }, members, centre)
    }
}

impl Form for Norm {
    fn check(&self, len: usize) -> Result<()> {
        Values::from(self.weight).check_size("weight", len)
    }

    fn value(&self, moments: &Moments) -> f64 {
        self.weight * moments.lengths
    }

    fn describe(&self) -> Description<'_> {
        let code = Code::BuiltIn(wgsl!("composite/functions/norm", "composite/functions/pull"));
        Description { size: self.weight, ..Description::new(code) }
    }

    fn prox<T: Real>(&self, call: &CpuProx<'_, T>, to: &mut [T]) {
        let threshold = call.t * T::of(self.weight);
        call.pull(to, move |length| (threshold / length).at_most(T::one()));
    }
}
