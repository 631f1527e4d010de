//! Functions that users write themselves, in Rust or in WGSL.

use std::sync::Arc;

use super::cpu::CpuProx;
use super::description::{Code, Description, Evaluate};
use super::function::{Form, Function};
use super::prox::Moments;
use crate::operators::user_code::{Closure, Wgsl};
use crate::operators::vectors::{Real, widen};

type ProxClosure = dyn Fn(&mut [f64], f64) + Send + Sync;

#[derive(Debug)]
enum UserForm {
    Rust(Closure<ProxClosure>, Closure<Evaluate>),
    Wgsl(Wgsl),
}

impl Function {
    /// A function φ that runs on the CPU. `prox(v, t)` replaces v by the minimiser of
    /// tφ(u) + ½‖u − v‖². `value` gives φ for the report, and may return NaN.
    pub fn rust(
        prox: impl Fn(&mut [f64], f64) + Send + Sync + 'static,
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self::new(UserForm::Rust(Closure(Arc::new(prox)), Closure(Arc::new(value))), 1, 0.0)
    }

    /// A function φ that runs on a GPU. `source` defines `fn prox(i: u32, t: f32) -> f32`, entry
    /// `i` of the prox of tφ, and `fn value(i: u32) -> f32`, whose sum over `i` is φ. They may call
    /// `input(j)` and `data(j)`. It is compiled when first used.
    pub fn wgsl(source: &str, data: &[f64]) -> Self {
        Self::new(UserForm::Wgsl(Wgsl { source: source.into(), data: data.to_vec() }), 1, 0.0)
    }
}

impl Form for UserForm {
    fn value(&self, moments: &Moments) -> f64 {
        moments.lengths
    }

    fn describe(&self) -> Description<'_> {
        Description::new(match self {
            Self::Rust(_, value) => Code::Rust(value),
            Self::Wgsl(code) => Code::Wgsl(code),
        })
    }

    fn prox<T: Real>(&self, call: &CpuProx<'_, T>, to: &mut [T]) {
        // The CPU refuses to load WGSL.
        let Self::Rust(Closure(prox), _) = self else { return };
        call.write_operand(to);
        let mut values = widen(to);
        prox(&mut values, call.t.wide());
        to.iter_mut()
            .zip(values)
            .for_each(|(u, p)| *u = call.scale * (T::of(p) - call.moreau * *u));
    }
}
