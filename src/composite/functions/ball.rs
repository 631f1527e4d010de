//! Zero where ‖v − centre‖₂ ≤ radius.

use super::cpu::CpuProx;
use super::description::{Code, Description};
use super::function::{Form, Function};
use super::prox::Moments;
use super::values::Values;
use crate::device::shader::wgsl;
use crate::error::Result;
use crate::operators::vectors::Real;

#[derive(Debug)]
struct Ball {
    radius: f64,
}

impl Function {
    /// The constraint ‖v − centre‖₂ ≤ radius.
    pub fn ball(radius: f64, centre: impl Into<Values>) -> Self {
        Self::new(Ball { radius }, 1, centre)
    }
}

impl Form for Ball {
    fn check(&self, len: usize) -> Result<()> {
        Values::from(self.radius).check_size("radius", len)
    }

    fn value(&self, _: &Moments) -> f64 {
        0.0
    }

    fn describe(&self) -> Description<'_> {
        let code = Code::BuiltIn(wgsl!("composite/functions/ball", "composite/functions/pull"));
        Description { size: self.radius, rounds: 1, ..Description::new(code) }
    }

    fn prox<T: Real>(&self, call: &CpuProx<'_, T>, to: &mut [T]) {
        call.write_operand(to);
        let distance = Moments::from(call.function.moments(call.threads, to)).squares.sqrt();
        let share = T::of((1.0 - self.radius / distance).max(0.0));
        call.pull(to, move |_| share);
    }
}
