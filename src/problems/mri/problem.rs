//! The problem of recovering a complex image from k-space.

use ndarray::{ArrayD, ArrayView, ArrayViewD, Axis, Dimension, Zip};
use num_complex::{Complex32, Complex64};

use super::formulation::Slices;
use crate::data::blank::Blank;
use crate::data::scalar::Scalar;
use crate::data::source::{Source, read_whole};
use crate::device::Device;
use crate::error::Argument::{Maps, Mask};
use crate::error::{Error, Result, ensure};
use crate::operators::lines::vector_len;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::run::run;
use crate::pipeline::solver::{ImageProblem, Problem, Sealed, Solution, Solver, collect};
use crate::platform::waiting::Task;
use crate::problems::methods::setters;

/// Recovers a complex image from centred Cartesian k-space b: minimises
/// TV(x) + μ/2 Σ ‖R(F·S·x − b)‖² over the coils. The real and imaginary parts share their edges.
///
/// F is NumPy's `fftshift(fftn(ifftshift(·), norm="ortho"))` in up to three dimensions. R keeps the
/// samples where any coil is not zero, or those of a [`mask`](Self::mask). S is a coil's map. Unless
/// [`maps`](Self::maps) are given, they are estimated by ESPIRiT from the fully sampled centre. Without
/// [`mu`](Self::mu) the weight is chosen from the noise of the outer samples.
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
    kspace: ArrayD<Complex32>,
    coil_axis: Option<usize>,
    maps: Option<ArrayD<Complex32>>,
    mask: Option<ArrayD<bool>>,
    options: ImageOptions,
}

fn single<T: Scalar, D: Dimension>(
    subject: &str,
    array: ArrayView<'_, T, D>,
) -> Result<ArrayD<Complex32>> {
    vector_len(array.shape(), 2)?;
    let fits = |z: Complex64| !z.is_finite() || z.l1_norm() < 1e30;
    ensure!(array.iter().all(|z| fits(z.to_complex())), "{subject} exceeds 1e30; scale it down");
    Ok(array.mapv(T::to_complex).mapv(|z| Complex32::new(z.re as f32, z.im as f32)).into_dyn())
}

