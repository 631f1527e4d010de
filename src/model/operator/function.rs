//! Convex functions whose prox is cheap.

use std::sync::Arc;

use super::machine::Moments;
use super::{Closure, Wgsl};
use crate::error::{Result, ensure};

/// One number for every entry of a vector, or one for all. It converts from a number, a slice or
/// a `Vec`.
#[derive(Clone, Debug)]
pub struct Values(pub(crate) Arc<[f64]>);

impl From<f64> for Values {
    fn from(value: f64) -> Self {
        Self(Arc::new([value]))
    }
}

impl From<&[f64]> for Values {
    fn from(values: &[f64]) -> Self {
        Self(values.into())
    }
}

impl From<Vec<f64>> for Values {
    fn from(values: Vec<f64>) -> Self {
        Self(values.into())
    }
}

type Prox = dyn Fn(&mut [f64], f64) + Send + Sync;
type Value = dyn Fn(&[f64]) -> f64 + Send + Sync;

/// The form of a function, in d = v − centre.
#[derive(Clone, Debug)]
pub(crate) enum Form {
    /// ⟨centre, v⟩, with v between two bounds.
    Interval([Values; 2]),
    /// ½ Σ wᵢ dᵢ²
    Quadratic(Values),
    /// w Σ |d|, over groups.
    Norm(f64),
    /// w max |d|, over groups.
    MaxNorm(f64),
    /// Zero where ‖d‖₂ ≤ radius.
    Ball(f64),
    Rust(Closure<Prox>, Closure<Value>),
    Wgsl(Arc<Wgsl>),
}

/// A convex function of a vector v, known by its prox. The solver conjugates it where needed.
///
/// The norms take v as `members` arrays one after another, and measure |·|, the 2-norm across
/// them, at each position. So 1 gives plain magnitudes, 2 the moduli of a complex vector, and the
/// number of axes the lengths of a gradient.
///
/// ```
/// use pdhg::Function;
///
/// let misfit = Function::quadratic(0.05, vec![3.0, 1.0, 4.0]);
/// let total_variation = Function::norm(1.0, 2, 0.0);
/// let non_negative = Function::interval(0.0, f64::INFINITY, 0.0);
/// ```
#[derive(Clone, Debug)]
pub struct Function {
    pub(crate) form: Form,
    pub(crate) centre: Values,
    pub(crate) members: usize,
}

impl Function {
    fn new(form: Form, members: usize, centre: impl Into<Values>) -> Self {
        Self { form, centre: centre.into(), members }
    }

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
        Self::new(Form::Interval([lower.into(), upper.into()]), 1, cost)
    }

    /// ½ Σ weightᵢ (vᵢ − centreᵢ)²
    pub fn quadratic(weight: impl Into<Values>, centre: impl Into<Values>) -> Self {
        Self::new(Form::Quadratic(weight.into()), 1, centre)
    }

    /// weight · Σ |v − centre|
    pub fn norm(weight: f64, members: usize, centre: impl Into<Values>) -> Self {
        Self::new(Form::Norm(weight), members, centre)
    }

    /// weight · max |v − centre|
    pub fn max_norm(weight: f64, members: usize, centre: impl Into<Values>) -> Self {
        Self::new(Form::MaxNorm(weight), members, centre)
    }

    /// The constraint ‖v − centre‖₂ ≤ radius.
    pub fn ball(radius: f64, centre: impl Into<Values>) -> Self {
        Self::new(Form::Ball(radius), 1, centre)
    }

    /// A function φ that runs on the CPU. `prox(v, t)` replaces v by the minimiser of
    /// tφ(u) + ½‖u − v‖². `value` gives φ for the report, and may return NaN.
    pub fn rust(
        prox: impl Fn(&mut [f64], f64) + Send + Sync + 'static,
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self::new(Form::Rust(Closure(Arc::new(prox)), Closure(Arc::new(value))), 1, 0.0)
    }

    /// A function φ that runs on a GPU. `source` defines `fn prox(i: u32, t: f32) -> f32`, entry
    /// `i` of the prox of tφ, and `fn value(i: u32) -> f32`, whose sum over `i` is φ. They may call
    /// `input(j)` and `data(j)`. It is compiled when first used.
    pub fn wgsl(source: &str, data: &[f64]) -> Self {
        Self::new(Form::Wgsl(Arc::new(Wgsl { source: source.into(), data: data.to_vec() })), 1, 0.0)
    }

    /// Fails unless this is a convex function of vectors of `len`.
    pub(crate) fn check(&self, len: usize) -> Result<()> {
        let fits = |name: &str, Values(values): &Values, allowed: fn(f64) -> bool| {
            let count = values.len();
            ensure!(
                count == 1 || count == len,
                "the {name} has {count} values for a vector of {len}; give one, or one per entry"
            );
            ensure!(
                values.iter().all(|&value| allowed(value)),
                "the {name} holds a value out of range, such as NaN"
            );
            Ok(())
        };
        let size = |value: f64| (0.0..f64::INFINITY).contains(&value);
        ensure!(
            self.members > 0 && len.is_multiple_of(self.members),
            "a vector of {len} entries does not divide into {} members",
            self.members
        );
        match &self.form {
            Form::Interval([lower, upper]) => {
                fits("lower bound", lower, |bound| bound < f64::INFINITY)?;
                fits("upper bound", upper, |bound| bound > f64::NEG_INFINITY)?;
                let mut pairs = lower.0.iter().cycle().zip(upper.0.iter().cycle()).take(len);
                ensure!(
                    pairs.all(|(low, high)| low <= high),
                    "a lower bound exceeds its upper bound"
                );
            }
            Form::Quadratic(weight) => fits("weight", weight, size)?,
            Form::Norm(weight) | Form::MaxNorm(weight) => fits("weight", &(*weight).into(), size)?,
            Form::Ball(radius) => fits("radius", &(*radius).into(), size)?,
            Form::Rust(..) | Form::Wgsl(_) => {}
        }
        fits("centre or cost", &self.centre, f64::is_finite)
    }

    /// The value at a vector with these moments. Constraints count as met.
    pub(crate) fn value(&self, moments: &Moments) -> f64 {
        match self.form {
            Form::Interval(_) => moments.product,
            Form::Quadratic(_) => moments.squares / 2.0,
            Form::Norm(weight) => weight * moments.lengths,
            Form::MaxNorm(weight) => weight * moments.longest,
            Form::Ball(_) => 0.0,
            Form::Rust(..) | Form::Wgsl(_) => moments.lengths,
        }
    }
}
