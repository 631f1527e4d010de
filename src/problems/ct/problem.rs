//! The problem of recovering slices from their projections.

use std::sync::Arc;

use super::faults::Faults;
use super::formulation::Tomography;
use super::geometry::Geometry;
use super::prepare::Scan;
use super::raw::{Raw, shape_of};
use super::readings::Readings;
use super::scanner::{Centre, Origin, Rings, Scanner};
use super::survey::{Survey, sampled_rows};
use crate::data::blank::Blank;
use crate::data::source::{Sink, Source};
use crate::data::statistics::Statistics;
use crate::error::{Result, ensure};
use crate::pipeline::options::ImageOptions;
use crate::pipeline::run::run;
use crate::pipeline::solver::Solver;
use crate::pipeline::state::Ending;
use crate::problems::methods::{image_problem, setters};
use crate::solver::phases::{PROVING, UPLOADING};

/// Recovers slices from projections f: minimises TV(x) + μ/2 ‖Px − f‖², with P as in
/// [`Operator::projection`](crate::Operator::projection), or with a [`source_distance`](Self::source_distance) as in
/// [`Operator::cone_projection`](crate::Operator::cone_projection).
///
/// A sinogram of `view × column` gives a square slice of as many columns. A stack of
/// `view × row × column` gives a volume, with the total variation across its slices too, and is
/// streamed if it exceeds the memory budget. Samples that are NaN or infinite have no data term.
///
/// Without [`mu`](Self::mu), the rest of the model is chosen from the data too. Zingers and bad columns are left
/// out, stripes get [offsets](Self::rings), and with [`flats`](Self::flats) each sample is weighed by its photons.
/// A cone's volume goes on past its ends, unseen, if the object does.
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
    flats: Option<Box<dyn Source + 'a>>,
    darks: Option<Box<dyn Source + 'a>>,
    pub(super) scanner: Scanner,
    pub(super) options: ImageOptions,
}

impl<'a> Ct<'a> {
    /// The problem for line integrals, or for intensities once there are [`flats`](Self::flats).
    pub fn new(sinogram: impl Source + 'a) -> Result<Self> {
        shape_of(&sinogram)?;
        let source = Box::new(sinogram);
        Ok(Self {
            source,
            flats: None,
            darks: None,
            scanner: Scanner::default(),
            options: ImageOptions::default(),
        })
    }

    /// Gives each view's angle in degrees. By default they are even over 180, without the last end.
    pub fn angles(mut self, degrees: &[f64]) -> Self {
        self.scanner.angles = Some(degrees.to_vec());
        self
    }

    /// Gives the column that the axis of rotation projects to, by default half their number, rounded down.
    pub fn centre(self, column: f64) -> Self {
        self.tilted_centre(column, column)
    }

    /// Gives that column in the `first` row and in the `last`.
    pub fn tilted_centre(mut self, first: f64, last: f64) -> Self {
        self.scanner.centre = Centre::Given([first, last]);
        self
    }

    /// Has that column found from the data. It is the report's [`centre`](crate::Report::centre), and a tilt is
    /// among its [`options`](crate::Report::options).
    pub fn find_centre(mut self) -> Self {
        self.scanner.centre = Centre::Found;
        self
    }

