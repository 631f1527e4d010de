//! The problem of recovering slices from their projections.

use ndarray::Array2;

use super::centre;
use super::formulation::Tomography;
use super::ramped::Geometry;
use super::sinogram::Sinogram;
use super::warnings::{SinogramSum, TRANSPOSED, radians};
use crate::data::blank::Blank;
use crate::data::source::{Sink, Source, sample_count};
use crate::data::statistics::Statistics;
use crate::error::Argument::Angles;
use crate::error::{Error, Result, ensure};
use crate::pipeline::options::ImageOptions;
use crate::pipeline::run::run;
use crate::pipeline::solver::Solver;
use crate::pipeline::state::Ending;
use crate::platform::threads::Threads;
use crate::problems::methods::{image_problem, setters};

/// Recovers slices from parallel-beam projections f: minimises TV(x) + μ/2 ‖Px − f‖², with P as in
/// [`Operator::projection`](crate::Operator::projection).
///
/// A sinogram of `view × column` gives a square slice of as many columns. A stack of
/// `view × row × column` gives a volume, with the total variation across its slices too, and is
/// streamed if it exceeds the memory budget. Samples that are NaN or infinite have no data term.
/// Without [`mu`](Self::mu) the weight is chosen from the noise of the projections.
///
/// ```
/// use pdhg::{Ct, Device, ndarray::array};
///
/// // Sums down the columns and along the rows of a flat square.
/// let sums = array![[6.0, 6.0, 6.0], [6.0, 6.0, 6.0]];
/// let solution = Ct::new(&sums)?.angles(&[0.0, 90.0]).solve(&Device::cpu())?;
/// assert!(solution.x.iter().all(|x| (x - 2.0).abs() < 0.01));
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Ct<'a> {
    source: Box<dyn Source + 'a>,
    /// The flats and the darks.
    fields: [Option<Box<dyn Source + 'a>>; 2],
    angles: Option<Vec<f64>>,
    centre: Centre,
    options: ImageOptions,
}

#[derive(Clone, Copy)]
enum Centre {
    Middle,
    Given(f64),
    Found,
}

impl<'a> Ct<'a> {
    /// The problem for line integrals, or for intensities once there are [`flats`](Self::flats).
    pub fn new(sinogram: impl Source + 'a) -> Result<Self> {
        sample_count(&sinogram.extents())?;
        Sinogram::new(&sinogram, [None; 2])?;
        let source = Box::new(sinogram);
        let options = ImageOptions::default();
        Ok(Self { source, fields: [None, None], angles: None, centre: Centre::Middle, options })
    }

    /// Gives each view's angle in degrees. By default they are even over 180, without the last end.
    pub fn angles(self, degrees: &[f64]) -> Self {
        Self { angles: Some(degrees.to_vec()), ..self }
    }

    /// Gives the column that the axis of rotation projects to, by default half their number, rounded down.
    pub fn centre(self, column: f64) -> Self {
        Self { centre: Centre::Given(column), ..self }
    }

    /// Has that column found from the data. It is the report's [`centre`](crate::Report::centre).
    pub fn find_centre(self) -> Self {
        Self { centre: Centre::Found, ..self }
    }

    /// Gives one or more frames of the beam without the object. The data are then −log of the
    /// transmission. A pixel that is dead, or whose transmission is not positive, has no data term.
    pub fn flats(mut self, flats: impl Source + 'a) -> Self {
        self.fields[0] = Some(Box::new(flats));
        self
    }

    /// Gives one or more frames without the beam, whose mean is taken from the data and the flats.
    pub fn darks(mut self, darks: impl Source + 'a) -> Self {
        self.fields[1] = Some(Box::new(darks));
        self
    }

    setters!([options]: mu, strength, noise, curvature, tv, bounds);

    /// The shape of the result.
    pub fn shape(&self) -> Vec<usize> {
        let shape = self.source.extents();
        [&shape[1..], &shape[shape.len() - 1..]].concat()
    }

    fn geometry(&self, sinogram: &Sinogram<'_>, sample: &[Array2<f64>]) -> Result<Geometry> {
        let even = || {
            (0..sinogram.views).map(|view| 180.0 * view as f64 / sinogram.views as f64).collect()
        };
        let angles = self.angles.clone().unwrap_or_else(even);
        let side = sinogram.columns;
        ensure!(
            angles.len() == sinogram.views,
            "{Angles} number {}, but the sinogram has {} views; give one per view, and put the views first",
            angles.len(),
            sinogram.views
        );
        let mut geometry = Geometry { side, angles, centre: (side / 2) as f64 };
        geometry.projector(1)?;
        match self.centre {
            Centre::Middle => {}
            Centre::Given(column) => geometry.centre = column,
            Centre::Found => {
                let radians = radians(&geometry.angles).map(Error::Invalid);
                geometry.centre = centre::find(sample, &geometry.angles)
                    .map_err(|error| radians.unwrap_or(error))?;
            }
        }
        Ok(geometry)
    }

    /// The geometry, and any warnings that the data do not fit it.
    fn examine(
        &self,
        sinogram: &Sinogram<'_>,
        sample: &[Array2<f64>],
    ) -> Result<(Geometry, Vec<String>)> {
        let sum = SinogramSum::new(sample);
        let assumed = self.angles.is_none();
        ensure!(
            !(assumed && sum.as_ref().is_some_and(SinogramSum::is_transposed)),
            "{TRANSPOSED}, or give `angles` if it is right"
        );
        let geometry = self.geometry(sinogram, sample)?;
        let middle = matches!(self.centre, Centre::Middle).then_some(geometry.centre);
        let radians = radians(&geometry.angles);
        let unfit =
            || sum.filter(|_| radians.is_none())?.warning(&geometry.angles, assumed, middle);
        let warning = sinogram.warning(sample).or_else(unfit);
        Ok((geometry, warning.into_iter().chain(radians).collect()))
    }

    fn formulation(&self, threads: &Threads) -> Result<Tomography<'_>> {
        self.options.check("tomography", &["mu", "noise", "strength", "bounds", "curvature"])?;
        ensure!(
            self.options.channel_axis.is_none() && !self.options.time_series,
            "a sinogram has no channels or frames; reconstruct each by itself"
        );
        let mut sinogram =
            Sinogram::new(&*self.source, self.fields.each_ref().map(|field| field.as_deref()))?;
        let plateaus = Statistics::of_known(&*self.source, threads)?.and_then(|all| all.plateaus());
        sinogram.left_out = plateaus.filter(|_| self.options.mu.is_none());
        let (geometry, mut warnings) = self.examine(&sinogram, &sinogram.sample()?)?;
        warnings
            .extend(plateaus.map(|plateaus| plateaus.usual_warning(sinogram.left_out.is_some())));
        let options = ImageOptions { described: true, ..self.options.clone() };
        Ok(Tomography { sinogram, geometry, options, warnings, lacking: 0.into() })
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<Ending> {
        let problem = self.formulation(&solver.runner.device.threads)?;
        run(&problem, &Blank(self.shape()), None, solver, sink).await
    }
}

image_problem!(Ct<'_>);
