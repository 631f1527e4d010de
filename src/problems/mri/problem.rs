//! The problem of recovering a complex image from k-space.

use ndarray::{ArrayD, ArrayView, Dimension};
use num_complex::{Complex32, Complex64};

use super::formulation::Slices;
use super::inputs::{Arrays, Inputs};
use super::kspace::single;
use crate::data::blank::Blank;
use crate::data::scalar::Scalar;
use crate::data::source::{Source, read_whole};
use crate::device::Device;
use crate::error::Argument::{Maps, NoiseScan, Trajectory};
use crate::error::{Result, ensure};
use crate::operators::lines::vector_len;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::run::run;
use crate::pipeline::solver::{ImageProblem, Problem, Sealed, Solution, Solver, collect};
use crate::platform::waiting::Task;
use crate::problems::methods::setters;

/// Recovers a complex image from k-space b: minimises TV(x) + μ/2 Σ ‖R(F·S·x − b)‖² over the coils. The real and
/// imaginary parts share their edges.
///
/// F is NumPy's `fftshift(fftn(ifftshift(·), norm="ortho"))` in up to three dimensions, or the same transform along a
/// [`trajectory`](Self::trajectory). R keeps the
/// samples where any coil is not zero, or those of a [`mask`](Self::mask). S is a coil's map. Unless
/// [`maps`](Self::maps) are given, they are estimated by ESPIRiT from the centre of k-space.
///
/// Without [`mu`](Self::mu) the weight is chosen from the noise of the outer samples, coils whose noise differs are
/// [whitened](Self::noise_scan), and a folded image gets two [sets of maps](Self::map_sets).
///
/// With [`time_series`](ImageOptions::time_series) the first axis holds slices, each solved by itself.
///
/// ```
/// use pdhg::{Device, Mri, ndarray::array, num_complex::Complex64};
///
/// // Only the zero frequency is there, so the image is flat.
/// let kspace = array![0.0, 0.0, 6.0, 0.0].mapv(|im| Complex64::new(0.0, im));
/// let solution = Mri::new(kspace.view())?.solve(&Device::cpu())?;
/// assert!((solution.x[0].im - 3.0).abs() < 1e-4);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Mri {
    arrays: Arrays,
    options: ImageOptions,
}

fn in_single<T: Scalar, D: Dimension>(
    subject: &str,
    array: ArrayView<'_, T, D>,
) -> Result<ArrayD<Complex32>> {
    vector_len(array.shape(), 2)?;
    let fits = |z: Complex64| !z.is_finite() || z.l1_norm() < 1e30;
    ensure!(array.iter().all(|z| fits(z.to_complex())), "{subject} exceeds 1e30; scale it down");
    Ok(array.mapv(|z| single(z.to_complex())).into_dyn())
}

impl Mri {
    /// The problem for `kspace` of one coil, until an axis is [named](Self::coil_axis) for more.
    pub fn new<T: Scalar, D: Dimension>(kspace: ArrayView<'_, T, D>) -> Result<Self> {
        let arrays = Arrays { kspace: in_single("k-space", kspace)?, ..Arrays::default() };
        Ok(Self { arrays, options: ImageOptions::default() })
    }

    /// Names the axis that holds coils. A Cartesian result has all the others.
    pub fn coil_axis(mut self, axis: usize) -> Self {
        self.arrays.coil_axis = Some(axis);
        self
    }

    /// Gives the coils' sensitivities, in the shape of k-space or of one of its slices. With a trajectory they have
    /// the image's axes instead, after the coils if those come first in k-space, and otherwise before them.
    pub fn maps<T: Scalar, D: Dimension>(mut self, maps: ArrayView<'_, T, D>) -> Result<Self> {
        let maps = in_single(&format!("{Maps}' largest value"), maps)?;
        ensure!(
            maps.iter().all(|z| z.is_finite()),
            "{Maps} hold NaN or infinity; give finite values"
        );
        self.arrays.maps = Some(maps);
        Ok(self)
    }

    /// Uses this many sets of maps, from 1 to 4, each with an image of its own. Where the body is wider than the field of
    /// view, two parts of it share a pixel, and one set leaves a ghost of them elsewhere. Any given
    /// [`maps`](Self::maps) then have the sets along one more axis, in front.
    ///
    /// The result is still one image. It has the root of the sum of squares of what the coils see, and the first set's phase.
    pub fn map_sets(mut self, sets: usize) -> Self {
        self.arrays.map_sets = Some(sets);
        self
    }

    /// Marks the measured samples by anything but zero. It broadcasts to one coil's samples or to k-space as in
    /// NumPy, so one line of flags will do.
    pub fn mask(mut self, mask: impl Source) -> Result<Self> {
        vector_len(&mask.extents(), 1)?;
        self.arrays.mask = Some(read_whole(&mask)?.mapv(|mark| mark.abs() > 0.0));
        Ok(self)
    }

