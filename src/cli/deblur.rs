//! `pdhg deblur`

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use ndarray::Axis;
use pdhg::{Argument, Blur, Clipped, Deblur, HotPixels, NoiseModel, Result, Settings, Width};

use super::batch::Files;
use super::errors::blame_arguments;
use super::inputs;
use super::invocation::Invocation;
use super::optics::Microscope;
use super::options::{Fidelity, Variation, named};
use super::restore::Restore;
use super::summary::Exit;
use super::weights::Weights;

const EXAMPLES: &str = "Examples:
  pdhg deblur photo.png -o sharp.png --gaussian 1.5
  pdhg deblur stack.tif -o sharp.tif --psf bead.tif
  pdhg deblur stack.tif -o sharp.tif --na 1.4 --emission 520nm
  pdhg deblur stack.tif -o sharp.tif --gaussian 400,150,150nm";

/// Undo a known blur
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("blur").conflicts_with("Microscope"))]
#[command(group = ArgGroup::new("known").args(["psf", "kernel", "gaussian", "na", "optics"]).required(true).multiple(true))]
pub struct DeblurCommand {
    #[command(flatten)]
    files: Files,
    /// The image of a bead as the camera saved it, with one channel or one for each of the input's
    #[arg(long, group = "blur", value_name = "FILE")]
    psf: Option<PathBuf>,
    /// A finished kernel, or one per channel. A .npy array is used as given; a picture is scaled to sum to 1
    #[arg(long, group = "blur", value_name = "FILE")]
    kernel: Option<PathBuf>,
    /// A Gaussian blur of this deviation: in pixels or the units of the spacing, or as 0.15um or 150nm
    #[arg(long, group = "blur", allow_hyphen_values = true, value_parser = widths, value_name = "[[Z,]Y,]X")]
    gaussian: Option<Box<[Width]>>,
    /// The input's pixel size in micrometres, for --psf, the optics and a --gaussian with a unit [default: the file's]
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, value_name = "[[Z,]Y,]X")]
    pixel_size: Option<Vec<f64>>,
    /// What to do with single pixels that are sharper than the blur allows [default: skip, or keep with --mu]
    #[arg(long, value_parser = named::<HotPixels>(), value_name = "HOW")]
    hot_pixels: Option<HotPixels>,
    /// What to do with saturated samples, and with the zeros that deskewing leaves [default: skip, or keep with --mu]
    #[arg(long, value_parser = named::<Clipped>(), value_name = "HOW")]
    clipped: Option<Clipped>,
    /// Samples without data at both ends of each axis, which are cropped from the result [default: 0, or chosen for a microscope's image]
    #[arg(long, value_delimiter = ',', value_name = "[[Z,]Y,]X")]
    margin: Option<Vec<usize>>,
    /// How the noise depends on the brightness [default: chosen from the data, or gaussian with --mu]
    #[arg(long, value_parser = named::<NoiseModel>(), value_name = "MODEL")]
    noise_model: Option<NoiseModel>,
    #[command(flatten)]
    restore: Restore,
    #[command(flatten)]
    microscope: Microscope,
    #[command(flatten)]
    fidelity: Fidelity,
    #[command(flatten)]
    weights: Weights,
    #[command(flatten)]
    variation: Variation,
}

fn widths(text: &str) -> Result<Box<[Width]>> {
    Width::list(text).map(Into::into)
}

impl DeblurCommand {
    /// The blur in a file: a bead if it is `measured`, and otherwise a kernel.
    fn open(path: &Path, measured: bool, settings: &Settings) -> Result<Blur> {
        let image = inputs::open(path, settings)?;
        let mut taps = inputs::real(&image, path, settings)?;
        let channel_axis = image.channel_axis().filter(|_| !image.is_array());
        if !measured && !image.is_array() {
            let kernels = match channel_axis {
                Some(axis) => taps.axis_iter_mut(Axis(axis)).collect(),
                None => vec![taps.view_mut()],
            };
            for mut kernel in kernels {
                let sum = kernel.sum();
                kernel /= if sum > 0.0 { sum } else { 1.0 };
            }
        }
        let blur = if measured { Blur::psf(&taps) } else { Blur::kernel(&taps) }?;
        let blur = channel_axis.into_iter().fold(blur, Blur::channel_axis);
        Ok(image.pixel_size().as_deref().into_iter().fold(blur, Blur::pixel_size))
    }

    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        let mut options = self.fidelity.add_to(self.variation.options())?;
        options.pixel_size = self.pixel_size.clone();
        let file = self.psf.as_deref().or(self.kernel.as_deref());
        let origin = file.or(Some("--gaussian".as_ref()));
        let named =
            |error| blame_arguments(error, &[(Argument::Kernel, origin), (Argument::Psf, origin)]);
        let shared = match file {
            Some(path) => Some(Self::open(path, self.psf.is_some(), &run.settings).map_err(named)?),
            None => self.gaussian.as_deref().map(Blur::gaussian).transpose()?,
        };
        self.files.each(run, (&self.variation, &options), |run, job| {
            let of_optics = || Blur::optics(self.microscope.optics(Some(&job.image))?);
            let blur = shared.clone().map_or_else(of_optics, Ok)?;
            let problem = Deblur::with_blur(&job.image, blur)?.options(job.options.clone());
            let problem = self.variation.curvature.into_iter().fold(problem, Deblur::curvature);
            let problem = self.noise_model.into_iter().fold(problem, Deblur::noise_model);
            let problem = self.margin.as_deref().into_iter().fold(problem, Deblur::margin);
            let problem = self.clipped.into_iter().fold(problem, Deblur::clipped);
            let problem = self.hot_pixels.into_iter().fold(problem, Deblur::hot_pixels);
            let problem =
                self.weights.open(run, &job.image)?.into_iter().fold(problem, Deblur::weights);
            self.restore
                .run(run, &job, |solver, result| problem.solve_into(solver, result))
                .map_err(|error| self.weights.blame(named(error)))
        })
    }
}
