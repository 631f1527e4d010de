//! `pdhg mri`

use std::path::{Path, PathBuf};

use clap::Args;
use ndarray::Axis;
use pdhg::io::{Image, SampleType};
use pdhg::{Argument, Mri, Result, Settings, Sink};

use super::errors::{blame, blame_arguments, refuse_unless};
use super::invocation::Invocation;
use super::options::{Reading, Variation, Weighting, Writing};
use super::quality::Quality;
use super::summary::Exit;
use super::{inputs, terminal};

const EXAMPLES: &str = "Examples:
  pdhg mri kspace.npy -o brain.png --coil-axis 0
  pdhg mri kspace.cfl -o image.cfl --maps maps.cfl
  pdhg mri knee.h5 -o knee.tif";

/// Where BART has its coils, and after them its sets of maps.
const BART_COILS: usize = 3;

/// Reconstruct an MRI scan from centred Cartesian k-space
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("channels", |arg| arg.help("Whether the real and imaginary parts share their edges. Opponent is refused [default: coupled]")))]
#[command(mut_arg("channel_axis", |arg| arg.help("It is refused, because k-space has no channels. Name its coils with --coil-axis")))]
pub struct MriCommand {
    /// A complex array in 2-D or 3-D: .npy, BART's .cfl, or HDF5 as fastMRI lays it out
    kspace: PathBuf,
    /// A .npy or .cfl file gets the complex image, and any other format its modulus
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The axis that holds coils, counted from 0 [default: BART's or fastMRI's, or else none]
    #[arg(long, allow_hyphen_values = true, value_name = "N")]
    coil_axis: Option<isize>,
    /// The coils' sensitivities, shaped like k-space [default: estimated from its centre]
    #[arg(long, value_name = "FILE")]
    maps: Option<PathBuf>,
    /// Anything but zero marks a measured sample. One line of flags will do [default: where k-space is not zero]
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// The first axis holds slices, each solved by itself [default: for fastMRI]
    #[arg(long)]
    slices: bool,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten)]
    quality: Quality,
    #[command(flatten)]
    weighting: Weighting,
    /// The deviation of the noise on each real number, if it is known
    #[arg(long, allow_hyphen_values = true, help_heading = "Weight", value_name = "SIGMA")]
    noise: Option<f64>,
    #[command(flatten)]
    variation: Variation,
    #[command(flatten)]
    reading: Reading,
}

fn has_extension(path: &Path, known: &[&str]) -> bool {
    path.extension().is_some_and(|own| known.iter().any(|name| own.eq_ignore_ascii_case(name)))
}

impl MriCommand {
    fn problem(&self, settings: &Settings) -> Result<Mri> {
        let (path, mut options) = (&self.kspace, self.weighting.add_to(self.variation.options())?);
        let (image, fast_mri) =
            inputs::open_laid_out(path, settings, &self.reading.options(), "kspace")?;
        let kspace = inputs::complex(&image, path, settings)?;
        (options.noise, options.time_series) =
            (self.noise, self.slices || (fast_mri && kspace.ndim() > 2));
        let (rank, bart) = (kspace.ndim(), has_extension(path, &["cfl", "hdr"]));
        let usual = (rank > 3 && (bart || fast_mri)).then_some(if bart { BART_COILS } else { 1 });
        let named = self
            .coil_axis
            .map(|axis| if axis < 0 { rank.wrapping_add_signed(axis) } else { axis as usize });
        let mut problem =
            named.or(usual).into_iter().fold(Mri::new(kspace.view())?, Mri::coil_axis);
        drop((image, kspace));

        if let Some(path) = &self.maps {
            let mut maps = inputs::complex(&inputs::open(path, settings)?, path, settings)?;
            if bart && maps.ndim() == BART_COILS + 2 && rank == BART_COILS + 1 {
                terminal::warn_about_file(
                    path,
                    "it holds several sets of maps, and only the first is used",
                );
                maps.index_axis_inplace(Axis(BART_COILS + 1), 0);
            }
            problem = problem.maps(maps.view()).map_err(blame(path))?;
        }
        if let Some(path) = &self.mask {
            let marks = inputs::complex(&inputs::open(path, settings)?, path, settings)?;
            problem = problem.mask(marks.mapv(|mark| mark.l1_norm())).map_err(blame(path))?;
        }
        Ok(problem.options(options))
    }

    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        refuse_unless!(
            self.variation.channel_axis.is_none(),
            "k-space has no channels; name its coils with `coil_axis`"
        );
        let (path, complex) = (&self.kspace, has_extension(&self.output, &["npy", "cfl"]));
        let problem = self.problem(&run.settings).map_err(blame(path))?;
        let shape = problem.shape().map_err(blame(path))?;
        let result = if complex {
            Image::complex_zeros(&shape, &run.settings)?
        } else {
            let long: Vec<usize> = shape.iter().copied().filter(|&len| len > 1).collect();
            Image::zeros(&long, SampleType::F32, &run.settings)?.in_any_units()
        };
        let result = self.writing.result(result, &self.output)?;
        let files =
            [(Argument::Maps, self.maps.as_deref()), (Argument::Mask, self.mask.as_deref())];
        let summary = self.quality.produce(run, (&result, &self.output), |run| {
            let solved = run.solver(&[&result])?.solve(&problem);
            let solution =
                solved.map_err(|error| blame_arguments(error, &files)).map_err(blame(path))?;
            let values: Vec<f64> = if complex {
                solution.x.iter().flat_map(|z| [z.re.into(), z.im.into()]).collect()
            } else {
                solution.x.iter().map(|z| z.norm().into()).collect()
            };
            result.write(0, &values).map(|()| solution.report)
        })?;
        run.finish(summary, path)
    }
}
