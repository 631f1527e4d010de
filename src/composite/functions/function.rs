//! Convex functions whose prox is cheap.

use std::fmt::Debug;
use std::sync::Arc;

use super::cpu::CpuProx;
use super::description::Description;
use super::prox::Moments;
use super::values::Values;
use crate::error::{Result, ensure};
use crate::operators::vectors::Real;

/// What sets one kind of function apart.
pub(crate) trait Form: Debug + Send + Sync {
    /// Fails unless its numbers make a convex function of vectors of this length.
    fn check(&self, _len: usize) -> Result<()> {
        Ok(())
    }

    /// The value at a vector with these moments. Constraints count as met.
    fn value(&self, moments: &Moments) -> f64;

    fn describe(&self) -> Description<'_>;

    /// The prox on the CPU.
    fn prox<T: Real>(&self, call: &CpuProx<'_, T>, to: &mut [T])
    where
        Self: Sized;
}

/// A [`Form`] as a trait object, which cannot have generic methods.
pub(crate) trait AnyForm: Form {
    fn prox_f32(&self, call: &CpuProx<'_, f32>, to: &mut [f32]);
    fn prox_f64(&self, call: &CpuProx<'_, f64>, to: &mut [f64]);
}

impl<F: Form> AnyForm for F {
    fn prox_f32(&self, call: &CpuProx<'_, f32>, to: &mut [f32]) {
        self.prox(call, to);
    }

    fn prox_f64(&self, call: &CpuProx<'_, f64>, to: &mut [f64]) {
        self.prox(call, to);
    }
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
    pub(crate) form: Arc<dyn AnyForm>,
    pub(crate) centre: Values,
    pub(crate) members: usize,
}

impl Function {
    pub(super) fn new(
        form: impl Form + 'static,
        members: usize,
        centre: impl Into<Values>,
    ) -> Self {
        Self { form: Arc::new(form), centre: centre.into(), members }
    }

    /// Fails unless this is a convex function of vectors of `len`.
    pub(crate) fn check(&self, len: usize) -> Result<()> {
        ensure!(
            self.members > 0 && len.is_multiple_of(self.members),
            "a vector of {len} entries does not divide into {} members",
            self.members
        );
        self.form.check(len)?;
        self.centre.check("centre or cost", len, f64::is_finite)
    }
}
