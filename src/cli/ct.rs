//! `pdhg ct`

use std::path::{Path, PathBuf};

use clap::Args;
use pdhg::io::{Image, SampleType, Scan};
use pdhg::{Argument, Ct, Result, Settings, Sink};

use super::errors::{blame, blame_arguments, refuse_unless};
use super::inputs;
use super::invocation::Invocation;
use super::options::{Fidelity, Reading, Variation, Writing};
use super::quality::Quality;
use super::summary::Exit;
use super::terminal;

const EXAMPLES: &str = "Examples:
  pdhg ct scan.h5 -o volume.tif --centre auto
  pdhg ct projections/ -o volume.tif --flats flats.tif --darks darks.tif --bounds 0,
  pdhg ct views.tif -o volume.tif --angles angles.csv --geometry 410,553,0.2 --flats 52000 --centre auto
  pdhg ct sinogram.npy -o slice.png --angles angles.csv --centre 127.5";

/// Reconstruct a CT scan, in parallel, fan or cone beams
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("channels", |arg| arg.help("It does nothing here, because a slice has one channel. Opponent is refused")))]
#[command(mut_arg("channel_axis", |arg| arg.help("It is refused, because a sinogram has no channels")))]
pub struct CtCommand {
    /// View × column, a stack of view × row × column, or a Data Exchange or NXtomo file with its flats, darks and angles
    sinogram: PathBuf,
    /// The slice or the volume, in the format that its extension names
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Each view's angle in degrees [default: even over 180]
    #[arg(long, value_name = "FILE")]
    angles: Option<PathBuf>,
    /// The column that the axis of rotation projects to, or that of a tilted axis in the first row and the last [default: the middle]
    #[arg(long, alias = "center", allow_hyphen_values = true, value_parser = centre, value_name = "C|FIRST,LAST|auto")]
    centre: Option<Centre>,
    /// From the source to the axis, in voxels. One row is then a fan, and several are a cone [default: parallel beams]
    #[arg(long, allow_hyphen_values = true, value_name = "D")]
    source_distance: Option<f64>,
    /// The same from the source's distances to the axis and the detector, and the detector's pitch, in one unit
    #[arg(long, allow_hyphen_values = true, conflicts_with = "source_distance", value_parser = geometry, value_name = "AXIS,DETECTOR,PITCH")]
    geometry: Option<[f64; 3]>,
    /// The row that is level with a cone's source [default: halfway]
    #[arg(long, allow_hyphen_values = true, value_name = "ROW")]
    middle: Option<f64>,
    /// The pixels along each side of a slice [default: the detector's columns]
    #[arg(long, value_parser = clap::value_parser!(u16).range(2..=1 << 15), value_name = "N")]
    size: Option<u16>,
    /// Gives each detector pixel an offset against rings, with this weight [default: auto if stripes are seen and there is no --mu]
    #[arg(long, allow_hyphen_values = true, value_parser = rings, value_name = "LAMBDA|auto|off")]
    rings: Option<Rings>,
    /// Frames of the beam without the object, or its level. With them the input holds intensities
    #[arg(long, allow_hyphen_values = true, value_name = "FILE|NUMBER")]
    flats: Option<PathBuf>,
    /// Frames without the beam, or their level
    #[arg(long, allow_hyphen_values = true, value_name = "FILE|NUMBER")]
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
    /// In the first row and the last.
    Columns([f64; 2]),
}

#[derive(Clone, Copy, Debug)]
enum Rings {
    Auto,
    Weight(f64),
}

fn numbers(text: &str) -> Option<Vec<f64>> {
    text.split(',').map(|word| word.trim().parse().ok()).collect()
}

fn centre(text: &str) -> Result<Centre, &'static str> {
    match numbers(text).as_deref() {
        _ if text == "auto" => Ok(Centre::Auto),
        Some(&[column]) => Ok(Centre::Columns([column; 2])),
        Some(&[first, last]) => Ok(Centre::Columns([first, last])),
        _ => Err("give a column such as 296.5, two such as 295,298, or auto"),
    }
}

fn geometry(text: &str) -> Result<[f64; 3], &'static str> {
    numbers(text)
        .and_then(|lengths| lengths.try_into().ok())
        .ok_or("give three lengths, such as 410,553,0.2")
}

fn rings(text: &str) -> Result<Rings, &'static str> {
    match text {
        "auto" => Ok(Rings::Auto),
        "off" => Ok(Rings::Weight(f64::INFINITY)),
        _ => text.parse().map(Rings::Weight).map_err(|_| "give a weight such as 10, auto or off"),
    }
}

/// The frames in a file that is `named`, or else the number that it is, or else those of the scan's `own` file.
fn field(named: Option<&Path>, own: Option<Image>, settings: &Settings) -> Result<Option<Image>> {
    let Some(path) = named else { return Ok(own) };
    let Some(level) = path.to_str().and_then(|text| text.parse().ok()).filter(|_| !path.exists())
    else {
        return inputs::open(path, settings).map(Some);
    };
    let image = Image::zeros(&[1, 1], SampleType::F64, settings)?;
    image.write(0, &[level]).map(|()| Some(image))
}

impl CtCommand {
    /// `problem` with what the options say about the scanner.
    fn described<'a>(&self, mut problem: Ct<'a>) -> Ct<'a> {
        problem = self.source_distance.into_iter().fold(problem, Ct::source_distance);
        problem = self
            .geometry
            .into_iter()
            .fold(problem, |own, [axis, detector, pitch]| own.geometry(axis, detector, pitch));
        problem = self.middle.into_iter().fold(problem, Ct::middle);
        problem = self.size.map(usize::from).into_iter().fold(problem, Ct::size);
        problem = match self.centre {
            Some(Centre::Auto) => problem.find_centre(),
            Some(Centre::Columns([first, last])) => problem.tilted_centre(first, last),
            None => problem,
        };
        match self.rings {
            Some(Rings::Auto) => problem.choose_rings(),
            Some(Rings::Weight(lambda)) => problem.rings(lambda),
            None => problem,
        }
    }

    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        let (path, settings) = (&self.sinogram, run.settings.clone());
        let Scan { views, flats, darks, mut angles, .. } =
            Scan::open(path, &settings, &self.reading.options())?;
        let image = inputs::announced(views, path);
        if image.channel_axis().is_some() && !image.is_array() || image.is_complex() {
            let cause =
                "it has channels; give grey projections, or a stack of them along the first axis";
            return Err(pdhg::Error::file(path, cause));
        }
        refuse_unless!(
            self.variation.channel_axis.is_none(),
            "a sinogram has no channels; reconstruct each by itself"
        );
        if flats.is_some() && angles.is_none() && self.angles.is_none() {
            let doubt = "its angles are not where Data Exchange or NXtomo has them, so the views are taken to span 180 degrees; give --angles";
            terminal::warn_about_file(path, doubt);
        }
        let flats = field(self.flats.as_deref(), flats, &settings)?;
        let darks = field(self.darks.as_deref(), darks, &settings)?;
        if let Some(file) = &self.angles {
            angles = Some(Vec::from_iter(inputs::grey(
                &inputs::open(file, &settings)?,
                file,
                &settings,
            )?));
        }
        let mut problem = Ct::new(&image)
            .map_err(blame(path))?
            .options(self.fidelity.add_to(self.variation.options())?);
        problem = darks.iter().fold(flats.iter().fold(problem, Ct::flats), Ct::darks);
        problem = self.described(angles.as_deref().into_iter().fold(problem, Ct::angles));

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
