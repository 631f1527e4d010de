//! The problem of undoing a blur.

use ndarray::{ArrayD, Dimension};

use super::weight::BlurRule;
use crate::composite::functions::function::Function;
use crate::composite::placement::MachinePlace;
use crate::composite::problem::SystemProblem;
use crate::composite::system::{Block, System};
use crate::data::source::{Sink, Source, read_whole, sample_count};
use crate::data::statistics::Scale;
use crate::device::Device;
use crate::device::runner::Runner;
use crate::error::{Result, ensure, positive};
use crate::imaging::regulariser::{Channels, Regulariser, Tv};
use crate::operators::lines::vector_len;
use crate::operators::operator::Operator;
use crate::problems::inverse::InverseImage;
use crate::problems::options::ImageOptions;
use crate::problems::restorer::Restorer;
use crate::problems::scene::Scene;
use crate::problems::series::Series;
use crate::problems::solver::{Problem, Sealed, Solution, Solver, collect};
use crate::problems::state::State;
use crate::solver::profile::Strategy;
use crate::solver::report::Report;
use crate::solver::settings::{Start, Steps};

/// A Gaussian is cut off at this many deviations, as in SciPy.
const TRUNCATE: f64 = 4.0;

/// Undoes a known blur: minimises TV(x) + μ/2 ‖k∗x − f‖², with edges mirrored.
///
/// Every channel has the same blur. Samples that are NaN or infinite have no data term. Without
/// [`mu`](Self::mu) the weight is chosen from the noise at the frequencies that the blur stops.
///
/// ```
/// use pdhg::{Deblur, Device, ndarray::array};
///
/// let blurred = array![0.0, 0.0, 2.0, 6.0, 8.0, 8.0];
/// let solution = Deblur::new(&blurred, array![0.25, 0.5, 0.25])?.mu(1e3).solve(&Device::cpu())?;
/// assert!(solution.x[2].abs() < 0.05 && (solution.x[3] - 8.0).abs() < 0.05);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Deblur<'a> {
    source: Box<dyn Source + 'a>,
    blur: Blur,
    options: ImageOptions,
}

enum Blur {
    Kernel(ArrayD<f64>),
    Gaussian(f64),
}

impl<'a> Deblur<'a> {
    /// The problem for a picture, signal or volume that was convolved with `kernel`, which acts on
    /// the last spatial axes and is used as given. Its centre is at half its length, rounded down.
    pub fn new(blurred: impl Source + 'a, kernel: impl Source) -> Result<Self> {
        vector_len(&kernel.extents(), 16)?;
        let kernel = read_whole(&kernel)?;
        ensure!(
            kernel.iter().all(|tap| tap.is_finite()),
            "the kernel holds NaN or infinity; give finite values"
        );
        ensure!(
            kernel.iter().any(|&tap| tap != 0.0),
            "the kernel is all zeros; give one whose values sum to 1"
        );
        Self::with(blurred, Blur::Kernel(kernel))
    }

    /// The problem for a Gaussian blur along every spatial axis. `deviation` is in the units of
    /// the spacing, by default pixels.
    pub fn gaussian(blurred: impl Source + 'a, deviation: f64) -> Result<Self> {
        Self::with(blurred, Blur::Gaussian(positive("the Gaussian's deviation", deviation)?))
    }

    fn with(blurred: impl Source + 'a, blur: Blur) -> Result<Self> {
        sample_count(&blurred.extents())?;
        Ok(Self { source: Box::new(blurred), blur, options: ImageOptions::default() })
    }

    /// Sets the weight μ of the data term, in the input's units. A smaller one smooths more.
    pub fn mu(mut self, mu: f64) -> Self {
        self.options.mu = Some(mu);
        self
    }

    /// Divides the weight by `strength`, so that 2 smooths twice as hard as the default.
    pub fn strength(mut self, strength: f64) -> Self {
        self.options.strength = Some(strength);
        self
    }

    /// Gives the deviation of the noise, in the input's units, for the choice of weight.
    pub fn noise(mut self, deviation: f64) -> Self {
        self.options.noise = Some(deviation);
        self
    }

    /// Chooses the norm across axes.
    pub fn tv(mut self, tv: Tv) -> Self {
        self.options.tv = tv;
        self
    }

    /// Sets the distance between samples along each spatial axis, the slowest first.
    pub fn spacing(mut self, spacing: &[f64]) -> Self {
        self.options.spacing = Some(spacing.to_vec());
        self
    }

