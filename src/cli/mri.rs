//! `pdhg mri`

use std::path::{Path, PathBuf};

use clap::Args;
use ndarray::{ArrayD, Axis};
use num_complex::Complex64;
use pdhg::io::{Image, SampleType};
use pdhg::{Argument, Error, Mri, Result, Settings, Sink, Solution};

use super::bart::{self, Frames};
use super::errors::{blame, blame_arguments, refuse_unless};
use super::invocation::Invocation;
use super::options::{Reading, Variation, Weighting, Writing};
use super::quality::Quality;
use super::summary::Exit;
use super::{inputs, terminal};

const EXAMPLES: &str = "Examples:
  pdhg mri kspace.npy -o brain.png --coil-axis 0
  pdhg mri kspace.cfl -o image.cfl --maps maps.cfl
  pdhg mri spokes.npy -o heart.png --coil-axis 0 --trajectory points.npy
  pdhg mri knee.h5 -o knee.tif";

/// Reconstruct an MRI scan from k-space, Cartesian or along any trajectory
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("channels", |arg| arg.help("Whether the real and imaginary parts share their edges. Opponent is refused [default: coupled]")))]
#[command(mut_arg("channel_axis", |arg| arg.help("It is refused, because k-space has no channels. Name its coils with --coil-axis")))]
pub struct MriCommand {
    /// A complex array of centred samples: .npy, BART's .cfl, or HDF5 as fastMRI lays it out
    kspace: PathBuf,
    /// A .npy or .cfl file gets the complex image, and any other format its modulus
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The axis that holds coils, counted from 0 [default: BART's or fastMRI's, or else none]
    #[arg(long, allow_hyphen_values = true, value_name = "N")]
    coil_axis: Option<isize>,
    /// The coils' sensitivities, with their axes in the order of k-space [default: estimated from its centre]
    #[arg(long, value_name = "FILE")]
    maps: Option<PathBuf>,
    /// Sets of maps, each with its own image. A folded field of view needs 2 [default: chosen from the data, or 1 with --mu]
    #[arg(long, value_name = "N")]
    map_sets: Option<usize>,
    /// Each sample's frequency in cycles per field of view, with the image's axes along the last axis, or as BART has it [default: Cartesian]
    #[arg(long, value_name = "FILE")]
    trajectory: Option<PathBuf>,
    /// The image's shape [default: that of the maps, or twice the trajectory's reach]
    #[arg(long, value_delimiter = ',', value_name = "[Z,]Y,X")]
    size: Option<Vec<usize>>,
    /// What the coils measure without a signal, to whiten them [default: the edge of k-space, or none with --mu or --noise]
    #[arg(long, value_name = "FILE")]
    noise_scan: Option<PathBuf>,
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

fn is_bart(path: &Path) -> bool {
    has_extension(path, &["cfl", "hdr"])
}

/// The array in the file at `path`, if there is one, goes to `give`. Errors name the file.
fn with_file(
    problem: Mri,
    path: Option<&Path>,
    settings: &Settings,
    give: impl FnOnce(Mri, ArrayD<Complex64>, &Path) -> Result<Mri>,
) -> Result<Mri> {
    let Some(path) = path else { return Ok(problem) };
    let array = inputs::complex(&inputs::open(path, settings)?, path, settings)?;
    give(problem, array, path).map_err(blame(path))
}

impl MriCommand {
    /// Also gives the frames of a BART file, which the problem has along its first axis.
    fn problem(&self, settings: &Settings) -> Result<(Mri, Frames)> {
        let path = &self.kspace;
        let (image, fast_mri) =
            inputs::open_laid_out(path, settings, &self.reading.options(), "kspace")?;
        let kspace = inputs::complex(&image, path, settings)?;
        drop(image);
        let rank = kspace.ndim();
        let of_format = if fast_mri { Some(1) } else { is_bart(path).then_some(bart::COILS) };
        let usual = of_format.filter(|_| rank > 3);
        let named = self
            .coil_axis
            .map(|axis| if axis < 0 { rank.wrapping_add_signed(axis) } else { axis as usize });
        let coil_axis = named.or(usual);
        let has_barts_axes = is_bart(path) && coil_axis == Some(bart::COILS);
        let frames = Frames::of(if has_barts_axes { kspace.shape() } else { &[] });
        refuse_unless!(
            !(self.slices && frames.are_several()),
            "its dimensions beyond the coils are solved one by one already; leave out `slices`, or move them there"
        );
        let mut options = self.weighting.add_to(self.variation.options())?;
        options.noise = self.noise;
        options.time_series = self.slices || (fast_mri && rank > 2) || frames.are_several();

        let shape = kspace.shape().to_vec();
        let in_barts_order =
            coil_axis == Some(bart::COILS) && (has_barts_axes || rank == bart::SETS);
        let kspace = if frames.are_several() { frames.first(kspace)? } else { kspace };
        let coil_axis = coil_axis.map(|axis| axis + usize::from(frames.are_several()));
        let mut problem = coil_axis.into_iter().fold(Mri::new(kspace.view())?, Mri::coil_axis);
        drop(kspace);
        problem = self.map_sets.into_iter().fold(problem, Mri::map_sets);
        problem = self.size.as_deref().into_iter().fold(problem, Mri::size);
        // BART's files leave out their last dimensions of length 1, so they line up with k-space from the first.
        let by_frame = |array: ArrayD<Complex64>, path: &Path| {
            let lines_up =
                array.shape().iter().zip(&shape).all(|(&own, &len)| own == 1 || own == len);
            let is_barts = has_barts_axes && is_bart(path) && (lines_up || frames.are_several());
            if is_barts { frames.first(array) } else { Ok(array) }
        };
        problem = with_file(problem, self.maps.as_deref(), settings, |problem, maps, path| {
            let has_coils_there = maps.shape().get(bart::COILS) == shape.get(bart::COILS);
            if !(in_barts_order && (is_bart(path) || (has_barts_axes && has_coils_there))) {
                return problem.maps(maps.view());
            }
            let stored = maps.shape().get(bart::SETS).copied().unwrap_or(1);
            let sets = self.map_sets.unwrap_or(if options.mu.is_some() { 1 } else { stored });
            refuse_unless!(
                sets <= stored,
                "`map_sets` is {sets}, but it holds {stored}; give more sets, or lower that"
            );
            if self.map_sets.is_none() && sets < stored {
                terminal::warn_about_file(
                    path,
                    "it holds several sets of maps, and with --mu only the first is used; --map-sets uses more",
                );
            }
            problem.map_sets(sets).maps(frames.sets_first(maps, sets.max(1))?.view())
        })?;
        problem = with_file(problem, self.mask.as_deref(), settings, |problem, marks, path| {
            problem.mask(by_frame(marks, path)?.mapv(|mark| mark.l1_norm()))
        })?;
        problem = with_file(
            problem,
            self.trajectory.as_deref(),
            settings,
            |problem, points, path| {
                refuse_unless!(
                    points.iter().all(|z| z.im == 0.0),
                    "the trajectory is complex; give real frequencies, with the image's axes along the last axis"
                );
                problem.trajectory(by_frame(points, path)?.mapv(|z| z.re))
            },
        )?;
        problem =
            with_file(problem, self.noise_scan.as_deref(), settings, |problem, samples, _| {
                // Its coils are along the same axis as those of k-space.
                problem.noise_scan(
                    if frames.are_several() { samples.insert_axis(Axis(0)) } else { samples }
                        .view(),
                )
            })?;
        Ok((problem.options(options), frames))
    }

    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        refuse_unless!(
            self.variation.channel_axis.is_none(),
            "k-space has no channels; name its coils with `coil_axis`"
        );
        let (path, complex) = (&self.kspace, has_extension(&self.output, &["npy", "cfl"]));
        let files = [
            (Argument::Maps, self.maps.as_deref()),
            (Argument::Mask, self.mask.as_deref()),
            (Argument::Trajectory, self.trajectory.as_deref()),
            (Argument::NoiseScan, self.noise_scan.as_deref()),
        ];
        let blamed = |error: Error| blame(path)(blame_arguments(error, &files));
        let (problem, frames) = self.problem(&run.settings).map_err(blame(path))?;
        let frames = if is_bart(&self.output) { frames } else { Frames::of(&[]) };
        let shape = frames.shape(problem.shape().map_err(blamed)?);
        let result = if complex {
            Image::complex_zeros(&shape, &run.settings)?
        } else {
            let long: Vec<usize> = shape.iter().copied().filter(|&len| len > 1).collect();
            Image::zeros(&long, SampleType::F32, &run.settings)?.in_any_units()
        };
        let result = self.writing.result(result, &self.output)?;
        let summary = self.quality.produce(run, (&result, &self.output), |run| {
            let Solution { x, report, .. } =
                run.solver(&[&result])?.solve(&problem).map_err(blamed)?;
            let x = frames.last(x);
            let values: Vec<f64> = if complex {
                x.iter().flat_map(|z| [z.re.into(), z.im.into()]).collect()
            } else {
                x.iter().map(|z| z.norm().into()).collect()
            };
            result.write(0, &values).map(|()| report)
        })?;
        run.finish(summary, path)
    }
}
