//! The options that subcommands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use pdhg::io::{Image, OutputType, Raw, ReadOptions};
use pdhg::{
    ByteSize, Channels, Controller, Device, DeviceChoice, Error, ImageOptions, Named, Result,
    Settings, Steps, Tile, Tv,
};

/// Parses one of the library's names for a choice.
pub fn named<T: Named + Send + Sync>() -> impl TypedValueParser<Value = T> {
    let describe = |value: &T| {
        value.about().into_iter().fold(PossibleValue::new(value.name()), PossibleValue::help)
    };
    PossibleValuesParser::new(T::ALL.iter().map(describe)).try_map(|name| T::from_name(&name))
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Solver", next_display_order = 100)]
pub struct Common {
    /// Where to solve
    #[arg(
        long,
        global = true,
        default_value = "auto",
        value_parser = named::<DeviceChoice>(), hide_possible_values = true,
        value_name = "auto|gpu|cpu"
    )]
    pub device: DeviceChoice,
    /// The GPU to use: its number in `pdhg devices`, or a part of its name
    #[arg(long, global = true, value_name = "NAME")]
    pub adapter: Option<String>,
    /// The step rule. `auto` is the fastest; the others are the paper's
    #[arg(long, global = true, default_value = "auto", value_parser = named::<Steps>(), value_name = "RULE")]
    pub steps: Steps,
    /// The first primal step, in the input's units
    #[arg(long, global = true, allow_hyphen_values = true)]
    tau: Option<f64>,
    /// The first dual step, in the input's units
    #[arg(long, global = true, allow_hyphen_values = true)]
    sigma: Option<f64>,
    /// Where the step rule runs on a GPU
    #[arg(long, global = true, default_value = "host", value_parser = named::<Controller>(), value_name = "WHERE")]
    pub controller: Controller,
    /// Pin the shape in which a GPU takes several iterations per pass, as 64x64x4, or off [default: chosen by timing]
    #[arg(long, global = true, value_name = "SHAPE")]
    tile: Option<Tile>,
    /// The relative gap, or for problems with an operator the relative residuals. 0 runs to the iteration limit
    #[arg(
        long,
        global = true,
        default_value = "1e-4",
        allow_hyphen_values = true,
        value_name = "T"
    )]
    pub tol: f64,
    /// For deblur, reconstruct, mri and ct: go on until the proved gap is within --tol
    #[arg(long, global = true)]
    prove: bool,
    /// [default: 100000, or 1000000 for a linear program]
    #[arg(long, global = true, value_name = "N")]
    pub max_iterations: Option<u64>,
    /// For each input, with all its frames. In seconds, or as 500ms, 10m or 2h
    #[arg(long, global = true, value_parser = duration, value_name = "TIME")]
    pub time_limit: Option<Duration>,
    /// CPU threads [default: one per core]
    #[arg(long, global = true, value_name = "N")]
    pub threads: Option<usize>,
    /// The memory budget, as 512M or 8G. What does not fit is streamed [default: 60% of what is free]
    #[arg(long, global = true, value_name = "SIZE")]
    pub memory: Option<ByteSize>,
    /// The folder for scratch files [default: the system's temporary folder]
    #[arg(long, global = true, value_name = "DIR")]
    scratch: Option<PathBuf>,

    /// Print the report as one JSON object on standard output
    #[arg(long, global = true, help_heading = "Report")]
    pub json: bool,
    /// Write every iteration's scalars
    #[arg(long, global = true, help_heading = "Report", value_name = "FILE.csv")]
    pub trace: Option<PathBuf>,
    /// Draw the convergence and the step sizes
    #[arg(long, global = true, help_heading = "Report", value_name = "FILE.svg|png")]
    pub plot: Option<PathBuf>,
    /// Write one page with the input, the result, the residual, the convergence and the warnings
    #[arg(long, global = true, help_heading = "Report", value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Print only warnings and errors
    #[arg(long, short, global = true, help_heading = "Report")]
    pub quiet: bool,
}

impl Common {
    pub fn settings(&self) -> Result<Settings> {
        let mut settings =
            Settings::default().steps(self.steps).tol(self.tol).controller(self.controller);
        settings = settings.prove(self.prove);
        settings = self.max_iterations.into_iter().fold(settings, Settings::max_iterations);
        settings = self.time_limit.into_iter().fold(settings, Settings::time_limit);
        settings = self.tile.into_iter().fold(settings, Settings::tile);
        settings = self.tau.into_iter().fold(settings, Settings::tau);
        settings = self.sigma.into_iter().fold(settings, Settings::sigma);
        settings = self.memory.map(|size| size.0).into_iter().fold(settings, Settings::memory);
        if let Some(folder) = &self.scratch {
            if !folder.is_dir() {
                return Err(Error::file(
                    folder,
                    "no such folder for scratch files; create it or choose another",
                ));
            }
            settings = settings.scratch(folder);
        }
        settings.validate().map(|()| settings)
    }

