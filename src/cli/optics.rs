//! The options that describe a microscope.

use clap::Args;
use pdhg::io::Image;
use pdhg::{Optics, Result};

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Optics")]
pub struct Microscope {
    /// Take the optics from the input's OME metadata. The options below replace what it says
    #[arg(long)]
    optics: bool,
    /// The objective's numerical aperture
    #[arg(long, allow_hyphen_values = true)]
    na: Option<f64>,
    /// The wavelength of the emitted light, or one for each channel
    #[arg(long, allow_hyphen_values = true, value_parser = wavelengths, value_name = "520nm,...")]
    emission: Option<Box<[f64]>>,
    /// The immersion's refractive index, or air, water, oil, glycerol or silicone [default: the first of air, water and oil that the NA allows]
    #[arg(long, allow_hyphen_values = true, value_parser = Optics::index, value_name = "N")]
    immersion: Option<f64>,
    /// The same of the sample [default: the immersion's]
    #[arg(long, allow_hyphen_values = true, value_parser = Optics::index, value_name = "N")]
    medium: Option<f64>,
    /// How far the sample is from the cover glass [default: 0]
    #[arg(long, allow_hyphen_values = true, value_parser = Optics::length, value_name = "5um")]
    depth: Option<f64>,
    /// For a confocal: the wavelength of the exciting light, or one for each channel
    #[arg(long, allow_hyphen_values = true, value_parser = wavelengths, value_name = "488nm,...")]
    excitation: Option<Box<[f64]>>,
    /// For a confocal: the pinhole in Airy units, or one for each channel [default: 1]
    #[arg(long, allow_hyphen_values = true, value_delimiter = ',', value_name = "AU")]
    pinhole: Vec<f64>,
}

fn wavelengths(text: &str) -> Result<Box<[f64]>> {
    Optics::wavelengths(text).map(Into::into)
}

impl Microscope {
    /// These optics, completed from `image` if that was asked for.
    pub fn optics(&self, image: Option<&Image>) -> Result<Optics> {
        let list = |given: &Option<Box<[f64]>>| given.as_deref().unwrap_or_default().to_vec();
        let mut optics = Optics::default();
        optics.na = self.na;
        optics.emission = list(&self.emission);
        optics.immersion = self.immersion;
        optics.medium = self.medium;
        optics.depth = self.depth;
        optics.excitation = list(&self.excitation);
        optics.pinhole = self.pinhole.clone();
        let stated = image.filter(|_| self.optics).map(Image::optics).transpose()?;
        Ok(optics.or(stated.unwrap_or_default()))
    }
}
