//! What is known about a blur, and the kernels that it gives for an image.

use ndarray::{Array1, ArrayD, Axis};

use super::bead::{Bead, flaws};
use super::kernels::{Described, MOST_TAPS, per_axis, stacked};
use super::optics::Optics;
use super::width::Width;
use crate::data::axes::Axes;
use crate::data::source::{Source, read_whole};
use crate::error::Argument::Kernel;
use crate::error::{Error, Result, ensure};
use crate::operators::lines::vector_len;
use crate::pipeline::options::ImageOptions;

/// A Gaussian is cut off at this many deviations, as in SciPy.
const TRUNCATE: f64 = 4.0;
/// A Gaussian narrower than this many pixels leaves under 2% to a neighbour.
const NARROW: f64 = 0.35;
/// A microscope's true blur differs from a measured one, and from a model, by about these shares of the brightness.
const MEASURED_ERROR: f64 = 0.02;
const MODEL_ERROR: f64 = 0.06;
/// Pixel sizes that differ by less than this share are the same.
const SAME_SIZE: f64 = 0.01;

/// The blur that a [`Deblur`](crate::Deblur) undoes. It acts on the image's last spatial axes.
///
/// ```
/// use pdhg::{Blur, Deblur, Device, ndarray::array};
///
/// // A bead as a camera saw it: on an offset of 100, and away from the middle.
/// let bead = array![100, 100, 100, 100, 100, 100, 100, 150, 200, 150, 100, 100, 100];
/// let blurred = array![0.0, 0.0, 2.0, 6.0, 8.0, 8.0];
/// let solution = Deblur::with_blur(&blurred, Blur::psf(bead)?)?.mu(1e3).solve(&Device::cpu())?;
/// assert!(solution.x[2].abs() < 0.05 && (solution.x[3] - 8.0).abs() < 0.05);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Blur {
    kind: Kind,
    channel_axis: Option<usize>,
    pixel_size: Option<Vec<f64>>,
}

#[derive(Clone, Debug)]
enum Kind {
    Kernel(ArrayD<f64>),
    Psf(ArrayD<f64>),
    Gaussian(Vec<Width>),
    Optics(Optics),
}

/// A blur as it acts on one image.
#[derive(Clone)]
pub(crate) struct Taps {
    /// One kernel for all channels or one for each, and then the image's spatial axes that are longer than 1.
    pub kernels: ArrayD<f64>,
    pub described: Described,
}

fn read(taps: &dyn Source) -> Result<ArrayD<f64>> {
    vector_len(&taps.extents(), 16)?;
    read_whole(taps)
}

impl Blur {
    fn of(kind: Kind) -> Self {
        Self { kind, channel_axis: None, pixel_size: None }
    }

    /// A kernel that is used as given. Its centre is at half its length, rounded down.
    pub fn kernel(kernel: impl Source) -> Result<Self> {
        let kernel = read(&kernel)?;
        ensure!(
            kernel.iter().all(|tap| tap.is_finite()),
            "{Kernel} holds NaN or infinity; give finite values"
        );
        ensure!(
            kernel.iter().any(|&tap| tap != 0.0),
            "{Kernel} is all zeros; give one whose values sum to 1"
        );
        Ok(Self::of(Kind::Kernel(kernel)))
    }

    /// The image of a bead, as the camera saved it. Its background is removed. It is centred to a
    /// fraction of a pixel, resampled if it and the image state different pixel sizes, trimmed, and
    /// scaled to sum to 1. The report's [`notes`](crate::Report::notes) say what was done.
    pub fn psf(bead: impl Source) -> Result<Self> {
        Ok(Self::of(Kind::Psf(read(&bead)?)))
    }

    /// A Gaussian with one deviation for all spatial axes, or with one for each of the last ones.
    pub fn gaussian(deviations: &[Width]) -> Result<Self> {
        ensure!(!deviations.is_empty(), "the Gaussian has no deviation; give one, or one per axis");
        deviations.iter().try_for_each(|width| width.check())?;
        Ok(Self::of(Kind::Gaussian(deviations.to_vec())))
    }

    /// The point-spread function of a microscope, for an image whose [pixel size](crate::ImageOptions::pixel_size) is
    /// known. Its spatial axes are z, y and x, or the last of those. Without a spacing, the pixel size gives that too.
    pub fn optics(optics: Optics) -> Result<Self> {
        optics.microscopes().map(|_| Self::of(Kind::Optics(optics)))
    }

    pub(super) fn is_optics(&self) -> bool {
        matches!(self.kind, Kind::Optics(_))
    }

