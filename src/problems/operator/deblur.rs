//! Total-variation deconvolution.

use ndarray::{ArrayD, Dimension};

use super::picture::{InverseImage, weight_for};
use crate::composite::functions::function::Function;
use crate::composite::problem::SystemProblem;
use crate::composite::system::{Block, System};
use crate::data::source::{Source, read_whole, sample_count};
use crate::data::statistics::{Scale, Statistics};
use crate::device::stopwatch::Stopwatch;
use crate::error::{Result, ensure, positive};
use crate::imaging::regulariser::{Regulariser, UNBOUNDED, bounds_option, regulariser_options};
use crate::operators::lines::vector_len;
use crate::operators::operator::Operator;
use crate::problems::solver::{Solution, Solver, problem};
use crate::problems::weight::noise::Noise;
use crate::problems::weight::patches::Patches;
use crate::problems::weight::{Weight, weight_options};
use crate::solver::profile::Strategy;
use crate::solver::settings::{Start, Steps};

/// A Gaussian is cut off at this many deviations, as in SciPy.
const TRUNCATE: f64 = 4.0;

/// Undoes a known blur: minimises TV(x) + μ/2 ‖k∗x − f‖², with edges mirrored.
///
/// Every channel has the same blur. Samples that are NaN or infinite have no data term. Without
/// [`mu`](Self::mu) the weight is chosen from the noise.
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
    pub(crate) source: Box<dyn Source + 'a>,
    pub(crate) blur: Blur,
    pub(crate) regulariser: Regulariser,
    pub(crate) weight: Weight,
    pub(crate) bounds: [f64; 2],
}

pub(crate) enum Blur {
    Kernel(ArrayD<f64>),
    Gaussian(f64),
}

problem!(Deblur<'_> => Solution);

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
        let (regulariser, weight) = Default::default();
        Ok(Self { source: Box::new(blurred), blur, regulariser, weight, bounds: UNBOUNDED })
    }

    weight_options!(noise);
    regulariser_options!(channel_axis, channels);
    bounds_option!();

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
                    self.regulariser.spacing.as_ref().map_or(1.0, |spacing| spacing[axis])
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

    fn solve_with(&self, solver: &mut Solver<'_>) -> Result<Solution> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let mut picture =
            InverseImage::new(&self.source.extents(), &self.regulariser, self.bounds)?;
        let kernel =
            self.kernel(&picture.shape[usize::from(self.regulariser.channel_axis.is_some())..])?;
        let widths = kernel.shape().iter().rev().chain(std::iter::repeat(&1));
        let padded = picture
            .shape
            .iter()
            .rev()
            .zip(widths)
            .map(|(len, width)| (len + width - 1) as f64)
            .product::<f64>();
        let place =
            picture.place(solver, [picture.len() as u64, (2.5 * padded).min(1e17) as u64])?;
        let statistics = Statistics::gather(&*self.source, &solver.runner.device.threads)?;

        // The solver's kernel sums to 1, so that shifting f shifts x alike.
        let (sum, size) = (kernel.sum(), kernel.iter().map(|tap| tap.abs()).sum::<f64>());
        let (keeps_level, usual) = (sum.abs() > 1e-3 * size, statistics.scale());
        let (data, gain) = match solver.runner.settings.start {
            Start::Zero => (Scale::NONE, 1.0),
            Start::Data if keeps_level => (usual, sum),
            Start::Data => (Scale { shift: 0.0, ..usual }, size),
        };
        picture.units = Scale { shift: data.shift / gain, scale: data.scale / gain };
        let chosen = self.weight.choose(|known| {
            let estimate = || {
                Ok(Noise::estimate(&Patches::gather(&*self.source, &picture.axes, &statistics)?)
                    .deviation)
            };
            let noise = known
                .map_or_else::<Result<f64>, _, _>(estimate, |noise| Ok(noise / usual.scale))?;
            let gain = if keeps_level { sum.abs() } else { size };
            Ok((weight_for(noise) / (usual.scale * gain), Some(noise * usual.scale)))
        })?;
        let mu = (chosen.mu * data.scale * gain.abs()).clamp(1e-20, 1e12);

        // Scaling the blur to the size of ∇ gives its dual a step of its own.
        let (variation, steepness) = picture.variation()?;
        let emphasis =
            if solver.runner.settings.steps == Steps::Auto { steepness.sqrt() } else { 1.0 };
        let blur = Operator::convolution(&picture.shape, (&kernel * (emphasis / gain)).view())?;
        let f = picture.arrange(read_whole(&*self.source)?);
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
        let mut task = SystemProblem::new(system, Strategy::INVERSE);
        if solver.runner.settings.start == Start::Data {
            task.start[0] = start;
        }
        let solution = picture.solve(solver, place, task, 0.0, &stopwatch)?;
        Ok(Solution { report: chosen.record(solution.report), ..solution })
    }
}
