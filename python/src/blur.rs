//! The keywords that describe a blur.

use numpy::{IntoPyArray, PyArrayDyn};
use pdhg::io::Image;
use pdhg::ndarray::ArrayD;
use pdhg::{Blur, Deblur, Optics, Settings, Source, Width};
use pyo3::prelude::*;

use crate::arrays::RealArray;
use crate::options::{ImageKeywords, choice, raise};

/// Each as the command takes it.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct OpticsKeywords {
    na: Option<f64>,
    emission: Option<String>,
    immersion: Option<String>,
    medium: Option<String>,
    depth: Option<String>,
    excitation: Option<String>,
    pinhole: Option<Vec<f64>>,
}

impl OpticsKeywords {
    fn optics(&self) -> pdhg::Result<Optics> {
        let wavelengths =
            |text: &Option<String>| text.as_deref().map_or(Ok(Vec::new()), Optics::wavelengths);
        let mut optics = Optics::default();
        optics.na = self.na;
        optics.emission = wavelengths(&self.emission)?;
        optics.immersion = self.immersion.as_deref().map(Optics::index).transpose()?;
        optics.medium = self.medium.as_deref().map(Optics::index).transpose()?;
        optics.depth = self.depth.as_deref().map(Optics::length).transpose()?;
        optics.excitation = wavelengths(&self.excitation)?;
        optics.pinhole = self.pinhole.clone().unwrap_or_default();
        Ok(optics)
    }
}

impl From<Optics> for OpticsKeywords {
    fn from(optics: Optics) -> Self {
        let lengths = |microns: &[f64]| {
            (!microns.is_empty())
                .then(|| microns.iter().map(|own| format!("{own}um")).collect::<Vec<_>>().join(","))
        };
        Self {
            na: optics.na,
            emission: lengths(&optics.emission),
            immersion: optics.immersion.map(|index| index.to_string()),
            medium: optics.medium.map(|index| index.to_string()),
            depth: lengths(optics.depth.as_slice()),
            excitation: lengths(&optics.excitation),
            pinhole: Some(optics.pinhole).filter(|units| !units.is_empty()),
        }
    }
}

/// The point-spread function, and its warnings.
#[pyfunction]
pub fn psf(
    py: Python<'_>,
    optics: OpticsKeywords,
    pixel_size: Vec<f64>,
    size: Option<Vec<usize>>,
) -> PyResult<(Bound<'_, PyArrayDyn<f64>>, Vec<String>)> {
    let make = || {
        let image =
            Image::psf(&optics.optics()?, &pixel_size, size.as_deref(), &Settings::default())?;
        let mut values = ArrayD::zeros(image.extents());
        image
            .read(0, values.as_slice_mut().unwrap_or_default())
            .map(|()| (values, image.warnings().to_vec()))
    };
    let (values, warnings) = py.detach(make).map_err(raise)?;
    Ok((values.into_pyarray(py), warnings))
}

/// One of `kernel`, `psf`, `optics` and `gaussian` is given.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Given<'py> {
    kernel: Option<RealArray<'py>>,
    psf: Option<RealArray<'py>>,
    optics: Option<OpticsKeywords>,
    gaussian: String,
    channel_axis: Option<usize>,
    pixel_size: Option<Vec<f64>>,
}

/// The keywords that are chosen from the data if they are `None`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Choices {
    hot_pixels: Option<String>,
    clipped: Option<String>,
    margin: Option<Vec<usize>>,
    curvature: Option<f64>,
    noise_model: Option<String>,
}

/// The same, in a form that does not need the interpreter.
pub struct BlurKeywords {
    blur: Blur,
    choices: Choices,
}

impl BlurKeywords {
    pub fn new(keywords: &Bound<'_, PyAny>) -> PyResult<Self> {
        let given: Given<'_> = keywords.extract()?;
        let blur = match (&given.kernel, &given.psf, &given.optics) {
            (Some(kernel), ..) => Blur::kernel(&*kernel.source()),
            (_, Some(psf), _) => Blur::psf(&*psf.source()),
            (.., Some(optics)) => optics.optics().and_then(Blur::optics),
            _ => Width::list(&given.gaussian).and_then(|widths| Blur::gaussian(&widths)),
        };
        let blur = given.channel_axis.into_iter().fold(blur.map_err(raise)?, Blur::channel_axis);
        let blur = given.pixel_size.as_deref().into_iter().fold(blur, Blur::pixel_size);
        Ok(Self { blur, choices: keywords.extract()? })
    }

    pub fn problem<'a>(
        self,
        image: impl Source + 'a,
        objective: &ImageKeywords,
    ) -> pdhg::Result<Deblur<'a>> {
        let Choices { hot_pixels, clipped, margin, curvature, noise_model } = self.choices;
        let problem = Deblur::with_blur(image, self.blur)?.options(objective.options()?);
        let problem = margin.as_deref().into_iter().fold(problem, Deblur::margin);
        let problem = curvature.into_iter().fold(problem, Deblur::curvature);
        let problem = choice(&noise_model)?.into_iter().fold(problem, Deblur::noise_model);
        let problem = choice(&clipped)?.into_iter().fold(problem, Deblur::clipped);
        Ok(choice(&hot_pixels)?.into_iter().fold(problem, Deblur::hot_pixels))
    }
}