/// Without the axes of length 1 after the first `kept`.
fn squeezed<T>(mut array: ArrayViewD<'_, T>, kept: usize) -> ArrayViewD<'_, T> {
    for axis in (kept..array.ndim()).rev().map(Axis) {
        if array.len_of(axis) == 1 {
            array.index_axis_inplace(axis, 0);
        }
    }
    array
}

impl Mri {
    /// The problem for `kspace` of one coil, until an axis is [named](Self::coil_axis) for more.
    pub fn new<T: Scalar, D: Dimension>(kspace: ArrayView<'_, T, D>) -> Result<Self> {
        let kspace = single("k-space", kspace)?;
        Ok(Self {
            kspace,
            coil_axis: None,
            maps: None,
            mask: None,
            options: ImageOptions::default(),
        })
    }

    /// Names the axis that holds coils. The result has all the others.
    pub fn coil_axis(self, axis: usize) -> Self {
        Self { coil_axis: Some(axis), ..self }
    }

    /// Gives the coils' sensitivities, in the shape of k-space or of one of its slices.
    pub fn maps<T: Scalar, D: Dimension>(self, maps: ArrayView<'_, T, D>) -> Result<Self> {
        let maps = single(&format!("{Maps}' largest value"), maps)?;
        ensure!(
            maps.iter().all(|z| z.is_finite()),
            "{Maps} hold NaN or infinity; give finite values"
        );
        Ok(Self { maps: Some(maps), ..self })
    }

    /// Marks the measured samples by anything but zero. It broadcasts to the image or to k-space as in
    /// NumPy, so one line of flags will do.
    pub fn mask(self, mask: impl Source) -> Result<Self> {
        vector_len(&mask.extents(), 1)?;
        Ok(Self { mask: Some(read_whole(&mask)?.mapv(|mark| mark.abs() > 0.0)), ..self })
    }

    setters!([options]: mu, strength, noise, curvature, tv);

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Solution<Complex32>> {
        Solver::new(device).solve(self)
    }

    /// The shape of the result.
    pub fn shape(&self) -> Result<Vec<usize>> {
        let mut shape = self.kspace.shape().to_vec();
        let first = usize::from(self.options.time_series);
        if let Some(axis) = self.coil_axis {
            ensure!(
                (first..shape.len()).contains(&axis),
                "the coil axis is {axis}, but k-space has shape {shape:?}; count axes from 0, and leave the first to any slices"
            );
            shape.remove(axis);
        }
        ensure!(
            shape.len() >= first && shape[first..].iter().filter(|&&len| len > 1).count() <= 3,
            "k-space of shape {:?} has more than 3 spatial axes; name its coils with `coil_axis`",
            self.kspace.shape()
        );
        Ok(shape)
    }

    /// An array in the shape of k-space, as slices, coils and the axes longer than 1.
    fn arranged<'v, T>(&self, array: ArrayViewD<'v, T>) -> ArrayViewD<'v, T> {
        let array = if self.options.time_series { array } else { array.insert_axis(Axis(0)) };
        let Some(axis) = self.coil_axis.map(|axis| axis + usize::from(!self.options.time_series))
        else {
            return squeezed(array.insert_axis(Axis(1)), 2);
        };
        let mut order: Vec<usize> = (0..array.ndim()).collect();
        order[1..=axis].rotate_right(1);
        squeezed(array.permuted_axes(order), 2)
    }

    /// The user's maps in the shape of k-space, or of one slice with an axis of length 1 before it.
    fn given_maps(&self) -> Result<Option<ArrayD<Complex32>>> {
        let Some(maps) = &self.maps else { return Ok(None) };
        let long =
            |shape: &[usize]| shape.iter().copied().filter(|&len| len > 1).collect::<Vec<_>>();
        let mut shape = self.kspace.shape().to_vec();
        if self.options.time_series && long(maps.shape()) != long(&shape) {
            shape[0] = 1;
        }
        ensure!(
            long(maps.shape()) == long(&shape),
            "{Maps} have shape {:?} but k-space has {:?}; give one map per coil, with the axes in the same order",
            maps.shape(),
            self.kspace.shape()
        );
        Ok(Some(maps.to_shape(shape).expect("the lengths agree").into_owned()))
    }

    /// Which samples count, as slices and the axes longer than 1. The result has `shape`.
    fn measured(&self, shape: &[usize]) -> Result<ArrayD<bool>> {
        let kspace = self.arranged(self.kspace.view());
        let any_coil =
            |marks: ArrayViewD<'_, bool>| marks.fold_axis(Axis(1), false, |&any, &on| any || on);
        let finite = kspace.fold_axis(Axis(1), true, |&all, z| all && z.is_finite());
        let Some(mask) = &self.mask else {
            return Ok(
                kspace.fold_axis(Axis(1), false, |&any, z| any || *z != Complex32::ZERO) & finite
            );
        };
        // A line of flags goes along the last axis, or else along the only one that is as long.
        let mut along =
            (0..shape.len()).filter(|&axis| shape[axis] == mask.len() && mask.ndim() == 1);
        let after = along
            .next()
            .filter(|_| along.next().is_none())
            .map_or(0, |axis| shape.len() - 1 - axis);
        let line = (0..after).fold(mask.view(), |mask, _| mask.insert_axis(Axis(1)));
        let marks = if let Some(marks) = line.broadcast(shape) {
            marks.to_shape(finite.raw_dim()).expect("the lengths agree").into_owned()
        } else if let Some(marks) = mask.broadcast(self.kspace.raw_dim()) {
            any_coil(self.arranged(marks))
        } else {
            return Err(Error::Invalid(format!(
                "{Mask} has shape {:?}, which does not broadcast to the image's {shape:?}; give that shape, or one flag per line",
                mask.shape()
            )));
        };
        Ok(Zip::from(&marks).and(&finite).map_collect(|&on, &finite| on && finite))
    }

    /// Solves, with the result in memory.
    async fn collected(&self, solver: &mut Solver<'_>) -> Result<Solution<Complex32>> {
        self.options.check("MRI", &["mu", "noise", "strength", "curvature"])?;
        ensure!(
            self.options.channel_axis.is_none(),
            "k-space has no channels; name its coils with `coil_axis`"
        );
        let shape = self.shape()?;
        let kspace = self.arranged(self.kspace.view());
        let measured = self.measured(&shape)?;
        let maps = self.given_maps()?;
        ensure!(
            measured.outer_iter().all(|slice| slice.iter().any(|&on| on)),
            "{} measured sample; mark them with values other than zero",
            if self.mask.is_some() {
                format!("{Mask} leaves an image no")
            } else {
                "an image's k-space has no".into()
            }
        );
        // The real and the imaginary parts are two channels, along a last axis.
        let parts = Blank([&shape[..], &[2]].concat());
        let problem = Slices {
            kspace,
            measured,
            maps: maps.as_ref().map(|maps| self.arranged(maps.view())),
            options: ImageOptions { channel_axis: Some(shape.len()), ..self.options.clone() },
            warnings: Default::default(),
        };
        let Solution { x, report, state } =
            collect(&parts.0, async |sink| run(&problem, &parts, None, solver, sink).await).await?;
        let x = x.map_axis(Axis(shape.len()), |parts| Complex32::new(parts[0], parts[1]));
        Ok(Solution { x, report, state })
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