    /// How far it may be off, as a share of the brightness.
    pub(super) fn error(&self) -> f64 {
        if matches!(self.kind, Kind::Kernel(_) | Kind::Psf(_)) {
            MEASURED_ERROR
        } else {
            MODEL_ERROR
        }
    }

    /// Whether it was stated as a microscope's.
    pub(super) fn is_stated(&self) -> bool {
        matches!(self.kind, Kind::Psf(_) | Kind::Optics(_))
    }

    /// Names the axis of the kernel or bead that holds one for each of the image's channels. Without
    /// it, an array with one axis too many has its channels where the image has, or else first or last.
    pub fn channel_axis(self, axis: usize) -> Self {
        Self { channel_axis: Some(axis), ..self }
    }

    /// States the kernel's or bead's pixel size in micrometres along each spatial axis, the slowest
    /// first, or one for all.
    pub fn pixel_size(self, microns: &[f64]) -> Self {
        Self { pixel_size: Some(microns.to_vec()), ..self }
    }

    /// The kernels for one frame of `shape`.
    pub(crate) fn taps(&self, shape: &[usize], options: &ImageOptions) -> Result<Taps> {
        let channel_axis = options.regulariser().channel_axis;
        let axes = Axes::with_singles(shape, channel_axis, options.spacing.as_deref())?;
        let spatial: Vec<usize> = axes.spatial.iter().map(|axis| axis.len).collect();
        let sizes = per_axis(options.pixel_size.as_deref(), spatial.len())?;
        let mut described = Described::default();
        let Described { notes, warnings } = &mut described;
        let kernels = match &self.kind {
            Kind::Gaussian(widths) => vec![gaussian(widths, &axes, sizes, warnings)?],
            Kind::Optics(optics) => {
                let kernels = optics.kernels(sizes.as_deref(), &spatial, false, &mut described)?;
                let [given, wanted] = [kernels.len(), axes.channel.len];
                ensure!(
                    given == 1 || given == wanted,
                    "the optics have {given} wavelengths but the image has {wanted} channels; give one `emission`, or one per channel"
                );
                if given < wanted {
                    described.notes.push(format!("all {wanted} channels get that PSF; `emission` takes one wavelength for each"));
                }
                kernels
            }
            Kind::Kernel(array) => {
                let kernels = self.by_channel(array, &axes, channel_axis, warnings)?;
                ensure!(
                    kernels[0].ndim() <= spatial.len(),
                    "{Kernel} has shape {:?} but the image has the spatial axes {spatial:?}; give a kernel with no more axes",
                    kernels[0].shape()
                );
                if self.ratios(&kernels[0], sizes)?.is_some_and(|all| all.iter().any(|&r| r != 1.0))
                {
                    warnings.push("the kernel and the image state different pixel sizes, but the kernel is used as given; give it as `psf` to have it resampled".into());
                }
                warnings.extend(kernels.iter().flat_map(|kernel| flaws(kernel.view())));
                kernels
            }
            Kind::Psf(array) => {
                let beads = self.by_channel(array, &axes, channel_axis, warnings)?;
                let ratios = self.ratios(&beads[0], sizes)?;
                let count = beads.len();
                let mut kernels = Vec::new();
                for (index, image) in beads.into_iter().enumerate() {
                    let bead = Bead::new(image, ratios.as_deref(), &spatial)?;
                    let whose =
                        if count > 1 { format!(" of channel {index}") } else { String::new() };
                    notes.push(format!("PSF{whose}: {}", bead.steps.join(", ")));
                    warnings.extend(bead.warning.map(String::from));
                    kernels.push(bead.kernel);
                }
                kernels
            }
        };
        let kernels: Vec<_> =
            kernels.into_iter().map(|k| without_single_axes(k, &spatial)).collect();
        described.warnings.extend(kernels.iter().map(|kernel| kernel.sum()).find(|sum| (sum - 1.0).abs() > 0.01).map(|sum| {
            format!("the kernel sums to {sum}, which changes the brightness; scale it to sum to 1")
        }));
        Ok(Taps { kernels: stacked(&kernels), described })
    }

