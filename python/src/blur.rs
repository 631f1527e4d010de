//! The keywords that describe a blur.

use pdhg::{Blur, Deblur, Named, Source, Width};
use pyo3::prelude::*;

use crate::arrays::RealArray;
use crate::options::{ImageKeywords, raise};

/// One of `kernel`, `psf` and `gaussian` is given.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Given<'py> {
    kernel: Option<RealArray<'py>>,
    psf: Option<RealArray<'py>>,
    gaussian: String,
    channel_axis: Option<usize>,
    pixel_size: Option<Vec<f64>>,
    hot_pixels: Option<String>,
}

/// The same, in a form that does not need the interpreter.
pub struct BlurKeywords {
    blur: Blur,
    hot_pixels: Option<String>,
}

impl BlurKeywords {
    pub fn new(keywords: &Bound<'_, PyAny>) -> PyResult<Self> {
        let given: Given<'_> = keywords.extract()?;
        let blur = match (&given.kernel, &given.psf) {
            (Some(kernel), _) => Blur::kernel(&*kernel.source()),
            (_, Some(psf)) => Blur::psf(&*psf.source()),
            _ => Width::list(&given.gaussian).and_then(|widths| Blur::gaussian(&widths)),
        };
        let blur = given.channel_axis.into_iter().fold(blur.map_err(raise)?, Blur::channel_axis);
        let blur = given.pixel_size.as_deref().into_iter().fold(blur, Blur::pixel_size);
        Ok(Self { blur, hot_pixels: given.hot_pixels })
    }

    pub fn problem<'a>(
        self,
        image: impl Source + 'a,
        objective: &ImageKeywords,
    ) -> pdhg::Result<Deblur<'a>> {
        let problem = Deblur::with_blur(image, self.blur)?.options(objective.options()?);
        let choice = self.hot_pixels.as_deref().map(Named::from_name).transpose()?;
        Ok(choice.into_iter().fold(problem, Deblur::hot_pixels))
    }
}
