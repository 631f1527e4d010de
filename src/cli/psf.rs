//! `pdhg psf`

use std::path::PathBuf;

use clap::Args;
use pdhg::io::Image;
use pdhg::{Error, Result, Source};
use serde_json::json;

use super::errors::blame;
use super::optics::Microscope;
use super::options::{Common, Reading};
use super::summary::Exit;
use super::{inputs, outputs, terminal};

const EXAMPLES: &str = "Examples:
  pdhg psf -o psf.tif --na 1.4 --emission 520nm --pixel-size 0.2,0.065,0.065
  pdhg psf stack.ome.tif -o psf.tif --optics";

/// Write the point-spread function of a widefield or confocal microscope
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct PsfCommand {
    /// An image whose pixel size it gets, and with --optics whose optics
    #[arg(required_unless_present = "pixel_size", required_if_eq("optics", "true"))]
    image: Option<PathBuf>,
    /// The kernel, which sums to 1 in each channel
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// In micrometres. Without Z, the kernel is the focal plane
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, value_name = "[[Z,]Y,]X")]
    pixel_size: Option<Vec<f64>>,
    /// The kernel's length along each axis [default: as far as it matters]
    #[arg(long, value_delimiter = ',', value_name = "[[Z,]Y,]X")]
    size: Option<Vec<usize>>,
    #[command(flatten)]
    microscope: Microscope,
    #[command(flatten)]
    reading: Reading,
}

impl PsfCommand {
    pub fn run(&self, common: &Common) -> Result<Exit> {
        let settings = common.settings()?;
        let image = self
            .image
            .as_deref()
            .map(|path| inputs::open_with(path, &settings, &self.reading.options()))
            .transpose()?;
        let make = || {
            let pixel_size = self.pixel_size.clone().or_else(|| image.as_ref()?.pixel_size());
            let pixel_size = pixel_size.ok_or_else(|| {
                Error::Invalid("it states no pixel size; give `pixel_size` in micrometres".into())
            })?;
            Image::psf(
                &self.microscope.optics(image.as_ref())?,
                &pixel_size,
                self.size.as_deref(),
                &settings,
            )
        };
        let psf = make()
            .map_err(|error| self.image.iter().fold(error, |error, path| blame(path)(error)))?;
        psf.warnings().iter().for_each(|warning| terminal::warn_about(&self.output, warning));
        outputs::save(&psf, &self.output)?;
        let warnings: Vec<String> =
            psf.warnings().iter().map(|warning| terminal::with_flags(warning)).collect();
        if common.json {
            terminal::print(json!({"shape": psf.extents(), "warnings": warnings}));
        } else if !common.quiet {
            terminal::note(format_args!("a kernel of shape {:?}", psf.extents()));
        }
        Ok(Exit::Done)
    }
}
