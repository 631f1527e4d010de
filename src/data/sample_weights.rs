//! The user's weight for each sample. The weight of the whole data term is called μ.

use std::sync::OnceLock;

use super::mapped::Mapped;
use super::source::Source;
use super::statistics::Statistics;
use crate::error::Argument::Weights;
use crate::error::{Error, Result};
use crate::platform::threads::Threads;

/// Sample weights are kept within this factor of the typical one. Beyond it f32 gives the same result.
const FURTHEST: f64 = 1e12;

pub(crate) fn negative_weights() -> Error {
    Error::Invalid(format!(
        "{Weights} have negative values; give 0 for a missing sample, and more for a surer one"
    ))
}

/// Whether a sample with this weight is missing.
pub(crate) fn is_void(sample_weight: f64) -> bool {
    sample_weight == 0.0 || sample_weight.is_nan()
}

/// The sizes of the sample weights that are not void.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Levels {
    /// Their median. The solver divides them by this, and multiplies μ by it.
    pub typical: f64,
    pub least: f64,
    pub most: f64,
}

impl Levels {
    pub const EVEN: Self = Self { typical: 1.0, least: 1.0, most: 1.0 };

    /// Reads all of `weights`, and fails if they are no sample weights.
    pub fn of(weights: &dyn Source, threads: &Threads) -> Result<Self> {
        let wrong = OnceLock::new();
        let map = &|weight: f64| {
            if 0.0 < weight && weight < 1e300 {
                return weight;
            } else if !is_void(weight) {
                wrong.get_or_init(|| weight);
            }
            f64::NAN
        };
        let found = Statistics::of_known(&Mapped { array: weights, map }, threads)?;
        let refuse = |cause: &str| Err(Error::Invalid(format!("{Weights} {cause}")));
        match (wrong.get(), found) {
            (Some(&weight), _) if weight < 0.0 => Err(negative_weights()),
            (Some(_), _) => {
                refuse("have infinite values; give a large finite one for an exact sample")
            }
            (None, None) => refuse("are all zero; give the samples to trust a positive one"),
            (None, Some(Statistics { range: [least, most], median, .. })) => {
                Ok(Self { typical: median, least, most })
            }
        }
    }

    /// A sample weight in the solver's units. A missing sample's does not matter, and is 1.
    pub fn relative(self, sample_weight: f64) -> f32 {
        if is_void(sample_weight) {
            1.0
        } else {
            (sample_weight / self.typical).clamp(1.0 / FURTHEST, FURTHEST) as f32
        }
    }
}

/// One for each sample of an image, which has NaN wherever they are void.
#[derive(Clone, Copy)]
pub(crate) struct SampleWeights<'a> {
    pub source: &'a dyn Source,
    pub levels: Levels,
}
