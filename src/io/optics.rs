//! The microscope that a file describes, and its point-spread function as an image.

use super::image::Image;
use super::samples::{SampleType, Storage};
use super::shape::Shape;
use crate::data::source::Sink;
use crate::error::{Error, Result};
use crate::problems::deblur::optics::Optics;
use crate::solver::settings::Settings;

impl Image {
    /// As much of the optics as its OME metadata state. It fails for a microscope that is neither widefield nor confocal.
    pub fn optics(&self) -> Result<Optics> {
        self.metadata.optics.clone().unwrap_or(Ok(Optics::default())).map_err(|mode| {
            Error::Invalid(format!(
                "the microscope is of the kind {mode:?}, and only widefield and confocal ones have a model; give a measured `psf`"
            ))
        })
    }

    /// [`Optics::psf`] as an image of floats, with its pixel size and any warnings.
    pub fn psf(
        optics: &Optics,
        pixel_size: &[f64],
        size: Option<&[usize]>,
        settings: &Settings,
    ) -> Result<Self> {
        let (psf, described) = optics.described_psf(pixel_size, size)?;
        let mut spatial = psf.shape().to_vec();
        let channels = if described.notes.len() > 1 { spatial.pop() } else { None };
        let mut image = Self::new(
            Shape { frames: 1, spatial, channels },
            SampleType::F32,
            &Storage::new(settings),
        )?;
        image.write(0, psf.as_slice().unwrap_or_default())?;
        let step = |axis: usize| pixel_size[(axis + pixel_size.len()).saturating_sub(3)];
        image.metadata.spacing = Some([0, 1, 2].map(step));
        image.metadata.unit = Some("micron".into());
        image.metadata.spectral = true;
        image.warnings = described.warnings;
        Ok(image.in_any_units())
    }
}
