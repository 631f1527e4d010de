//! What a file says about its samples.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

/// What is carried from an input to its output.
#[derive(Clone, Debug, Default)]
pub(crate) struct Metadata {
    /// The distance between samples along z, y and x.
    pub spacing: Option<[f64; 3]>,
    /// The unit of `spacing`.
    pub unit: Option<String>,
    /// Pixels per inch along x and y.
    pub density: Option<[f64; 2]>,
    pub profile: Option<Vec<u8>>,
    /// The stored value that marks a sample as missing.
    pub no_data: Option<f64>,
    /// A sample stands for `slope·stored + intercept`.
    pub scaling: Option<[f64; 2]>,
    /// Whether the two channels are real and imaginary parts.
    pub complex: bool,
    /// Whether the channels are separate measurements, rather than colours.
    pub spectral: bool,
    /// Whether the file is an array that does not say what its axes mean.
    pub array: bool,
    pub exif: Option<Vec<u8>>,
    /// Whether the file places its pixels on the Earth.
    pub georeferenced: bool,
    /// What only the format that it came from understands.
    pub kept: Vec<Arc<dyn Kept>>,
}

/// How an output differs from the input whose metadata it takes over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Difference {
    /// It holds other quantities on the same pixels, such as labels.
    Values,
    /// Its slices are stacked into a volume, or cut from one.
    Pages,
}

/// Metadata that a format keeps to itself, for an output in the same format.
pub(crate) trait Kept: Any + Debug + Send + Sync {
    /// The part that stays true despite `difference`.
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>>;
}

impl Metadata {
    pub fn kept<K: Kept>(&self) -> Option<&K> {
        self.kept.iter().find_map(|kept| (&**kept as &dyn Any).downcast_ref())
    }

    /// The part that stays true despite `difference`.
    pub fn despite(&self, difference: Difference) -> Self {
        let kept = self.kept.iter().filter_map(|kept| kept.clone().despite(difference)).collect();
        let all = Self { kept, ..self.clone() };
        let Self { spacing, unit, density, georeferenced, kept, .. } = all.clone();
        match difference {
            Difference::Pages => all,
            Difference::Values => Self {
                spacing,
                unit,
                density,
                georeferenced,
                kept,
                spectral: true,
                ..Self::default()
            },
        }
    }
}
