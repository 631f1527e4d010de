//! Sizes as people write them.

use std::fmt::{self, Debug};
use std::str::FromStr;

use crate::error::{Error, Result};

/// A number of bytes, which parses from and prints as text. Prefixes are powers of 1024.
///
/// ```
/// let size: pdhg::ByteSize = "512M".parse()?;
/// assert_eq!((size.0, size.to_string().as_str()), (512 << 20, "512.0 MiB"));
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ByteSize(pub u64);

impl FromStr for ByteSize {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = text.trim_end_matches(char::is_alphabetic);
        let unit = text[number.len()..].to_lowercase();
        let prefix = unit.trim_end_matches('b').trim_end_matches('i');
        let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
        let size = number
            .trim()
            .parse::<f64>()
            .ok()
            .zip(power)
            .map(|(number, power)| number * 1024f64.powi(power as i32));
        size.filter(|&size| size >= 1.0)
            .map(|size| Self(size as u64))
            .ok_or_else(|| Error::Invalid(format!("give a size such as 512M or 8G, not {text:?}")))
    }
}

impl fmt::Display for ByteSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0.max(1).ilog2() / 10).min(4);
        let unit = ["bytes", "KiB", "MiB", "GiB", "TiB"][power as usize];
        let decimals = usize::from(power > 0);
        write!(f, "{:.decimals$} {unit}", self.0 as f64 / (1u64 << (10 * power)) as f64)
    }
}
