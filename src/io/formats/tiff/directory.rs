//! The container: a chain of directories, each a table of tags.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use crate::io::failure::{CUT_SHORT, Coded, require};

pub(super) mod tag {
    pub const SUBFILE: u16 = 254;
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const BITS: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const FILL_ORDER: u16 = 266;
    pub const DESCRIPTION: u16 = 270;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const ORIENTATION: u16 = 274;
    pub const SAMPLES: u16 = 277;
    pub const ROWS_PER_STRIP: u16 = 278;
    pub const STRIP_BYTES: u16 = 279;
    pub const X_RESOLUTION: u16 = 282;
    pub const Y_RESOLUTION: u16 = 283;
    pub const PLANAR: u16 = 284;
    pub const FAX_OPTIONS: u16 = 292;
    pub const RESOLUTION_UNIT: u16 = 296;
    pub const PREDICTOR: u16 = 317;
    pub const PALETTE: u16 = 320;
    pub const TILE_WIDTH: u16 = 322;
    pub const TILE_HEIGHT: u16 = 323;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_BYTES: u16 = 325;
    pub const EXTRA_SAMPLES: u16 = 338;
    pub const SAMPLE_FORMAT: u16 = 339;
    pub const JPEG_TABLES: u16 = 347;
    pub const SUBSAMPLING: u16 = 530;
    pub const IMAGE_DEPTH: u16 = 32997;
    pub const PROFILE: u16 = 34675;
    pub const NO_DATA: u16 = 42113;
}

/// The codes of a tag's types.
pub(super) const ASCII: u16 = 2;
pub(super) const SHORT: u16 = 3;
pub(super) const LONG: u16 = 4;
pub(super) const RATIONAL: u16 = 5;
pub(super) const UNDEFINED: u16 = 7;
pub(super) const LONG8: u16 = 16;

/// The bytes of one value of a type; 0 if the type is unknown.
pub(super) fn size(kind: u16) -> usize {
    [0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8]
        .get(usize::from(kind))
        .copied()
        .unwrap_or(0)
}

pub(super) fn integer(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
    if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) }
}

/// A tag's values, in the file's byte order.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub kind: u16,
    pub bytes: Vec<u8>,
}

/// The tags of one page, and whether their bytes are big-endian.
#[derive(Clone, Debug)]
pub(super) struct Directory(pub BTreeMap<u16, Entry>, pub bool);

impl Directory {
    /// A rational counts as two numbers.
    pub fn numbers(&self, code: u16) -> Vec<u64> {
        let Some(Entry { kind, bytes }) = self.0.get(&code) else { return Vec::new() };
        bytes
            .chunks(if *kind == RATIONAL { 4 } else { size(*kind) })
            .map(|bytes| integer(bytes, self.1))
            .collect()
    }

    pub fn number(&self, code: u16) -> Option<u64> {
        self.numbers(code).first().copied()
    }

    pub fn ratio(&self, code: u16) -> Option<f64> {
        let [above, below] = self.numbers(code)[..] else { return None };
        Some(above as f64 / below as f64).filter(|ratio| ratio.is_normal())
    }

    pub fn text(&self, code: u16) -> Option<String> {
        Some(
            String::from_utf8_lossy(self.0.get(&code)?.bytes.split(|&byte| byte == 0).next()?)
                .into(),
        )
    }
}

pub(super) struct Tiff {
    file: File,
    len: u64,
    pub big_endian: bool,
    /// The bytes of an offset: 8 in BigTIFF, otherwise 4.
    width: usize,
}

impl Tiff {
    pub fn new(file: File, len: u64) -> Coded<Self> {
        let mut tiff = Self { file, len, big_endian: false, width: 4 };
        let head = tiff.bytes(0, 4)?;
        (tiff.big_endian, tiff.width) = (head[0] == b'M', if head.contains(&43) { 8 } else { 4 });
        Ok(tiff)
    }

    /// A reader of `len` bytes at `offset`.
    pub fn span(&mut self, offset: u64, len: u64) -> Coded<std::io::Take<&File>> {
        require!(offset.saturating_add(len) <= self.len, "{CUT_SHORT}");
        self.file.seek(SeekFrom::Start(offset))?;
        Ok((&self.file).take(len))
    }

    fn bytes(&mut self, offset: u64, len: u64) -> Coded<Vec<u8>> {
        let mut span = self.span(offset, len)?;
        let mut bytes = vec![0; len as usize];
        span.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    pub fn directories(&mut self) -> Coded<Vec<Directory>> {
        let (width, big_endian) = (self.width, self.big_endian);
        let mut next = integer(&self.bytes(width as u64, width as u64)?, big_endian);
        let (mut directories, mut seen) = (Vec::new(), HashSet::new());
        // Tags may share their bytes, so their total needs a limit of its own.
        let mut allowance = self.len.saturating_mul(2).saturating_add(64 << 20);
        while next != 0 && seen.insert(next) {
            let (counter, stride) = (if width == 8 { 8 } else { 2 }, 4 + 2 * width);
            let count = integer(&self.bytes(next, counter)?, big_endian);
            require!(count <= 1 << 16, "a directory has {count} tags");
            let table = self.bytes(next + counter, count * stride as u64 + width as u64)?;
            let mut entries = BTreeMap::new();
            for entry in table.chunks_exact(stride) {
                let [code, kind] = [0, 2].map(|at| integer(&entry[at..at + 2], big_endian) as u16);
                let (count, value) = entry[4..].split_at(width);
                let len = integer(count, big_endian).saturating_mul(size(kind) as u64);
                allowance = allowance
                    .checked_sub(len.min(self.len) + 64)
                    .ok_or("its tags are larger than the file")?;
                let bytes = if len <= width as u64 {
                    value[..len as usize].to_vec()
                } else {
                    self.bytes(integer(value, big_endian), len)?
                };
                if len > 0 {
                    entries.entry(code).or_insert(Entry { kind, bytes });
                }
            }
            directories.push(Directory(entries, big_endian));
            next = integer(&table[table.len() - width..], big_endian);
        }
        Ok(directories)
    }
}
