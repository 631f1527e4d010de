//! Turns one page's strips or tiles into the samples that they store.

use std::io::Read;

use super::codec::{self, Compression};
use super::directory::{Directory, Tiff, integer, tag};
use crate::io::axes::Role;
use crate::io::failure::{Coded, require};
use crate::io::limits::{Limits, MAX_SIDE};
use crate::io::samples::{SampleType, Samples, reorder, widen_halves};

/// The pixels of a page. The pages of one image agree in all of this.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Page {
    pub width: usize,
    pub height: usize,
    pub depth: usize,
    /// The samples of a pixel.
    pub bands: usize,
    /// Whether each band has a plane of its own.
    pub planar: bool,
    pub complex: bool,
    pub kind: SampleType,
    /// Of a sample, or of each part of a complex one.
    pub bits: usize,
}

impl Page {
    pub fn new(directory: &Directory) -> Coded<Self> {
        let number = |code: u16, default: u64| directory.number(code).unwrap_or(default);
        let [width, height, depth, bands, bits] = [
            (tag::WIDTH, 0),
            (tag::HEIGHT, 0),
            (tag::IMAGE_DEPTH, 1),
            (tag::SAMPLES, 1),
            (tag::BITS, 1),
        ]
        .map(|(code, default)| number(code, default) as usize);
        require!(
            width <= MAX_SIDE && height <= MAX_SIDE && depth <= MAX_SIDE,
            "its header declares {width}×{height} pixels; at most {MAX_SIDE} a side are read"
        );
        require!(width > 0 && height > 0 && depth > 0, "a page has no pixels");
        require!((1..=1 << 16).contains(&bands), "it has {bands} samples per pixel");
        let sizes = directory.numbers(tag::BITS);
        require!(
            sizes.iter().take(bands).all(|&each| each == bits as u64),
            "its samples have different sizes, which is not read; save it with one size"
        );
        let format = number(tag::SAMPLE_FORMAT, 1);
        let (complex, class) = (format >= 5, b"uuifuif".get(format as usize));
        let bits = bits >> usize::from(complex);
        let kind = class
            .filter(|_| (1..=64).contains(&bits))
            .and_then(|&class| SampleType::new(class.into(), bits));
        let kind = kind.ok_or_else(|| {
            let class = if format == 3 { "floats" } else { "samples" };
            format!("it uses {class} of {bits} bits (format {format}), which are not read; save it as 32-bit floats")
        })?;
        let planar = number(tag::PLANAR, 1) == 2 && bands > 1;
        Ok(Self { width, height, depth, bands, planar, complex, kind, bits })
    }

    pub fn parts(&self) -> usize {
        1 + usize::from(self.complex)
    }

    /// In the order in which the samples are stored.
    pub fn axes(&self) -> Vec<(Role, usize)> {
        let mut axes =
            vec![(Role::Depth, self.depth), (Role::Height, self.height), (Role::Width, self.width)];
        axes.insert(if self.planar { 0 } else { 3 }, (Role::Channel, self.bands));
        axes
    }

    /// Decodes into `target` from the sample `start` on: the directory's own page, or the one that
    /// lies `skip` pages behind it.
    pub fn decode(
        &self,
        tiff: &mut Tiff,
        directory: &Directory,
        skip: u64,
        (target, start): (&Samples, u64),
        limits: Limits<'_>,
    ) -> Coded<()> {
        let tiled = directory.0.contains_key(&tag::TILE_WIDTH);
        let size = |code: u16, default: usize| {
            directory.number(code).filter(|&len| len > 0).map_or(default, |len| len as usize)
        };
        let (slices, columns) = (size(tag::TILE_DEPTH, 1), size(tag::TILE_WIDTH, self.width));
        let rows = if tiled {
            size(tag::TILE_HEIGHT, 1)
        } else {
            size(tag::ROWS_PER_STRIP, self.height).min(self.height)
        };
        let planes = if self.planar { self.bands } else { 1 };
        let samples = self.bands / planes * self.parts();
        require!(
            columns.saturating_mul(samples) <= 4 * MAX_SIDE,
            "a row has more than {} samples",
            4 * MAX_SIDE
        );
        limits.plausible(&[columns, samples], 8)?;
        limits.plausible(&[slices, rows, columns], 1)?;
        let compression = Compression::of(directory)?;
        let coding = RowCoding::new(self, directory, compression)?;
        let mut packed = vec![0; (columns * samples * coding.stored_bits).div_ceil(8)];

        let list = |tiles: u16, strips: u16| {
            directory.numbers(if directory.0.contains_key(&tiles) { tiles } else { strips })
        };
        let (offsets, lengths) =
            (list(tag::TILE_OFFSETS, tag::STRIP_OFFSETS), list(tag::TILE_BYTES, tag::STRIP_BYTES));
        let counts = [
            planes,
            self.depth.div_ceil(slices),
            self.height.div_ceil(rows),
            self.width.div_ceil(columns),
        ];
        require!(
            counts.iter().map(|&count| count as u128).product::<u128>() <= offsets.len() as u128,
            "it lists too few strips or tiles for its size"
        );
        let shift = skip * (planes * self.depth * self.height * packed.len()) as u64;
        for (index, (plane, back, down, across)) in ndarray::indices(counts).into_iter().enumerate()
        {
            let (front, top, left) = (back * slices, down * rows, across * columns);
            let (height, width) = (rows.min(self.height - top), columns.min(self.width - left));
            // A tile's slices have all their rows, and what follows the last row that counts is not read.
            let stored = (slices.min(self.depth - front) - 1) * rows + height;
            let at = |row: usize| {
                let line = ((plane * self.depth + front + row / rows) * self.height
                    + top
                    + row % rows) as u64;
                (row % rows < height)
                    .then(|| start + (line * self.width as u64 + left as u64) * samples as u64)
            };
            if offsets[index] == 0 && lengths.get(index) == Some(&0) {
                // GDAL leaves out tiles that hold no data.
                let mark = directory.text(tag::NO_DATA).and_then(|text| text.trim().parse().ok());
                let row = vec![mark.unwrap_or(0.0); width * samples];
                (0..stored).filter_map(at).try_for_each(|at| target.write(at, &row))?;
                continue;
            }
            let len = if compression == Compression::None && codec::subsampling(directory).is_none()
            {
                (stored * packed.len()) as u64
            } else {
                *lengths.get(index).ok_or("a strip has no length")?
            };
            let span = tiff.span(offsets[index].saturating_add(shift), len)?;
            let shape = [if tiled { slices * rows } else { height }, columns, samples];
            let mut stream = compression.decompress(span, directory, shape, self.kind, limits)?;
            for row in 0..stored {
                stream.read_exact(&mut packed)?;
                if let Some(at) = at(row) {
                    let decoded = coding.unpack(&mut packed, columns * samples, samples);
                    target.write_bytes(at, &decoded[..width * samples * self.kind.bytes()])?;
                }
            }
        }
        Ok(())
    }
}

