//! A function's numbers.

use std::sync::Arc;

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

impl Values {
    /// Fails unless they suit a vector of `len`, and each is `allowed`.
    pub(super) fn check(&self, name: &str, len: usize, allowed: fn(f64) -> bool) -> Result<()> {
        let count = self.0.len();
        ensure!(
            count == 1 || count == len,
            "the {name} has {count} values for a vector of {len}; give one, or one per entry"
        );
        ensure!(
            self.0.iter().all(|&value| allowed(value)),
            "the {name} holds a value out of range, such as NaN"
        );
        Ok(())
    }

    /// Like [`check`](Self::check), for weights and radii.
    pub(super) fn check_size(&self, name: &str, len: usize) -> Result<()> {
        self.check(name, len, |value| (0.0..f64::INFINITY).contains(&value))
    }
}
