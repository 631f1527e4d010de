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
    pub const SOFTWARE: u16 = 305;
    pub const PREDICTOR: u16 = 317;
    pub const PALETTE: u16 = 320;
    pub const TILE_WIDTH: u16 = 322;
    pub const TILE_HEIGHT: u16 = 323;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_BYTES: u16 = 325;
    pub const SUB_DIRECTORIES: u16 = 330;
    pub const INK_SET: u16 = 332;
    pub const EXTRA_SAMPLES: u16 = 338;
    pub const SAMPLE_FORMAT: u16 = 339;
    pub const JPEG_TABLES: u16 = 347;
    pub const LUMA_WEIGHTS: u16 = 529;
    pub const SUBSAMPLING: u16 = 530;
    pub const BLACK_AND_WHITE: u16 = 532;
    pub const IMAGE_DEPTH: u16 = 32997;
    pub const TILE_DEPTH: u16 = 32998;
    pub const METAMORPH_SETTINGS: u16 = 33628;
    pub const METAMORPH_PLANES: u16 = 33629;
    pub const LSM: u16 = 34412;
    pub const EXIF: u16 = 34665;
    pub const PROFILE: u16 = 34675;
    pub const GPS: u16 = 34853;
    pub const GDAL_NOTES: u16 = 42112;
    pub const NO_DATA: u16 = 42113;
    pub const DNG_VERSION: u16 = 50706;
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

    /// UTF-8 or, failing that, Latin-1.
    pub fn text(&self, code: u16) -> Option<String> {
        let bytes = self.0.get(&code)?.bytes.split(|&byte| byte == 0).next()?;
        Some(
            str::from_utf8(bytes).map_or_else(
                |_| bytes.iter().map(|&byte| char::from(byte)).collect(),
                String::from,
            ),
        )
    }

    fn encode(&self, value: u64, size: usize) -> Vec<u8> {
        if self.1 {
            value.to_be_bytes()[8 - size..].to_vec()
        } else {
            value.to_le_bytes()[..size].to_vec()
        }
    }

    pub fn set(&mut self, code: u16, kind: u16, values: impl IntoIterator<Item = u64>) {
        let size = if kind == RATIONAL { 4 } else { size(kind) };
        let bytes = values.into_iter().flat_map(|value| self.encode(value, size)).collect();
        self.0.insert(code, Entry { kind, bytes });
    }

    pub fn set_text(&mut self, code: u16, text: &str) {
        self.0.insert(code, Entry { kind: ASCII, bytes: format!("{text}\0").into() });
    }

    /// The start of a file whose first directory lies at `offset`, with offsets of `width` bytes.
    pub fn file_header(&self, offset: u64, width: usize) -> Vec<u8> {
        let numbers = if width == 8 { &[43, 8, 0][..] } else { &[42] };
        let numbers = numbers.iter().flat_map(|&number| self.encode(number, 2));
        let order = if self.1 { *b"MM" } else { *b"II" };
        order.into_iter().chain(numbers).chain(self.encode(offset, width)).collect()
    }

    /// The directory as it lies at `offset`. Unless it is the `last`, the next one follows it.
    pub fn bytes(&self, offset: u64, width: usize, last: bool) -> Vec<u8> {
        let mut table = self.encode(self.0.len() as u64, if width == 8 { 8 } else { 2 });
        let values_at = offset + (table.len() + self.0.len() * (4 + 2 * width) + width) as u64;
        let mut values = Vec::new();
        for (&code, Entry { kind, bytes }) in &self.0 {
            table
                .extend([code, *kind].into_iter().flat_map(|number| self.encode(number.into(), 2)));
            table.extend(self.encode((bytes.len() / size(*kind)) as u64, width));
            if bytes.len() <= width {
                table.extend(bytes.iter().chain(&[0; 8]).take(width));
            } else {
                table.extend(self.encode(values_at + values.len() as u64, width));
                values.extend(bytes);
                values.resize(values.len().next_multiple_of(2), 0);
            }
        }
        table.extend(self.encode(if last { 0 } else { values_at + values.len() as u64 }, width));
        [table, values].concat()
    }
}

pub(super) fn is_tiff(head: &[u8]) -> bool {
    matches!(head, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

pub(super) struct Tiff {
    file: File,
    len: u64,
    pub big_endian: bool,
    /// The bytes of an offset: 8 in BigTIFF, otherwise 4.
    width: usize,
    /// The bytes that tags may still take. They may share their bytes, so their total needs a limit
    /// of its own.
    allowance: u64,
}

impl Tiff {
    pub fn new(file: File, len: u64) -> Coded<Self> {
        let allowance = len.saturating_mul(2).saturating_add(64 << 20);
        let mut tiff = Self { file, len, big_endian: false, width: 4, allowance };
        let head = tiff.bytes(0, 4)?;
        require!(is_tiff(&head), "it is no TIFF file");
        (tiff.big_endian, tiff.width) = (head[0] == b'M', if head.contains(&43) { 8 } else { 4 });
        Ok(tiff)
    }

    /// A reader of `len` bytes at `offset`.
    pub fn span(&mut self, offset: u64, len: u64) -> Coded<std::io::Take<&File>> {
        require!(offset.saturating_add(len) <= self.len, "{CUT_SHORT}");
        self.file.seek(SeekFrom::Start(offset))?;
        Ok((&self.file).take(len))
    }

    pub fn bytes(&mut self, offset: u64, len: u64) -> Coded<Vec<u8>> {
        let mut span = self.span(offset, len)?;
        let mut bytes = vec![0; len as usize];
        span.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// The directories of the main chain.
    pub fn directories(&mut self) -> Coded<Vec<Directory>> {
        let mut next = integer(&self.bytes(self.width as u64, self.width as u64)?, self.big_endian);
        let (mut directories, mut seen) = (Vec::new(), HashSet::new());
        while next != 0 && seen.insert(next) {
            let (directory, after) = self.directory(next)?;
            directories.push(directory);
            next = after;
        }
        Ok(directories)
    }

    /// The directory at `offset`, and the offset of the next.
    pub fn directory(&mut self, offset: u64) -> Coded<(Directory, u64)> {
        let (width, big_endian) = (self.width, self.big_endian);
        let (counter, stride) = (if width == 8 { 8 } else { 2 }, 4 + 2 * width);
        let count = integer(&self.bytes(offset, counter)?, big_endian);
        require!(count <= 1 << 16, "a directory has {count} tags");
        let table = self.bytes(offset + counter, count * stride as u64 + width as u64)?;
        let mut entries = BTreeMap::new();
        for entry in table.chunks_exact(stride) {
            let [code, kind] = [0, 2].map(|at| integer(&entry[at..at + 2], big_endian) as u16);
            let (count, value) = entry[4..].split_at(width);
            let len = integer(count, big_endian).saturating_mul(size(kind) as u64);
            let left = self.allowance.checked_sub(len.min(self.len) + 64);
            self.allowance = left.ok_or("its tags are larger than the file")?;
            let bytes = if len <= width as u64 {
                value[..len as usize].to_vec()
            } else {
                self.bytes(integer(value, big_endian), len)?
            };
            if len > 0 {
                entries.entry(code).or_insert(Entry { kind, bytes });
            }
        }
        Ok((Directory(entries, big_endian), integer(&table[table.len() - width..], big_endian)))
    }
}
