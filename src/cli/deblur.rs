//! `pdhg deblur`

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use ndarray::Axis;
use pdhg::{Argument, Blur, Deblur, HotPixels, Result, Settings, Width};

use super::batch::Files;
use super::errors::blame_arguments;
use super::inputs;
use super::invocation::Invocation;
use super::options::{Fidelity, Variation, named};
use super::restore::Restore;
use super::summary::Exit;
use super::weights::Weights;

const EXAMPLES: &str = "Examples:
  pdhg deblur photo.png -o sharp.png --gaussian 1.5
  pdhg deblur stack.tif -o sharp.tif --psf bead.tif --bounds 0, --curvature 1
  pdhg deblur stack.tif -o sharp.tif --gaussian 400,150,150nm";

/// Undo a known blur
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("blur").required(true))]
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
    /// The input's pixel size in micrometres, for --psf and a --gaussian with a unit [default: the file's]
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, value_name = "[[Z,]Y,]X")]
    pixel_size: Option<Vec<f64>>,
    /// What to do with single pixels that are sharper than the blur allows [default: skip, or keep with --mu]
    #[arg(long, value_parser = named::<HotPixels>(), value_name = "HOW")]
    hot_pixels: Option<HotPixels>,
    #[command(flatten)]
    restore: Restore,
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
        let blur = match file {
            Some(path) => Self::open(path, self.psf.is_some(), &run.settings).map_err(named)?,
            None => Blur::gaussian(self.gaussian.as_deref().unwrap_or_default())?,
        };
        self.files.each(run, (&self.variation, &options), |run, job| {
            let problem = Deblur::with_blur(&job.image, blur.clone())?.options(job.options.clone());
            let problem = self.hot_pixels.into_iter().fold(problem, Deblur::hot_pixels);
            let problem =
                self.weights.open(run, &job.image)?.into_iter().fold(problem, Deblur::weights);
            self.restore
                .run(run, &job, |solver, result| problem.solve_into(solver, result))
                .map_err(|error| self.weights.blame(named(error)))
        })
    }
}
