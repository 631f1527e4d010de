//! What a file format provides to the table of formats.

use std::fs::File;
use std::io::{BufReader, Write};
use std::path::Path;

use super::failure::Coded;
use super::image::Image;
use super::limits::Limits;
use super::rows::Rows;
use super::samples::SampleType;
use crate::error::Result;

/// All the formats, for those that are made of files in others.
pub(crate) type Table = &'static [Format];

pub(crate) struct Format {
    /// Its name in messages.
    pub name: &'static str,
    /// How the name of an output in it ends, in lower case. A folder format that is written without
    /// any takes the folders that no other claims.
    pub endings: &'static [&'static str],
    pub capacity: Capacity,
    pub coder: Coder,
}

/// What a file's format is told from.
pub(crate) struct Clues<'a> {
    /// Its first bytes.
    pub head: &'a [u8],
    /// Its name in lower case, for the formats that have no signature.
    pub name: &'a str,
    pub limits: Limits<'a>,
}

type WriteHeader = fn(&Image) -> String;
type WriteFile = fn(&Rows<'_>, &mut dyn Write) -> Coded<()>;

pub(crate) enum Coder {
    File {
        recognises: fn(&Clues<'_>) -> bool,
        read: fn(BufReader<File>, Limits<'_>) -> Coded<Image>,
        write: Option<WriteFile>,
    },
    Folder {
        recognises: fn(&Path, Table) -> bool,
        read: fn(Table, Limits<'_>) -> Coded<Image>,
        write: Option<FolderWriter>,
    },
}

#[derive(Clone, Copy)]
pub(crate) struct FolderWriter {
    /// Fails if the image could not be written there. It changes nothing.
    pub check: fn(&Image, &Path) -> Result<()>,
    /// Returns warnings.
    pub write: fn(&Rows<'_>, &Path, Table) -> Result<Vec<String>>,
}

/// The types in which a format stores samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Depths {
    Any,
    Float,
    /// Floats, unless the user asks for another type.
    FloatUnlessAsked,
    /// Floats, and integers of 16 bits or of 8 with a sign.
    ShortOrFloat,
    EightOrSixteen,
    Eight,
}

/// What an output in some format can hold.
pub(crate) struct Capacity {
    pub depths: Depths,
    /// Volumes, time series and any number of channels, beside one grey or RGB picture.
    pub stacks: bool,
    pub alpha: bool,
    /// Geo-referencing, and a mask of the pixels that hold data.
    pub geography: bool,
    /// A value that marks a sample as missing.
    pub marks: bool,
    pub spacing: bool,
    pub affine: bool,
    pub exif: bool,
    pub profile: bool,
    /// Several arrays in one file, among which a reader lets the user choose.
    pub datasets: bool,
    /// A slope and an intercept for the stored values.
    pub scaling: bool,
    /// Whether it is a bare array, of which nobody expects metadata.
    pub array: bool,
    /// Whether it is encoded in one piece, which must fit in memory.
    pub whole: bool,
    /// A file that goes beside it: its extension and its text.
    pub header: Option<(&'static str, WriteHeader)>,
    /// The most samples along an axis of this image.
    pub longest: fn(&Image) -> usize,
    /// Any other reason why it cannot hold this image.
    pub refuses: fn(&Image) -> Option<&'static str>,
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
        marks: false,
        spacing: false,
        affine: false,
        exif: false,
        profile: false,
        datasets: false,
        scaling: false,
        array: false,
        whole: false,
        header: None,
        longest: |_| i32::MAX as usize,
        refuses: |_| None,
        loses: |_| None,
    };
    /// Like [`PICTURE`](Self::PICTURE), with what a camera records.
    pub const PHOTOGRAPH: Self = Self { exif: true, profile: true, ..Self::PICTURE };
    /// Any shape in any type.
    pub const STACK: Self = Self { depths: Depths::Any, stacks: true, ..Self::PICTURE };

    /// Whether samples can be written as `kind` on request.
    pub fn holds(&self, kind: SampleType) -> bool {
        self.depths == Depths::FloatUnlessAsked || self.keeps(kind) == Some(kind)
    }

    /// The type in which samples of `kind` are written, unless that depends on their values.
    pub fn keeps(&self, kind: SampleType) -> Option<SampleType> {
        match (self.depths, kind) {
            (Depths::ShortOrFloat, SampleType::U8) => Some(SampleType::U16),
            (Depths::ShortOrFloat, _) if kind.bytes() <= 2 => Some(kind),
            (Depths::Float | Depths::FloatUnlessAsked | Depths::ShortOrFloat, _) => {
                Some(SampleType::F32)
            }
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

    /// Whether it is written as a folder of files in other formats.
    pub fn is_slices(&self) -> bool {
        self.endings.is_empty() && matches!(self.coder, Coder::Folder { write: Some(_), .. })
    }
}

/// "a, b or c"
pub(crate) fn alternatives<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut names: Vec<&str> = names.collect();
    let last = names.pop().unwrap_or_default();
    if names.is_empty() { last.into() } else { format!("{} or {last}", names.join(", ")) }
}