    /// Puts the source this many `voxels` from the axis, which makes one row a fan and several a cone. A voxel is as
    /// wide as a detector pixel's rays are at the axis.
    ///
    /// ```
    /// use pdhg::{Ct, Device, Operator, ndarray::Array2};
    ///
    /// let angles = Vec::from_iter((0..30).map(|view| 12.0 * f64::from(view)));
    /// let square = Array2::from_shape_fn((16, 16), |(y, x)| f64::from(y / 4 == 1 && x / 4 == 2));
    /// let fan = Operator::cone_projection(1, 16, &angles, [0.0, 8.0], 30.0)?;
    /// let sums = fan.apply(&Device::cpu(), square.as_slice().unwrap())?;
    /// let sinogram = Array2::from_shape_vec((30, 16), sums).unwrap();
    ///
    /// let problem = Ct::new(&sinogram)?.angles(&angles).source_distance(30.0).mu(100.0);
    /// assert!((problem.solve(&Device::cpu())?.x[[5, 9]] - 1.0).abs() < 0.01);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn source_distance(mut self, voxels: f64) -> Self {
        self.scanner.source = Origin::Distance(voxels);
        self
    }

    /// The same from the source's distances to the `axis` and to the `detector`, and the `pitch` of the detector's
    /// pixels, in one unit. The result is still per voxel.
    pub fn geometry(mut self, axis: f64, detector: f64, pitch: f64) -> Self {
        self.scanner.source = Origin::Lengths([axis, detector, pitch]);
        self
    }

    /// Gives the `row` that is level with a cone's source, by default halfway from the first to the last.
    pub fn middle(mut self, row: f64) -> Self {
        self.scanner.middle = Some(row);
        self
    }

    /// Gives the pixels along each side of a slice, by default the detector's columns. More make room for an object
    /// that is wider than the detector.
    pub fn size(mut self, side: usize) -> Self {
        self.scanner.size = Some(side);
        self
    }

    /// Gives each detector pixel an offset r, which is the same in every view and so takes up what would make a ring.
    /// The objective becomes TV(x) + μ/2 ‖Px + r − f‖² + λ‖r‖₁. An infinite `lambda` allows no offsets.
    pub fn rings(mut self, lambda: f64) -> Self {
        self.scanner.rings = Rings::Given(lambda);
        self
    }

    /// The same with λ chosen from the noise. It is among the report's [`options`](crate::Report::options).
    pub fn choose_rings(mut self) -> Self {
        self.scanner.rings = Rings::Chosen;
        self
    }

    /// Gives one or more frames of the beam without the object, or one number for all pixels. The data are then −log of the
    /// transmission. A pixel that is dead, or whose transmission is not positive, has no data term.
    pub fn flats(mut self, flats: impl Source + 'a) -> Self {
        self.flats = Some(Box::new(flats));
        self
    }

    /// Gives one or more frames without the beam, or one number. Their mean is taken from the data and the flats.
    pub fn darks(mut self, darks: impl Source + 'a) -> Self {
        self.darks = Some(Box::new(darks));
        self
    }

    setters!([options]: mu, strength, noise, curvature, tv, bounds);

    /// The shape of the result.
    pub fn shape(&self) -> Vec<usize> {
        let shape = self.source.extents();
        let side = self.scanner.size.unwrap_or(shape[shape.len() - 1]);
        [&shape[1..shape.len() - 1], &[side; 2]].concat()
    }

    /// Its data, once its options have been checked.
    pub(super) fn raw(&self) -> Result<Raw<'_>> {
        self.options.check("tomography", &["mu", "noise", "strength", "bounds", "curvature"])?;
        ensure!(
            self.options.channel_axis.is_none() && !self.options.time_series,
            "a sinogram has no channels or frames; reconstruct each by itself"
        );
        self.scanner.check()?;
        Raw::new(
            &*self.source,
            self.flats.as_deref(),
            self.darks.as_deref(),
            self.options.mu.is_none(),
        )
    }

    pub(super) fn tomography(
        &self,
        geometry: Geometry,
        survey: Survey,
        readings: Readings,
        faults: Faults,
        warnings: Vec<String>,
    ) -> Tomography {
        let options = ImageOptions { described: true, ..self.options.clone() };
        Tomography {
            scanner: self.scanner.clone(),
            options,
            geometry,
            survey,
            readings,
            start: None,
            faults,
            warnings,
        }
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<Ending> {
        let device = solver.runner.device;
        let threads = &device.threads;
        let settings = &solver.runner.settings.clone();
        let raw = self.raw()?;
        let rows = raw.shape[1];
        let (mut survey, mut warnings) =
            Survey::new(&raw, &sampled_rows(rows), rows, &self.scanner, &self.options, threads)?;
        let geometry = survey.geometry(&self.scanner, raw.shape)?;
        let readings = Readings::new(&raw, 0, &geometry, &survey, threads, settings)?;
        let faults = readings.faults;
        faults.check(raw.shape.iter().map(|&len| len as u64).product())?;
        survey.roughness = readings.roughness;

        let interrupted = solver.runner.clock.enter(UPLOADING);
        let scan = Scan { geometry: &geometry, readings: &readings, survey: &survey, settings };
        let (start, first_failure) = Box::pin(scan.start(device)).await?;
        solver.runner.clock.enter(PROVING);
        let (norm, failure) = Box::pin(scan.norm(device)).await?;
        solver.runner.clock.enter(interrupted);
        warnings.extend(first_failure.or(failure));
        survey =
            Survey { norm, scale: Statistics::gather(&start, threads)?.scale().scale, ..survey };

        let mut shape = self.shape();
        let voxels = (geometry.beams.side as u64).pow(2);
        let sink = Cropped {
            sink,
            kept: survey.margins[0] * voxels..(survey.margins[0] + rows as u64) * voxels,
        };
        shape[0] += (survey.margins[0] + survey.margins[1]) as usize;
        let problem = Tomography {
            start: Some(Arc::new(start)),
            ..self.tomography(geometry, survey, readings, faults, warnings)
        };
        run(&problem, &Blank(shape), None, solver, &sink).await
    }
}

/// Passes on only the samples that are `kept`.
struct Cropped<'a> {
    sink: &'a dyn Sink,
    kept: std::ops::Range<u64>,
}

impl Sink for Cropped<'_> {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        let [first, end] =
            [start, start + values.len() as u64].map(|at| at.clamp(self.kept.start, self.kept.end));
        if first == end {
            return Ok(());
        }
        self.sink.write(
            first - self.kept.start,
            &values[(first - start) as usize..(end - start) as usize],
        )
    }
}

image_problem!(Ct<'_>);
