//! `pdhg ct`

use std::path::PathBuf;

use clap::Args;
use pdhg::io::{Image, SampleType};
use pdhg::{Argument, Ct, Result};

use super::errors::{blame, blame_arguments, refuse_unless};
use super::inputs;
use super::invocation::Invocation;
use super::options::{Fidelity, Reading, Variation, Writing};
use super::quality::Quality;
use super::summary::Exit;

const EXAMPLES: &str = "Examples:
  pdhg ct scan.h5 -o volume.tif --centre auto
  pdhg ct projections/ -o volume.tif --flats flats.tif --darks darks.tif --bounds 0,
  pdhg ct sinogram.npy -o slice.png --angles angles.csv --centre 127.5";

/// Reconstruct a parallel-beam CT scan
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("channels", |arg| arg.help("It does nothing here, because a slice has one channel. Opponent is refused")))]
#[command(mut_arg("channel_axis", |arg| arg.help("It is refused, because a sinogram has no channels")))]
pub struct CtCommand {
    /// View × column, a stack of view × row × column, or a Data Exchange file with its flats, darks and angles
    sinogram: PathBuf,
    /// The slice or the volume, in the format that its extension names
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Each view's angle in degrees [default: even over 180]
    #[arg(long, value_name = "FILE")]
    angles: Option<PathBuf>,
    /// The column that the axis of rotation projects to [default: the middle]
    #[arg(long, alias = "center", allow_hyphen_values = true, value_parser = centre, value_name = "C|auto")]
    centre: Option<Centre>,
    /// Frames of the beam without the object. With them the input holds intensities
    #[arg(long, value_name = "FILE")]
    flats: Option<PathBuf>,
    /// Frames without the beam
    #[arg(long, value_name = "FILE")]
    darks: Option<PathBuf>,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten)]
    quality: Quality,
    #[command(flatten)]
    fidelity: Fidelity,
    #[command(flatten)]
    variation: Variation,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Clone, Copy, Debug)]
enum Centre {
    Auto,
    Column(f64),
}

fn centre(text: &str) -> Result<Centre, &'static str> {
    let column =
        || text.parse().map(Centre::Column).map_err(|_| "give a column, such as 296.5, or auto");
    if text == "auto" { Ok(Centre::Auto) } else { column() }
}

impl CtCommand {
    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        let (path, settings) = (&self.sinogram, run.settings.clone());
        let (image, exchange) =
            inputs::open_laid_out(path, &settings, &self.reading.options(), "exchange/data")?;
        if image.channel_axis().is_some() && !image.is_array() || image.is_complex() {
            let cause =
                "it has channels; give grey projections, or a stack of them along the first axis";
            return Err(pdhg::Error::file(path, cause));
        }
        refuse_unless!(
            self.variation.channel_axis.is_none(),
            "a sinogram has no channels; reconstruct each by itself"
        );
        // A file that is named wins over what the Data Exchange file has.
        let open = |file: &Option<PathBuf>, name: &str| match file {
            Some(file) => inputs::open(file, &settings).map(Some),
            None if exchange => inputs::open_member(path, &settings, name),
            None => Ok(None),
        };
        let (flats, darks) =
            (open(&self.flats, "exchange/data_white")?, open(&self.darks, "exchange/data_dark")?);
        let mut problem = Ct::new(&image)
            .map_err(blame(path))?
            .options(self.fidelity.add_to(self.variation.options())?);
        problem = darks.iter().fold(flats.iter().fold(problem, Ct::flats), Ct::darks);
        if let Some(angles) = open(&self.angles, "exchange/theta")? {
            let degrees = inputs::grey(&angles, self.angles.as_deref().unwrap_or(path), &settings)?;
            problem = problem.angles(&Vec::from_iter(degrees));
        }
        problem = match self.centre {
            Some(Centre::Auto) => problem.find_centre(),
            Some(Centre::Column(column)) => problem.centre(column),
            None => problem,
        };

        let result = Image::zeros(&problem.shape(), SampleType::F32, &settings)?.in_any_units();
        let result = self.writing.result(result, &self.output)?;
        let files = [
            (Argument::Angles, self.angles.as_deref()),
            (Argument::Flats, self.flats.as_deref()),
            (Argument::Darks, self.darks.as_deref()),
        ];
        let named = |error| blame(path)(blame_arguments(error, &files));
        let summary = self.quality.produce(run, (&result, &self.output), |run| {
            let held: Vec<&Image> =
                [&image, &result].into_iter().chain(&flats).chain(&darks).collect();
            problem.solve_into(run.solver(&held)?, &result).map_err(named)
        })?;
        run.finish(summary, path)
    }
}