    /// Names the axis that holds channels. All other axes are spatial.
    pub fn channel_axis(mut self, axis: usize) -> Self {
        self.options.channel_axis = Some(axis);
        self
    }

    /// Chooses whether channels share their edges.
    pub fn channels(mut self, channels: Channels) -> Self {
        self.options.channels = Some(channels);
        self
    }

    /// Keeps x between `low` and `high`, either of which may be infinite.
    pub fn bounds(mut self, low: f64, high: f64) -> Self {
        self.options.bounds = Some([low, high]);
        self
    }

    /// Replaces all the options.
    pub fn options(mut self, options: ImageOptions) -> Self {
        self.options = options;
        self
    }

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Solution> {
        Solver::new(device).solve(self)
    }

    /// Solves, and writes the result to `sink` in pieces, in the input's shape.
    pub fn solve_into(&self, solver: Solver<'_>, sink: &dyn Sink) -> Result<Report> {
        solver.stream(|solver| self.restore(solver, sink))
    }

    /// The kernel, with an axis for each of `spatial` at most.
    fn kernel(&self, spatial: &[usize]) -> Result<ArrayD<f64>> {
        match self.blur {
            Blur::Kernel(ref kernel) => {
                let mut kernel = kernel.clone();
                while kernel.ndim() > spatial.len() && kernel.shape()[0] == 1 {
                    kernel.index_axis_inplace(ndarray::Axis(0), 0);
                }
                ensure!(
                    kernel.ndim() <= spatial.len(),
                    "the kernel has shape {:?} but the image has the spatial axes {spatial:?}; give a kernel with no more axes",
                    kernel.shape()
                );
                Ok(kernel)
            }
            Blur::Gaussian(deviation) => {
                let spacing = |axis: usize| {
                    self.options.spacing.as_ref().map_or(1.0, |spacing| spacing[axis])
                };
                let widths: Vec<f64> = (0..spatial.len())
                    .map(|axis| if spatial[axis] > 1 { deviation / spacing(axis) } else { 1e-3 })
                    .collect();
                let shape: Vec<usize> = widths
                    .iter()
                    .map(|width| 2 * (TRUNCATE * width).round().min(1e9) as usize + 1)
                    .collect();
                let taps: f64 = shape.iter().map(|&len| len as f64).product();
                ensure!(
                    taps <= 3e7,
                    "a Gaussian of deviation {deviation} is too wide; give it in pixels"
                );
                let kernel = ArrayD::from_shape_fn(&shape[..], |index| {
                    let offsets = index
                        .slice()
                        .iter()
                        .zip(&shape)
                        .zip(&widths)
                        .map(|((&i, len), width)| (i as f64 - (len / 2) as f64) / width);
                    (-0.5 * offsets.map(|offset| offset * offset).sum::<f64>()).exp()
                });
                Ok(&kernel / kernel.sum())
            }
        }
    }

    /// The image of this `shape`, its kernel, and where they fit.
    fn lay_out<'r, 'd>(
        &self,
        shape: &[usize],
        regulariser: &'r Regulariser,
        runner: &Runner<'d>,
    ) -> Result<(InverseImage<'r>, ArrayD<f64>, MachinePlace<'d>)> {
        let picture = InverseImage::new(shape, regulariser, self.options.limits())?;
        let kernel =
            self.kernel(&picture.shape[usize::from(regulariser.channel_axis.is_some())..])?;
        let widths = kernel.shape().iter().rev().chain(std::iter::repeat(&1));
        let padded = picture
            .shape
            .iter()
            .rev()
            .zip(widths)
            .map(|(len, width)| (len + width - 1) as f64)
            .product::<f64>();
        let place =
            picture.place(runner, [picture.len() as u64, (2.5 * padded).min(1e17) as u64])?;
        Ok((picture, kernel, place))
    }

    fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        self.options.check("deblurring", &["mu", "noise", "strength", "bounds"])?;
        // What does not fit is refused before the data are read.
        let series = Series::new(&*self.source, &self.options)?;
        let (image, kernel, _) =
            self.lay_out(&series.shape, &series.regulariser, &solver.runner)?;
        let (sum, (gain, _)) = (kernel.sum(), self.gain());
        let spacing = series.axes.spatial.iter().map(|axis| axis.spacing).collect();
        let channels_first = ImageOptions {
            tv: self.options.tv,
            channels: self.options.channels,
            spacing: Some(spacing),
            channel_axis: Some(0),
            ..ImageOptions::default()
        };
        let rule = BlurRule {
            kernel: without_single_axes(
                kernel,
                &image.shape[usize::from(series.regulariser.channel_axis.is_some())..],
            ) / gain,
            gain,
            noise: self.options.noise,
            deblur: &|image, kernel, mu, solver| {
                Ok(solver
                    .solve(&Deblur::new(image, kernel)?.options(channels_first.clone()).mu(mu))?
                    .x)
            },
        };
        let (mut report, state) = Restorer {
            source: &*self.source,
            options: &self.options,
            rule: self.options.mu.is_none().then_some(&rule),
            solve: &|scene, choice, solver, sink| self.solve_scene(scene, choice.mu, solver, sink),
        }
        .restore(solver, sink)?;
        if (sum - 1.0).abs() > 0.01 {
            report.warn(format!(
                "the kernel sums to {sum}, which changes the brightness; scale it to sum to 1"
            ));
        }
        Ok((report, state))
    }

    /// Solves for `scene` with the user's weight `mu`.
    fn solve_scene(
        &self,
        scene: &Scene<'_>,
        mu: f64,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<(Report, State)> {
        let (mut picture, kernel, place) =
            self.lay_out(&scene.source.extents(), scene.regulariser, &solver.runner)?;
        // The solver's kernel sums to 1, so that shifting f shifts x alike.
        let (statistics, usual) = (&scene.statistics, scene.statistics.scale());
        let (data, gain) = match (solver.runner.settings.start, self.gain()) {
            (Start::Zero, _) => (Scale::NONE, 1.0),
            (Start::Data, (gain, true)) => (usual, gain),
            (Start::Data, (gain, false)) => (Scale { shift: 0.0, ..usual }, gain),
        };
        picture.units = Scale { shift: data.shift / gain, scale: data.scale / gain };
        let mu = (mu * data.scale * gain.abs()).clamp(1e-20, 1e12);

        // Scaling the blur to the size of ∇ gives its dual a step of its own.
        let (variation, steepness) = picture.variation()?;
        let emphasis =
            if solver.runner.settings.steps == Steps::Auto { steepness.sqrt() } else { 1.0 };
        let blur = Operator::convolution(&picture.shape, (&kernel * (emphasis / gain)).view())?;
        let f = picture.arrange(read_whole(scene.source)?);
        let median = data.to_solver(statistics.median);
        let start: Vec<f64> =
            f.iter().map(|&f| if f.is_finite() { data.to_solver(f) } else { median }).collect();
        let (weight, centre) =
            (mu / (emphasis * emphasis), start.iter().map(|f| emphasis * f).collect::<Vec<_>>());
        let misfit = if statistics.missing == 0 {
            Function::quadratic(weight, centre)
        } else {
            Function::quadratic(
                f.iter().map(|f| if f.is_finite() { weight } else { 0.0 }).collect::<Vec<_>>(),
                centre,
            )
        };
        drop(f);

        let system = System::single(
            Block::new(picture.len(), picture.constraint()),
            [variation, (blur, misfit)],
        );
        let mut stated = SystemProblem::new(system, Strategy::INVERSE);
        if solver.runner.settings.start == Start::Data {
            stated.start[0] = start;
        }
        picture.solve(solver, place, stated, 0.0, sink)
    }

    /// What the kernel multiplies a flat image by, if that is not lost among its taps, and else
    /// the most that it can multiply by.
    fn gain(&self) -> (f64, bool) {
        let Blur::Kernel(kernel) = &self.blur else { return (1.0, true) };
        let (sum, size) = (kernel.sum(), kernel.iter().map(|tap| tap.abs()).sum::<f64>());
        if sum.abs() > 1e-3 * size { (sum, true) } else { (size, false) }
    }
}

impl Sealed for Deblur<'_> {}

impl Problem for Deblur<'_> {
    type Solution = Solution;

    fn run(&self, solver: &mut Solver<'_>) -> Result<Solution> {
        collect(&self.source.extents(), |sink| self.restore(solver, sink))
    }
}

/// `kernel` with one axis for each of `spatial` that is longer than 1. Along the others the image is
/// its own mirror image, so the taps add up.
fn without_single_axes(mut kernel: ArrayD<f64>, spatial: &[usize]) -> ArrayD<f64> {
    while kernel.ndim() < spatial.len() {
        kernel.insert_axis_inplace(ndarray::Axis(0));
    }
    let singles = (0..spatial.len()).rev().filter(|&axis| spatial[axis] == 1);
    singles.fold(kernel, |kernel, axis| kernel.sum_axis(ndarray::Axis(axis)))
}
