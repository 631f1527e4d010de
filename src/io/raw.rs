//! What the user says about a file that has no header.

use std::str::FromStr;

use super::number::NumberType;
use crate::data::source::sample_count;
use crate::error::{Error, Result};

/// The shape and the type of a file that is nothing but samples.
///
/// The lengths come slowest first. The type is `u8` to `u64`, `i8` to `i64`, `f16` to `f64` or
/// `c64`, and is little-endian unless it ends in `be`.
///
/// ```
/// let mut options = pdhg::io::ReadOptions::default();
/// options.raw = Some("64x512x512,u16be".parse()?);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Raw {
    pub(crate) shape: Vec<usize>,
    pub(crate) number: NumberType,
}

impl FromStr for Raw {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let text = text.to_lowercase();
            let (shape, name) = text.trim().split_once(',')?;
            let shape = shape.split(['x', '×']).map(|len| len.trim().parse().ok());
            let plain = name.strip_suffix("be").or(name.strip_suffix("le")).unwrap_or(name);
            let number = NumberType::from_name(plain.trim(), name.ends_with("be"))?;
            Some(Self { shape: shape.collect::<Option<_>>()?, number })
        };
        let raw = parse().ok_or_else(|| {
            Error::Invalid(format!(
                "{text:?} is no shape and type; write them like 64x512x512,u16be or 480x640,f32"
            ))
        })?;
        sample_count(&raw.shape).map(|_| raw)
    }
}