    /// One array for all of the image's channels, or one for each.
    fn by_channel(
        &self,
        array: &ArrayD<f64>,
        axes: &Axes,
        own: Option<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<ArrayD<f64>>> {
        let wanted = axes.channel.len;
        let spatial = axes.spatial.len();
        let rank = array.ndim();
        let guesses = own.into_iter().chain([0, spatial]);
        let fits =
            |&axis: &usize| rank == spatial + 1 && wanted > 1 && array.shape()[axis] == wanted;
        let mut arrays = match self.channel_axis.or(guesses.into_iter().find(fits)) {
            None => vec![array.clone()],
            Some(axis) => {
                ensure!(
                    axis < rank,
                    "{Kernel} has shape {:?}, so its channel axis cannot be {axis}; count axes from 0",
                    array.shape()
                );
                let channels: Vec<_> = array.axis_iter(Axis(axis)).map(|k| k.to_owned()).collect();
                if channels.iter().all(|channel| channel == channels[0]) {
                    vec![channels[0].clone()]
                } else if channels.len() == wanted {
                    channels
                } else {
                    warnings.push(format!(
                        "the kernel has {} channels and the image {wanted}, so their mean is used; give one kernel, or one per channel",
                        channels.len()
                    ));
                    Vec::from_iter(array.mean_axis(Axis(axis)))
                }
            }
        };
        for array in &mut arrays {
            while array.ndim() > spatial && array.shape()[0] == 1 {
                array.index_axis_inplace(Axis(0), 0);
            }
        }
        Ok(arrays)
    }

    /// Along each axis of `array`, the image's pixel size over its own, if both are known.
    fn ratios(&self, array: &ArrayD<f64>, image: Option<Vec<f64>>) -> Result<Option<Vec<f64>>> {
        let Some((own, image)) = per_axis(self.pixel_size.as_deref(), array.ndim())?.zip(image)
        else {
            return Ok(None);
        };
        let mut ratios = vec![1.0; own.len()];
        for (axis, size) in (0..own.len()).rev().zip(image.into_iter().rev()) {
            if array.shape()[axis] > 1 && (size / own[axis] - 1.0).abs() > SAME_SIZE {
                ratios[axis] = size / own[axis];
            }
        }
        Ok(Some(ratios))
    }
}

fn gaussian(
    widths: &[Width],
    Axes { spatial, .. }: &Axes,
    sizes: Option<Vec<f64>>,
    warnings: &mut Vec<String>,
) -> Result<ArrayD<f64>> {
    let widths = if let &[width] = widths { vec![width; spatial.len()] } else { widths.to_vec() };
    ensure!(
        widths.len() <= spatial.len(),
        "the Gaussian has {} deviations for {} spatial axes; give one, or one per axis",
        widths.len(),
        spatial.len()
    );
    let in_pixels = |(axis, &width): (usize, &Width)| {
        match (width, &sizes) {
        _ if spatial[axis].len == 1 => Ok(0.0),
        (Width::Pixels(width), _) => Ok(width / spatial[axis].spacing),
        (Width::Microns(width), Some(sizes)) => Ok(width / sizes[axis]),
        (Width::Microns(_), None) => Err(Error::Invalid(
            "the Gaussian has a unit, but the image states no pixel size; give it in pixels, or add `pixel_size`".into(),
        )),
    }
    };
    let axes = spatial.len() - widths.len()..;
    let pixels = axes.zip(&widths).map(in_pixels).collect::<Result<Vec<_>>>()?;
    let radius = |width: f64| (TRUNCATE * width).round();
    let widest = pixels.iter().fold(0.0, |a, &b| b.max(a));
    ensure!(
        pixels.iter().map(|&width| 2.0 * radius(width) + 1.0).product::<f64>() <= MOST_TAPS,
        "a Gaussian whose deviation is {widest} pixels is too wide; check its unit"
    );
    if widest > 0.0 && widest < NARROW {
        let remedy = match widths[widths.len() - 1] {
            Width::Pixels(width) => {
                format!("if micrometres were meant, give `gaussian=\"{width}um\"`")
            }
            Width::Microns(_) => "check its unit and the image's pixel size".into(),
        };
        warnings.push(format!(
            "a Gaussian whose deviation is {widest:.2} pixels hardly blurs; {remedy}"
        ));
    }
    let line = |&width: &f64| {
        let bell =
            |at: usize| (-0.5 * ((at as f64 - radius(width)) / width.max(1e-3)).powi(2)).exp();
        let line = Array1::from_shape_fn(2 * radius(width) as usize + 1, bell);
        &line / line.sum()
    };
    let outer = |kernel: ArrayD<f64>, line: Array1<f64>| {
        let last = Axis(kernel.ndim());
        &kernel.insert_axis(last) * &line
    };
    Ok(pixels.iter().map(line).fold(ArrayD::ones(Vec::new()), outer))
}

/// `kernel` with one axis for each of `spatial` that is longer than 1. Along the others the image is
/// its own mirror image, so the taps add up.
fn without_single_axes(mut kernel: ArrayD<f64>, spatial: &[usize]) -> ArrayD<f64> {
    while kernel.ndim() < spatial.len() {
        kernel.insert_axis_inplace(Axis(0));
    }
    let singles = (0..spatial.len()).rev().filter(|&axis| spatial[axis] == 1);
    singles.fold(kernel, |kernel, axis| kernel.sum_axis(Axis(axis)))
}
