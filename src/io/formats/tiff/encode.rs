//! Cuts pages into strips or tiles, and compresses those.

use std::io::Write;

use flate2::write::ZlibEncoder;
use weezl::BitOrder;

use super::codec::Compression;
use super::directory::{Directory, LONG, SHORT, tag};
use super::page::Page;
use crate::io::failure::Coded;
use crate::io::samples::{Samples, reorder};

/// Readers hold a strip in memory, so strips stay near this size.
const STRIP_BYTES: usize = 1 << 20;

/// How the pages of an output are stored. Their bands are interleaved.
#[derive(Clone, Copy)]
pub(super) struct PageCoder {
    pub page: Page,
    /// The height and the width.
    pub tile: Option<[usize; 2]>,
    /// None and LZW are written as they are, and any other as Deflate.
    pub compression: Compression,
    pub big_endian: bool,
}

impl PageCoder {
    fn samples(&self) -> usize {
        self.page.bands * self.page.parts()
    }

    fn row_bytes(&self, columns: usize) -> usize {
        (columns * self.samples() * self.page.bits).div_ceil(8)
    }

    /// The rows and the columns of a strip or a tile.
    fn extents(&self) -> [usize; 2] {
        let Page { height, width, .. } = self.page;
        self.tile.unwrap_or([(STRIP_BYTES / self.row_bytes(width)).clamp(1, height), width])
    }

    /// For each strip or tile of a page: its top and left, and the rows that it stores.
    fn pieces(&self) -> impl Iterator<Item = [usize; 3]> {
        let (Page { height, width, .. }, [rows, columns]) = (self.page, self.extents());
        let counts = (height.div_ceil(rows), width.div_ceil(columns));
        ndarray::indices(counts).into_iter().map(move |(down, across)| {
            let stored = if self.tile.is_some() { rows } else { rows.min(height - down * rows) };
            [down * rows, across * columns, stored]
        })
    }

    /// The lengths of a page's pieces, if they are known before they are written.
    pub fn lengths(&self) -> Option<Vec<u64>> {
        let row = self.row_bytes(self.extents()[1]);
        (self.compression == Compression::None)
            .then(|| self.pieces().map(|piece| (piece[2] * row) as u64).collect())
    }

    /// Writes the page that is the `index`th in `samples`, and returns the lengths of its pieces.
    pub fn write(&self, samples: &Samples, index: usize, out: &mut dyn Write) -> Coded<Vec<u64>> {
        let (Page { height, width, bits, .. }, columns) = (self.page, self.extents()[1]);
        let (count, size, mut lengths) = (self.samples(), samples.kind.bytes(), Vec::new());
        for [top, left, rows] in self.pieces() {
            let at = |row: usize| {
                let line = (index * height + top + row) as u64;
                (line * width as u64 + left as u64) * count as u64
            };
            let mut bytes = vec![0; rows * columns * count * size];
            // A strip is one run of samples.
            let (stride, run) = match self.tile {
                Some(_) => (columns * count * size, columns.min(width - left) * count * size),
                None => (bytes.len(), bytes.len()),
            };
            for (row, bytes) in bytes.chunks_mut(stride).take(height - top).enumerate() {
                samples.read_bytes(at(row), &mut bytes[..run])?;
            }
            reorder(&mut bytes, size, self.big_endian);
            if bits == 1 {
                let pack = |eight: &[u8]| {
                    let set = eight
                        .chunks(size)
                        .enumerate()
                        .filter(|(_, sample)| sample.iter().any(|&byte| byte != 0));
                    set.fold(0, |byte, (bit, _)| byte | 0x80 >> bit)
                };
                bytes = bytes
                    .chunks(columns * size)
                    .flat_map(|row| row.chunks(8 * size).map(pack))
                    .collect();
            }
            let packed = match self.compression {
                Compression::None => bytes,
                Compression::Lzw => weezl::encode::Encoder::with_tiff_size_switch(BitOrder::Msb, 8)
                    .encode(&bytes)?,
                _ => {
                    let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::new(3));
                    encoder.write_all(&bytes)?;
                    encoder.finish()?
                }
            };
            out.write_all(&packed)?;
            lengths.push(packed.len() as u64);
        }
        Ok(lengths)
    }

    /// The tags that every page has, but for where its pieces lie.
    pub fn tags(&self, photometric: u64, extras: &[u64]) -> Directory {
        let (Page { width, height, bands, complex, kind, bits, .. }, [rows, columns]) =
            (self.page, self.extents());
        let mut tags = Directory(Default::default(), self.big_endian);
        let sizes: &[(u16, usize)] = match self.tile {
            Some(_) => &[(tag::TILE_HEIGHT, rows), (tag::TILE_WIDTH, columns)],
            None => &[(tag::ROWS_PER_STRIP, rows)],
        };
        for &(code, value) in [(tag::WIDTH, width), (tag::HEIGHT, height)].iter().chain(sizes) {
            tags.set(code, LONG, [value as u64]);
        }
        let method = match self.compression {
            Compression::None => 1,
            Compression::Lzw => 5,
            _ => 8,
        };
        let format = "uif".find(kind.class()).unwrap_or(0) as u64 + if complex { 4 } else { 1 };
        for (code, value, count) in [
            (tag::COMPRESSION, method, 1),
            (tag::PHOTOMETRIC, photometric, 1),
            (tag::SAMPLES, bands as u64, 1),
            (tag::PLANAR, 1, 1),
            (tag::BITS, (bits * self.page.parts()) as u64, bands),
            (tag::SAMPLE_FORMAT, format, bands),
        ] {
            tags.set(code, SHORT, vec![value; count]);
        }
        if !extras.is_empty() {
            tags.set(tag::EXTRA_SAMPLES, SHORT, extras.iter().copied());
        }
        tags
    }

    /// The tags for the offsets and the lengths of the pieces.
    pub fn place_tags(&self) -> [u16; 2] {
        match self.tile {
            Some(_) => [tag::TILE_OFFSETS, tag::TILE_BYTES],
            None => [tag::STRIP_OFFSETS, tag::STRIP_BYTES],
        }
    }
}