    /// Gives each sample's frequency, in cycles per field of view, as in [`Operator::nufft`](crate::Operator::nufft). It has
    /// the shape of one coil's samples, in one slice or in all, and the image's axes along one more axis, last or first.
    ///
    /// With a [`size`](Self::size) or maps, one that stays within ±0.5 or ±π is recognised as being per pixel.
    ///
    /// ```
    /// use pdhg::{Device, Mri, ndarray::{Array2, Array3}};
    ///
    /// // Every frequency of a point in the middle is the same. Here are 13 spokes of it.
    /// let spokes = Array3::from_shape_fn((13, 16, 2), |(spoke, sample, axis)| {
    ///     let (sin, cos) = (std::f64::consts::PI * spoke as f64 / 13.0).sin_cos();
    ///     (sample as f64 / 2.0 - 4.0) * [sin, cos][axis]
    /// });
    /// let problem = Mri::new(Array2::<f32>::ones((13, 16)).view())?.trajectory(spokes)?.mu(1e3);
    /// let x = problem.solve(&Device::cpu())?.x;
    /// assert!(x.shape() == [8, 8] && (x[[4, 4]].re - 8.0).abs() < 0.1);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn trajectory(mut self, trajectory: impl Source) -> Result<Self> {
        vector_len(&trajectory.extents(), 1)?;
        let points = read_whole(&trajectory)?;
        ensure!(
            points.iter().all(|k| k.is_finite()),
            "{Trajectory} holds NaN or infinity; give finite frequencies"
        );
        self.arrays.trajectory = Some(points);
        Ok(self)
    }

    /// The image's shape along a trajectory, or one length for all its axes. By default it is that of any maps, or else
    /// twice the trajectory's reach. Samples that are too fine for it are left out.
    pub fn size(mut self, size: &[usize]) -> Self {
        self.arrays.size = Some(size.into());
        self
    }

    /// Gives samples that the coils measured without a signal, with the coils along the same axis as in k-space or along
    /// the only one that is as long. Data and maps are then mixed so that their noise is equal and independent.
    pub fn noise_scan<T: Scalar, D: Dimension>(
        mut self,
        samples: ArrayView<'_, T, D>,
    ) -> Result<Self> {
        let samples = in_single(&NoiseScan.to_string(), samples)?;
        ensure!(
            samples.iter().all(|z| z.is_finite()),
            "{NoiseScan} holds NaN or infinity; give finite values"
        );
        self.arrays.noise_scan = Some(samples);
        Ok(self)
    }

    setters!([options]: mu, strength, noise, curvature, tv);

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Solution<Complex32>> {
        Solver::new(device).solve(self)
    }

    /// The shape of the result.
    pub fn shape(&self) -> Result<Vec<usize>> {
        let inputs = Inputs::new(&self.arrays, self.options.time_series)?;
        let shape = inputs.shape(inputs.trajectory()?.as_ref());
        ensure!(
            vector_len(&shape, 2).is_ok(),
            "an image of shape {shape:?} is too large; give a smaller `size`, or scale the trajectory to cycles per field of view"
        );
        Ok(shape)
    }

    /// Solves, with the result in memory.
    async fn collected(&self, solver: &mut Solver<'_>) -> Result<Solution<Complex32>> {
        self.options.check("MRI", &["mu", "noise", "strength", "curvature"])?;
        ensure!(
            self.options.channel_axis.is_none(),
            "k-space has no channels; name its coils with `coil_axis`"
        );
        let inputs = Inputs::new(&self.arrays, self.options.time_series)?;
        let shape = self.shape()?;
        let mut measured = inputs.measured()?;
        let problem = Slices::new(&inputs, &mut measured, &self.options, &solver.runner).await?;
        // The data choose between one set of maps and two, and a start that had the other number is no error.
        let other = 2 * if problem.sets == 1 { 2 } else { 1 };
        solver.warm.take_if(|state| state.channels() == Some(other));
        // The real parts in each set and then the imaginary ones are channels, along a last axis.
        let parts = Blank([&shape[..], &[2 * problem.sets]].concat());
        let Solution { x, report, state } =
            collect(&parts.0, async |sink| run(&problem, &parts, None, solver, sink).await).await?;
        Ok(Solution { x: problem.combined(&x), report, state })
    }
}

impl Sealed for Mri {}

impl Problem for Mri {
    type Solution = Solution<Complex32>;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Self::Solution>> {
        Box::pin(self.collected(solver))
    }
}

impl ImageProblem for Mri {}
