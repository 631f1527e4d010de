//! What a file format provides to the table of formats.

use std::fs::File;
use std::io::{BufReader, Write};
use std::path::Path;

use super::failure::Coded;
use super::image::Image;
use super::limits::Limits;
use super::rows::Rows;
use super::samples::{SampleType, Storage};
use crate::error::Result;

/// All the formats, for those that are made of files in others.
pub(crate) type Table = &'static [Format];

pub(crate) struct Format {
    /// Its name in messages.
    pub name: &'static str,
    /// How the name of an output in it ends, in lower case. A folder format without any takes the
    /// folders that no other claims.
    pub endings: &'static [&'static str],
    pub capacity: Capacity,
    pub coder: Coder,
}

pub(crate) enum Coder {
    File {
        /// Whether a file that begins with these bytes is in this format.
        recognises: fn(&[u8]) -> bool,
        read: fn(BufReader<File>, Limits<'_>) -> Coded<Image>,
        write: fn(&Rows<'_>, &mut dyn Write) -> Coded<()>,
    },
    Folder {
        recognises: fn(&Path, Table) -> bool,
        read: fn(&Path, Table, &Storage) -> Coded<Image>,
        /// Fails if the image could not be written there. It changes nothing.
        check: fn(&Image, &Path) -> Result<()>,
        /// Returns warnings.
        write: fn(&Image, &Path, Table) -> Result<Vec<String>>,
    },
}

/// The types in which a format stores samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Depths {
    Any,
    Float,
    EightOrSixteen,
    Eight,
}

/// What an output in some format can hold.
pub(crate) struct Capacity {
    pub depths: Depths,
    /// Volumes, time series and any number of channels, beside one grey or RGB picture.
    pub stacks: bool,
    pub alpha: bool,
    /// Geo-referencing and no-data marks.
    pub geography: bool,
    /// A slope and an intercept for the stored values.
    pub scaling: bool,
    /// Whether it is a bare array, of which nobody expects metadata.
    pub array: bool,
    /// Whether it is encoded in one piece, which must fit in memory.
    pub whole: bool,
    /// The most samples along an axis of this image.
    pub longest: fn(&Image) -> usize,
    /// A warning of anything else that this image loses.
    pub loses: fn(&Image) -> Option<&'static str>,
}

impl Capacity {
    /// One picture in 8 bits, without metadata.
    pub const PICTURE: Self = Self {
        depths: Depths::Eight,
        stacks: false,
        alpha: false,
        geography: false,
        scaling: false,
        array: false,
        whole: false,
        longest: |_| i32::MAX as usize,
        loses: |_| None,
    };
    /// Any shape in any type.
    pub const STACK: Self = Self { depths: Depths::Any, stacks: true, ..Self::PICTURE };

    /// The type in which samples of `kind` are written, unless that depends on their values.
    pub fn keeps(&self, kind: SampleType) -> Option<SampleType> {
        match (self.depths, kind) {
            (Depths::Float, _) => Some(SampleType::F32),
            (Depths::Any, _) | (Depths::EightOrSixteen, SampleType::U16) | (_, SampleType::U8) => {
                Some(kind)
            }
            _ => None,
        }
    }
}

impl Format {
    pub fn is_folder(&self) -> bool {
        matches!(self.coder, Coder::Folder { .. })
    }
}

/// "a, b or c"
pub(crate) fn alternatives<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut names: Vec<&str> = names.collect();
    let last = names.pop().unwrap_or_default();
    if names.is_empty() { last.into() } else { format!("{} or {last}", names.join(", ")) }
}
