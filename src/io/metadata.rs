//! What a file says about its samples.

use std::any::Any;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::axes::FileAxes;
use super::shape::Shape;
use crate::data::units::microns;
use crate::problems::deblur::optics::Optics;

/// What is carried from an input to its output.
#[derive(Clone, Debug, Default)]
pub(crate) struct Metadata {
    /// The distance between samples along z, y and x.
    pub spacing: Option<[f64; 3]>,
    /// The unit of `spacing`.
    pub unit: Option<String>,
    /// Takes a voxel's x, y, z and 1 to the patient's right, front and head, in millimetres.
    pub affine: Option<[[f64; 4]; 3]>,
    /// The axes in the order in which the file's users count them, unless that is the image's own.
    pub axes: Option<FileAxes>,
    pub relabelling: Option<Relabelling>,
    /// Pixels per inch along x and y.
    pub density: Option<[f64; 2]>,
    pub profile: Option<Vec<u8>>,
    /// The stored value that marks a sample as missing.
    pub no_data: Option<f64>,
    /// A sample stands for `slope·stored + intercept`.
    pub scaling: Option<[f64; 2]>,
    /// Whether the two channels are real and imaginary parts.
    pub complex: bool,
    /// Whether its values have no usual range, so that a format of few levels spreads them over those.
    pub any_units: bool,
    /// Whether the channels are separate measurements, rather than colours.
    pub spectral: bool,
    /// Whether the file is an array that does not say what its axes mean.
    pub array: bool,
    pub exif: Option<Vec<u8>>,
    /// Whether the file places its pixels on the Earth.
    pub georeferenced: bool,
    /// What it says about the microscope, or else the name of a kind that has no model here.
    pub optics: Option<Result<Optics, String>>,
    /// What only the format that it came from understands.
    pub kept: Vec<Arc<dyn Kept>>,
}

/// How to undo the choice of a channel axis, for an output in the input's format.
#[derive(Clone, Debug)]
pub(crate) struct Relabelling {
    pub format: &'static str,
    /// The roles before and after.
    pub axes: [FileAxes; 2],
    pub shape: Shape,
    pub spacing: Option<[f64; 3]>,
}

/// How an output differs from the input whose metadata it takes over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Difference {
    /// It holds other quantities on the same pixels, such as labels.
    Values,
    /// Its slices are stacked into a volume, or cut from one.
    Pages,
}

/// Metadata that a format keeps to itself, for an output in the same format. An `Image` holds it, and
/// users rely on that type's auto traits.
pub(crate) trait Kept: Any + Debug + Send + Sync + RefUnwindSafe {
    /// The part that stays true despite `difference`.
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>>;

    /// The names of what an output in the format called `format` loses of it.
    fn lost(&self, format: &str) -> Vec<String>;
}

/// Something in the input that no output keeps.
#[derive(Debug)]
pub(crate) struct Dropped(pub &'static str);

impl Kept for Dropped {
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>> {
        (difference == Difference::Pages).then_some(self)
    }

    fn lost(&self, _: &str) -> Vec<String> {
        vec![self.0.into()]
    }
}

impl Metadata {
    pub fn kept<K: Kept>(&self) -> Option<&K> {
        self.kept.iter().find_map(|kept| (&**kept as &dyn Any).downcast_ref())
    }

    /// Turns stored values into those that they stand for, and no-data marks into NaN.
    pub fn interpret(&self, values: &mut [f64]) {
        if let Some(mark) = self.no_data {
            values.iter_mut().filter(|value| **value == mark).for_each(|value| *value = f64::NAN);
        }
        if let Some([slope, intercept]) = self.scaling {
            values.iter_mut().for_each(|value| *value = slope * *value + intercept);
        }
    }

    /// The spacing in micrometres, if its unit is known.
    pub fn microns(&self) -> Option<[f64; 3]> {
        let factor = microns(self.unit.as_deref()?)?;
        self.spacing.map(|spacing| spacing.map(|step| step * factor))
    }

    /// The part that stays true despite `difference`.
    pub fn despite(&self, difference: Difference) -> Self {
        let kept = self.kept.iter().filter_map(|kept| kept.clone().despite(difference)).collect();
        let all = Self { kept, axes: None, relabelling: None, ..self.clone() };
        let Self { spacing, unit, affine, density, georeferenced, kept, .. } = all.clone();
        match difference {
            Difference::Pages => all,
            Difference::Values => Self {
                spacing,
                unit,
                affine,
                density,
                georeferenced,
                kept,
                spectral: true,
                ..Self::default()
            },
        }
    }
}