    /// Opens the device of `choice`, with the adapter and the threads that were asked for.
    pub fn open(&self, choice: DeviceChoice) -> Result<Device> {
        Ok(Device::open(choice, self.adapter.as_deref())?.threads(self.threads.unwrap_or(0)))
    }
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Total variation")]
pub struct Variation {
    /// The norm across axes
    #[arg(long, default_value = "isotropic", value_parser = named::<Tv>(), value_name = "NORM")]
    pub tv: Tv,
    /// The share of second derivatives, from 0 to 1. It keeps smooth shading from turning into steps [default: 0, or chosen for deblurring a microscope's image]
    #[arg(long, allow_hyphen_values = true, value_name = "W")]
    pub curvature: Option<f64>,
    /// Whether channels share their edges; opponent also smooths colour harder than brightness [default: coupled, unless they differ in noise or edges]
    #[arg(long, value_parser = named::<Channels>(), value_name = "HOW")]
    pub channels: Option<Channels>,
    /// The distance between samples [default: the file's, divided by its smallest]
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, value_name = "Z,Y,X")]
    pub spacing: Option<Vec<f64>>,
    /// The axis that holds channels, counted from 0 in the file's own order [default: the file's, if it says]
    #[arg(long, allow_hyphen_values = true, value_name = "N")]
    pub channel_axis: Option<isize>,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Input")]
pub struct Reading {
    /// Which array to read: a path in an HDF5 file or a Zarr group, a DICOM series, a FITS extension or an OME-TIFF series
    #[arg(long, value_name = "PATH")]
    dataset: Option<String>,
    /// The shape (slowest axis first) and the type of a file with no header, such as 64x512x512,u16be
    #[arg(long, value_name = "SHAPE,TYPE")]
    raw: Option<Raw>,
}

impl Reading {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.dataset, options.raw) = (self.dataset.clone(), self.raw.clone());
        options
    }
}

#[derive(Args, Clone, Copy, Debug)]
pub struct Writing {
    /// The samples' type in the output. f32 keeps peaks and fractions that whole numbers would lose
    #[arg(long, default_value = "same", value_parser = named::<OutputType>(), hide_possible_values = true, help_heading = "Options", value_name = "same|u8|u16|f32")]
    pub output_type: OutputType,
}

impl Writing {
    /// Where a result that is like `image` goes on its way to `path`, which is checked.
    pub fn result(self, image: Image, path: &Path) -> Result<Image> {
        match self.output_type {
            OutputType::Same => image.check(path).map(|()| image),
            other => image.output_as(path, false, other),
        }
    }
}

#[derive(Args, Clone, Copy, Debug)]
#[command(next_help_heading = "Weight")]
pub struct Weighting {
    /// The weight of the data, in the file's units. Smaller smooths more [default: chosen from the data]
    #[arg(long, allow_hyphen_values = true, value_name = "M")]
    pub mu: Option<f64>,
    /// Smooth this many times as hard
    #[arg(long, allow_hyphen_values = true, value_name = "S")]
    pub strength: Option<f64>,
}

#[derive(Args, Clone, Copy, Debug)]
pub struct Fidelity {
    #[command(flatten)]
    pub weighting: Weighting,
    /// The deviation of the noise, in the file's units, if it is known
    #[arg(long, allow_hyphen_values = true, help_heading = "Weight", value_name = "SIGMA")]
    pub noise: Option<f64>,
    /// Keep the result in a range. Either end may be left out, as in `0,`
    #[arg(long, value_parser = bounds, allow_hyphen_values = true, help_heading = "Weight", value_name = "LO,HI")]
    pub bounds: Option<[f64; 2]>,
}

impl Variation {
    /// The options that these set. The channel axis goes to the reader instead.
    pub fn options(&self) -> ImageOptions {
        let mut options = ImageOptions::default();
        (options.tv, options.channels, options.spacing) =
            (self.tv, self.channels, self.spacing.clone());
        options.curvature = self.curvature.unwrap_or(0.0);
        options
    }
}

impl Weighting {
    pub fn add_to(self, mut options: ImageOptions) -> Result<ImageOptions> {
        (options.mu, options.strength) = (self.mu, self.strength);
        options.validate().map(|()| options)
    }
}

impl Fidelity {
    pub fn add_to(self, mut options: ImageOptions) -> Result<ImageOptions> {
        (options.noise, options.bounds) = (self.noise, self.bounds);
        self.weighting.add_to(options)
    }
}

/// Splits `text` into a number and its lower-case unit.
fn quantity(text: &str) -> Option<(f64, String)> {
    let number = text.trim_end_matches(char::is_alphabetic);
    Some((number.trim().parse().ok()?, text[number.len()..].to_lowercase()))
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let units = [("", 1.0), ("s", 1.0), ("ms", 1e-3), ("m", 60.0), ("min", 60.0), ("h", 3600.0)];
    let seconds = quantity(text)
        .and_then(|(number, unit)| Some(number * units.iter().find(|known| known.0 == unit)?.1));
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a time such as 30, 500ms or 10m")
}

fn bounds(text: &str) -> Result<[f64; 2], &'static str> {
    let end = |text: &str, absent: f64| {
        if text.trim().is_empty() { Some(absent) } else { text.trim().parse().ok() }
    };
    let pair = text
        .split_once(',')
        .and_then(|(low, high)| Some([end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?]));
    pair.ok_or("give two ends with a comma between, such as 0,255 or 0,")
}
