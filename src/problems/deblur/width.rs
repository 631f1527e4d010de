//! A length in pixels or in a physical unit.

use std::str::FromStr;

use crate::data::units::microns;
use crate::error::{Error, Result, positive};

/// The deviation of a Gaussian blur along one axis.
///
/// ```
/// use pdhg::Width;
///
/// assert_eq!(Width::list("1.5")?, [Width::Pixels(1.5)]);
/// assert_eq!(Width::list("0.5,0.25um")?, [Width::Microns(0.5), Width::Microns(0.25)]);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Width {
    /// In pixels, or in the units of the spacing if there is one.
    Pixels(f64),
    /// In micrometres, for an image whose [pixel size](crate::ImageOptions::pixel_size) is known.
    Microns(f64),
}

impl Width {
    /// Parses widths with commas between. A unit on the last one alone serves them all.
    pub fn list(text: &str) -> Result<Vec<Self>> {
        let parts: Vec<_> = text.split(',').map(split).collect();
        let (last, earlier) = parts.split_last().expect("splitting gives a part");
        let shared = earlier.iter().all(|(_, unit)| unit.is_empty());
        let parse = |&(number, unit): &(&str, &str)| {
            format!("{number}{}", if shared { last.1 } else { unit }).parse()
        };
        parts.iter().map(parse).collect()
    }

    pub(super) fn check(self) -> Result<()> {
        let (Self::Pixels(value) | Self::Microns(value)) = self;
        positive("the Gaussian's deviation", value).map(drop)
    }
}

/// A number and its unit.
fn split(text: &str) -> (&str, &str) {
    let text = text.trim();
    let len = if text.parse::<f64>().is_ok() {
        text.len()
    } else {
        text.trim_end_matches(char::is_alphabetic).len()
    };
    (text[..len].trim(), &text[len..])
}

/// Takes a number, with `px` or a unit of length such as `nm`, `um` or `mm` after it or none.
impl FromStr for Width {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (number, unit) = split(text);
        let width = number.parse::<f64>().ok().and_then(|number| match unit {
            "" | "px" => Some(Self::Pixels(number)),
            _ => microns(unit).map(|factor| Self::Microns(factor * number)),
        });
        width.ok_or_else(|| {
            Error::Invalid(format!("{text:?} is no width; give one such as 1.5, 150nm or 0.15um"))
        })
    }
}