/// How a row's samples are packed, once it is decompressed.
struct RowCoding {
    kind: SampleType,
    stored_bits: usize,
    predictor: u64,
    big_endian: bool,
}

impl RowCoding {
    fn new(page: &Page, directory: &Directory, compression: Compression) -> Coded<Self> {
        let stored_bits =
            if compression.gives_whole_samples() { 8 * page.kind.bytes() } else { page.bits };
        // libtiff ignores the predictor of PackBits, but tifffile applies it.
        let applied = compression.takes_predictor()
            || (compression == Compression::PackBits
                && directory.text(tag::SOFTWARE).is_some_and(|name| name.starts_with("tifffile")));
        let predictor = directory.number(tag::PREDICTOR).filter(|_| applied).unwrap_or(1);
        require!(
            predictor <= 1
                || (predictor <= 3
                    && page.bits.is_power_of_two()
                    && page.bits >= 8
                    && !page.complex),
            "it uses predictor {predictor} on these samples, which is not read; save it without one"
        );
        Ok(Self { kind: page.kind, stored_bits, predictor, big_endian: directory.1 })
    }

    /// A row's `count` samples, `stride` to a pixel, in whole bytes and the machine's order.
    fn unpack(&self, packed: &mut [u8], count: usize, stride: usize) -> Vec<u8> {
        let (size, native) =
            (self.stored_bits.div_ceil(8).next_power_of_two(), cfg!(target_endian = "big"));
        let mut row = if self.predictor == 3 {
            // The bytes were sorted by significance, and then differenced.
            (stride..packed.len())
                .for_each(|at| packed[at] = packed[at].wrapping_add(packed[at - stride]));
            let mut row: Vec<u8> =
                (0..packed.len()).map(|at| packed[at % size * count + at / size]).collect();
            reorder(&mut row, size, true);
            row
        } else if self.stored_bits == 8 * size {
            reorder(packed, size, self.big_endian);
            packed.to_vec()
        } else {
            let sample = |index: usize| {
                let (first, end) = (index * self.stored_bits, (index + 1) * self.stored_bits);
                let bytes = &packed[first / 8..end.div_ceil(8)];
                let word = match self.stored_bits % 8 {
                    0 => integer(bytes, self.big_endian),
                    _ => {
                        (bytes.iter().fold(0u128, |word, &byte| word << 8 | u128::from(byte))
                            >> (end.next_multiple_of(8) - end)) as u64
                    }
                } << (64 - self.stored_bits);
                if self.kind.class() == 'i' {
                    (word as i64 >> (64 - self.stored_bits)) as u64
                } else {
                    word >> (64 - self.stored_bits)
                }
            };
            let mut row: Vec<u8> = (0..count)
                .flat_map(|index| sample(index).to_le_bytes().into_iter().take(size))
                .collect();
            reorder(&mut row, size, false);
            row
        };
        if self.predictor == 2 {
            for at in (stride * size..row.len()).step_by(size) {
                let sum = integer(&row[at..at + size], native)
                    .wrapping_add(integer(&row[at - stride * size..][..size], native));
                row[at..at + size].copy_from_slice(&sum.to_le_bytes()[..size]);
                reorder(&mut row[at..at + size], size, false);
            }
        }
        if self.kind == SampleType::F32 && self.stored_bits == 16 {
            widen_halves(&row)
        } else {
            row
        }
    }
}
