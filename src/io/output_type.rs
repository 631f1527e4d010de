//! Results that are saved in another type than their input's.

use std::path::Path;
use std::sync::Arc;

use super::formats::FORMATS;
use super::image::{Image, Retyping};
use super::samples::{SampleType, Samples};
use super::writing::{format_of, unfit};
use crate::data::source::{Sink, Source};
use crate::error::{Error, Result};
use crate::numerics::figure;
use crate::solver::named::Named;

/// The type of the samples in an output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputType {
    /// The input's, as far as the format holds it.
    #[default]
    Same,
    /// Whole numbers from 0 to 255.
    U8,
    /// Whole numbers from 0 to 65,535.
    U16,
    /// Floats, which are neither rounded nor clamped.
    F32,
}

impl Named for OutputType {
    const OPTION: &str = "output_type";
    const ALL: &[Self] = &[Self::Same, Self::U8, Self::U16, Self::F32];

    fn name(self) -> &'static str {
        match self {
            Self::Same => "same",
            Self::U8 => "u8",
            Self::U16 => "u16",
            Self::F32 => "f32",
        }
    }
}

impl Image {
    /// Like [`output`](Self::output), for a result that is saved in `output_type` with all its metadata. Values keep
    /// their units. But for an integer type, floats from 0 to 1 and [scans](Self::in_any_units) are spread over its
    /// levels.
    ///
    /// ```no_run
    /// use pdhg::io::{Image, OutputType};
    /// use pdhg::{Deblur, Device, Settings, Solver};
    ///
    /// let image = Image::open("beads.tif", &Settings::default())?;
    /// let sharp = image.output_as("sharp.tif", false, OutputType::F32)?;
    /// Deblur::gaussian(&image, 2.0)?.solve_into(Solver::new(&Device::auto()), &sharp)?;
    /// sharp.save("sharp.tif")?;
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn output_as(
        &self,
        path: impl AsRef<Path>,
        fill_no_data: bool,
        output_type: OutputType,
    ) -> Result<Self> {
        let path = path.as_ref();
        let kind = match output_type {
            OutputType::Same => return self.output(path, fill_no_data),
            OutputType::U8 => SampleType::U8,
            OutputType::U16 => SampleType::U16,
            OutputType::F32 => SampleType::F32,
        };
        let capacity = &format_of(FORMATS, path)?.0.capacity;
        if !capacity.holds(kind) {
            return Err(unfit(
                path,
                &format!("this format cannot hold {} samples", output_type.name()),
            ));
        }
        if self.is_complex() && kind != SampleType::F32 {
            return Err(Error::file(
                path,
                "complex numbers are written as floats; leave out the output type",
            ));
        }
        let is_float = self.samples.kind.class() == 'f' && self.metadata.scaling.is_none();
        let floats = if is_float { self.share() } else { self.blank_as(SampleType::F32)? };
        let saved_as = Some(Retyping { kind, may_spread: is_float });
        Self { saved_as, ..floats }.output(path, fill_no_data)
    }

    /// Zeros of this `kind` that need no scaling, with a mark for no data that it can hold.
    fn blank_as(&self, kind: SampleType) -> Result<Self> {
        let mut metadata = self.metadata.clone();
        let is_scaled = metadata.scaling.take().is_some();
        let usual = if kind.class() == 'f' { f64::NAN } else { kind.white() };
        metadata.no_data = metadata
            .no_data
            .map(|mark| if !is_scaled && kind.stored(mark) == mark { mark } else { usual });
        let samples = Samples::new(kind, self.samples.len, &self.storage)?.into();
        Ok(Self { samples, metadata, loss: Arc::default(), ..self.share() })
    }

    /// These floats in the type that they are saved as. Any change of units goes into `warnings`.
    pub(super) fn retyped(&self, retyping: Retyping, warnings: &mut Vec<String>) -> Result<Self> {
        let Retyping { kind, may_spread } = retyping;
        if kind == self.samples.kind {
            return Ok(self.share());
        }
        let white = if may_spread && kind.class() != 'f' {
            self.float_white(self.stored_range()?)
        } else {
            None
        };
        let factor = white.map_or(1.0, |white| kind.white() / white);
        warnings.extend(white.map(|white| {
            format!("values are scaled so that {} becomes {}", figure(white), kind.white())
        }));
        let marks = self.metadata.no_data.map(|mark| (self.samples.clone(), mark));
        let output = Self { marks, ..self.blank_as(kind)? };
        self.samples.visit(1, &mut |start, values| {
            self.read(start, values)?;
            values.iter_mut().for_each(|value| *value *= factor);
            output.write(start, values)
        })?;
        Ok(output)
    }
}
