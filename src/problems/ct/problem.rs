//! The problem of recovering slices from their projections.

use ndarray::Array2;

use super::centre;
use super::filtered::back_project;
use super::ramped::{Geometry, Ramped};
use super::sinogram::{Sinogram, noise};
use super::warnings::{SinogramSum, TRANSPOSED, radians};
use crate::data::axes::Axes;
use crate::data::source::{Sink, Source, sample_count};
use crate::data::statistics::{Scale, Statistics};
use crate::device::Device;
use crate::device::stopwatch::{Stopwatch, timed};
use crate::error::{Error, Result, ensure};
use crate::imaging::layout::Layout;
use crate::imaging::regulariser::{Tv, WHITE};
use crate::platform::waiting::Task;
use crate::problems::inverse::{Guess, InverseImage};
use crate::problems::options::ImageOptions;
use crate::problems::solver::{ImageProblem, Problem, Sealed, Solution, Solver, collect};
use crate::problems::state::State;
use crate::problems::weight::chosen::Choice;
use crate::problems::weight::numerics::mean;
use crate::solver::report::Report;
use crate::solver::settings::{Start, Steps};

/// No pixel grid matches real projections better than this share of their size, so the noise is taken
/// to be at least that.
const MODEL_ERROR: f64 = 2e-3;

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
        let (source, options) = (Box::new(sinogram), ImageOptions::default());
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

    /// Has that column found from the data. It is the report's [`centre`](Report::centre).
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

    /// Sets the weight μ of the data term, in the line integrals' units. A smaller one smooths more.
    pub fn mu(mut self, mu: f64) -> Self {
        self.options.mu = Some(mu);
        self
    }

    /// Divides the weight by `strength`, so that 2 smooths twice as hard as the default.
    pub fn strength(mut self, strength: f64) -> Self {
        self.options.strength = Some(strength);
        self
    }

    /// Gives the deviation of the line integrals' noise, for the choice of weight.
    pub fn noise(mut self, deviation: f64) -> Self {
        self.options.noise = Some(deviation);
        self
    }

    /// Sets the share of second derivatives in the regulariser: see [`ImageOptions::curvature`].
    pub fn curvature(mut self, share: f64) -> Self {
        self.options.curvature = share;
        self
    }

    /// Chooses the norm across axes.
    pub fn tv(mut self, tv: Tv) -> Self {
        self.options.tv = tv;
        self
    }

    /// Keeps x between `low` and `high`, either of which may be infinite.
    pub fn bounds(mut self, low: f64, high: f64) -> Self {
        self.options.bounds = Some([low, high]);
        self
    }

    /// Replaces all the options.
    pub fn options(self, options: ImageOptions) -> Self {
        Self { options, ..self }
    }

    /// The shape of the result.
    pub fn shape(&self) -> Vec<usize> {
        let shape = self.source.extents();
        [&shape[1..], &shape[shape.len() - 1..]].concat()
    }

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Solution> {
        Solver::new(device).solve(self)
    }

    /// Solves, and writes the result to `sink` in pieces, in that [`shape`](Self::shape).
    pub fn solve_into(&self, solver: Solver<'_>, sink: &dyn Sink) -> Result<Report> {
        solver.stream(async |solver| self.restore(solver, sink).await)
    }

    fn geometry(&self, sinogram: &Sinogram<'_>, sample: &[Array2<f64>]) -> Result<Geometry> {
        let even = || {
            (0..sinogram.views).map(|view| 180.0 * view as f64 / sinogram.views as f64).collect()
        };
        let (angles, side) = (self.angles.clone().unwrap_or_else(even), sinogram.columns);
        ensure!(
            angles.len() == sinogram.views,
            "the angles number {}, but the sinogram has {} views; give one per view, and put the views first",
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
        let (sum, assumed) = (SinogramSum::new(sample), self.angles.is_none());
        ensure!(
            !(assumed && sum.as_ref().is_some_and(SinogramSum::is_transposed)),
            "{TRANSPOSED}, or give `angles` if it is right"
        );
        let geometry = self.geometry(sinogram, sample)?;
        let middle = matches!(self.centre, Centre::Middle).then_some(geometry.centre);
        let radians = radians(&geometry.angles);
        let unfit =
            || sum.filter(|_| radians.is_none())?.warning((&geometry.angles, assumed), middle);
        let warning = sinogram.warning(sample).or_else(unfit);
        Ok((geometry, warning.into_iter().chain(radians).collect()))
    }

    /// The weight that balances the noise, of which each view pushes its share back into x. The factor,
    /// and the fourth root of the ratio of signal to noise, are fitted.
    fn weight(&self, sample: &[Array2<f64>], stiffness: f64) -> Choice {
        let known = sample.iter().flatten().filter(|value| !value.is_nan());
        let (size, noise) = (
            mean(known.map(|f| f * f)).sqrt(),
            self.options.noise.unwrap_or_else(|| noise(sample)),
        );
        let felt = noise.max(MODEL_ERROR * size);
        let mu = 0.42 * stiffness * (size / felt).powf(0.25)
            / (felt * (sample[0].nrows() as f64).sqrt());
        Choice::new(if mu.is_normal() { mu } else { 1.0 }, Some(noise))
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        let (options, device, settings) =
            (&self.options, solver.runner.device, &solver.runner.settings);
        options.check("tomography", &["mu", "noise", "strength", "bounds", "curvature"])?;
        ensure!(
            options.channel_axis.is_none() && !options.time_series,
            "a sinogram has no channels or frames; reconstruct each by itself"
        );
        let (stopwatch, regulariser) = (Stopwatch::start(device), options.regulariser());
        let axes = regulariser.axes(&self.shape())?;
        let sinogram =
            Sinogram::new(&*self.source, self.fields.each_ref().map(|field| field.as_deref()))?;
        let sample = sinogram.sample()?;
        let (geometry, warnings) = self.examine(&sinogram, &sample)?;
        // A third axis helps to remove the noise, so it asks for no heavier weight.
        let plane = Axes { spatial: axes.spatial[axes.spatial.len() - 2..].to_vec(), ..axes };
        let chosen = || Ok(self.weight(&sample, regulariser.stiffness(&plane, 1, WHITE)));
        let (choice, seconds) = timed(|| Choice::given_or(options, chosen))?;
        let choice = choice.strengthened(options);
        drop(sample);

        let (start, missing) = back_project(&sinogram, &geometry, &device.threads, settings)?;
        let lacking: usize = missing.iter().sum();
        ensure!(
            lacking < sinogram.slices * sinogram.views * sinogram.columns,
            "no sample is measured: each is NaN, or no brighter than the darks; check the data, `flats` and `darks`"
        );
        let units = Scale { shift: 0.0, ..Statistics::gather(&start, &device.threads)?.scale() };
        let (layout, bounds) = (Layout::in_order(&axes).extended(&regulariser), options.limits());
        let image = InverseImage { layout, grouping: regulariser.grouping(), bounds, units };
        let ramped = Ramped::new(&sinogram, &geometry, &missing, units.scale);
        let norm = ramped.norm(&device.threads)?;
        let mut problem = image.problem(&ramped, (choice.mu * units.scale, Some(norm)), settings);
        if settings.steps == Steps::Auto {
            // Filtered back projection starts x near its end, so q gets more of the step.
            (problem.block_scale, problem.tau_scale) = (1.7 * problem.block_scale, 0.4);
        }
        let guess = Guess { source: &start, units: vec![units], usual: 0.0 };
        let guess = (settings.start == Start::Data).then_some(&guess);
        let (mut report, state) =
            image.solve((problem, &ramped), guess, (solver, &stopwatch), sink).await?;
        report.warnings.extend(warnings);
        report.notes.extend((lacking > 0).then(|| {
            format!("{lacking} samples are dead, missing or not positive, and are left out")
        }));
        Ok((
            Report { centre: Some(geometry.centre), ..report }.weighted(&[vec![choice]], seconds),
            state,
        ))
    }
}

impl Sealed for Ct<'_> {}

impl Problem for Ct<'_> {
    type Solution = Solution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Solution>> {
        Box::pin(async move {
            collect(&self.shape(), async |sink| self.restore(solver, sink).await).await
        })
    }
}

impl ImageProblem for Ct<'_> {}
