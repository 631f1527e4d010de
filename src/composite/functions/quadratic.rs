//! ½ Σ wᵢ (vᵢ − centreᵢ)²

use super::cpu::{CpuProx, pulled};
use super::description::{Code, Description};
use super::function::{Form, Function};
use super::prox::Moments;
use super::values::Values;
use crate::device::shader::wgsl;
use crate::error::Result;
use crate::operators::vectors::Real;

#[derive(Debug)]
struct WeightedSquares {
    weight: Values,
}

impl Function {
    /// ½ Σ weightᵢ (vᵢ − centreᵢ)²
    pub fn quadratic(weight: impl Into<Values>, centre: impl Into<Values>) -> Self {
        Self::new(WeightedSquares { weight: weight.into() }, 1, centre)
    }
}

impl Form for WeightedSquares {
    fn check(&self, len: usize) -> Result<()> {
        self.weight.check_size("weight", len)
    }

    fn value(&self, moments: &Moments) -> f64 {
        moments.squares / 2.0
    }

    fn describe(&self) -> Description<'_> {
        let code =
            Code::BuiltIn(wgsl!("composite/functions/quadratic", "composite/functions/pull"));
        Description {
            parameters: [Some(&self.weight), None],
            weighted: true,
            ..Description::new(code)
        }
    }

    fn prox<T: Real>(&self, call: &CpuProx<'_, T>, to: &mut [T]) {
        let CpuProx { t, moreau, scale, .. } = *call;
        call.each_entry(to, move |u, [centre, weight, _]| {
            pulled(u, centre, t * weight / (T::one() + t * weight), moreau, scale)
        });
    }
}
