//! Total-variation inpainting.

use super::denoise::{DenoiseModel, Denoising};
use super::methods::{image_problem, setters};
use crate::data::holed::Holed;
use crate::data::source::{Sink, Source, sample_count};
use crate::error::Argument::Mask;
use crate::error::{Result, ensure};
use crate::imaging::grid::layout::Layout;
use crate::pipeline::options::{ImageOptions, OPPONENT};
use crate::pipeline::run::run;
use crate::pipeline::series::Series;
use crate::pipeline::solver::Solver;
use crate::pipeline::state::Ending;
use crate::solver::report::Report;

/// Fills holes: minimises TV(x) with x = f outside them.
///
/// ```
/// use pdhg::{Device, Inpaint, ndarray::array};
///
/// let picture = array![[3.0, 3.0, 3.0], [3.0, 99.0, 3.0], [3.0, 3.0, 3.0], [7.0, 7.0, 7.0]];
/// let holes = picture.mapv(|value| value == 99.0);
/// let solution = Inpaint::new(&picture, &holes)?.solve(&Device::cpu())?;
/// assert!((solution.x[[1, 1]] - 3.0).abs() < 0.01);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Inpaint<'a> {
    source: Box<dyn Source + 'a>,
    mask: Box<dyn Source + 'a>,
    options: ImageOptions,
}

impl<'a> Inpaint<'a> {
    /// The holes are where `mask` is not zero, and where `image` is NaN or infinite. The mask has
    /// the image's shape, with or without its channel axis and its time axis.
    pub fn new(image: impl Source + 'a, mask: impl Source + 'a) -> Result<Self> {
        sample_count(&image.extents())?;
        Ok(Self { source: Box::new(image), mask: Box::new(mask), options: ImageOptions::default() })
    }

    setters!([options]: curvature, tv, spacing, channel_axis, channels);

    fn shape(&self) -> Vec<usize> {
        self.source.extents()
    }

    /// It is TV-L1 under a μ that pins every datum.
    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<Ending> {
        self.options.check("inpainting", &["curvature", OPPONENT])?;
        let series = Series::new(&*self.source, &self.options)?;
        let marks = series.broadcast(&*self.mask, Mask)?;
        let holed =
            Holed { image: Box::new(&*self.source), marks, is_hole: |mark: f64| mark != 0.0 };
        ensure!(has_hole(&holed)?, "{Mask} is empty; mark the holes with values other than zero");
        let grid = Layout::new(&series.axes).extended(&series.regulariser).grid();
        let options = ImageOptions { mu: Some(grid.pinning_weight()), ..self.options.clone() };
        let problem = Denoising { model: DenoiseModel::TvL1, options };
        let (report, state) = run(&problem, &holed, None, solver, sink).await?;
        Ok((Report { mu: None, ..report }, state))
    }
}

image_problem!(Inpaint<'_>);

fn has_hole(image: &dyn Source) -> Result<bool> {
    let count = sample_count(&image.extents())?;
    let mut piece = vec![0.0; 1 << 14];
    for start in (0..count).step_by(piece.len()) {
        piece.truncate(usize::try_from(count - start).unwrap_or(usize::MAX));
        image.read(start, &mut piece)?;
        if piece.iter().any(|value| !value.is_finite()) {
            return Ok(true);
        }
    }
    Ok(false)
}
