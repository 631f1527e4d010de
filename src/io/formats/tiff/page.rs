//! Turns one page's strips or tiles into samples.

use std::io::Read;

use super::codec::{self, JPEG};
use super::directory::{Directory, Tiff, integer, tag};
use crate::io::failure::{Coded, require};
use crate::io::limits::{Limits, MAX_SIDE};
use crate::io::samples::{SampleType, Samples, reorder, widen_halves};

/// What stored samples must go through to become grey levels or RGB.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Colours {
    Grey,
    Inverted,
    Rgb,
    Palette,
    Inks,
    Luma,
}

#[derive(Clone, Debug)]
pub(super) struct Page {
    pub width: usize,
    pub height: usize,
    /// The samples per pixel and their kind, once decoded.
    pub channels: usize,
    pub kind: SampleType,
    /// Whether each sample has a plane of its own.
    pub planar: bool,
    samples: usize,
    bits: usize,
    colours: Colours,
    predictor: u64,
    big_endian: bool,
}

impl Page {
    pub fn new(directory: &Directory) -> Coded<Self> {
        let number = |code: u16, default: u64| directory.number(code).unwrap_or(default);
        let [width, height, samples, bits] =
            [(tag::WIDTH, 0), (tag::HEIGHT, 0), (tag::SAMPLES, 1), (tag::BITS, 1)]
                .map(|(code, default)| number(code, default) as usize);
        require!(
            width <= MAX_SIDE && height <= MAX_SIDE,
            "its header declares {width}×{height} pixels; at most {MAX_SIDE} a side are read"
        );
        require!((1..=1 << 16).contains(&samples), "it has {samples} samples per pixel");
        let even = directory.numbers(tag::BITS).iter().all(|&each| each == bits as u64)
            && (1..=64).contains(&bits);
        let class =
            ['u', 'u', 'i', 'f', 'u'].get(number(tag::SAMPLE_FORMAT, 1) as usize).filter(|_| even);
        let kind = class
            .and_then(|&class| SampleType::new(class, bits))
            .filter(|_| number(tag::IMAGE_DEPTH, 1) == 1);
        let kind = kind.ok_or(
            "its type of sample is not supported; save it as integers or floats of one size",
        )?;
        let planar = number(tag::PLANAR, 1) == 2 && samples > 1;
        let colours = match number(tag::PHOTOMETRIC, 1) {
            0 if kind.class() != 'f' => Colours::Inverted,
            0 | 1 | 4 | 32803 | 34892 => Colours::Grey,
            2 if samples >= 3 => Colours::Rgb,
            // ImageJ's palettes only tint a display of measured values.
            3 if directory
                .text(tag::DESCRIPTION)
                .is_some_and(|text| text.starts_with("ImageJ")) =>
            {
                Colours::Grey
            }
            3 if samples == 1 && bits <= 16 && kind.class() == 'u' => Colours::Palette,
            5 if samples == 4 && !planar && matches!(bits, 8 | 16) && kind.class() == 'u' => {
                Colours::Inks
            }
            6 if samples == 3 && !planar && number(tag::COMPRESSION, 1) == JPEG => Colours::Rgb,
            6 if samples == 3
                && !planar
                && bits == 8
                && directory.numbers(tag::SUBSAMPLING) == [1, 1] =>
            {
                Colours::Luma
            }
            2 | 6 if samples == 1 => Colours::Grey,
            code => {
                return Err(format!(
                    "its colour space (code {code}) is not supported; save it as RGB or grey"
                )
                .into());
            }
        };
        let (channels, kind) = match colours {
            Colours::Palette => (3, SampleType::U8),
            Colours::Inks => (3, kind),
            _ => (samples, kind),
        };
        let predictor = number(tag::PREDICTOR, 1);
        require!(
            predictor <= 1 || (predictor <= 3 && bits % 8 == 0),
            "its predictor (code {predictor}) is not supported; save it without one"
        );
        Ok(Self {
            width,
            height,
            channels,
            kind,
            planar,
            samples,
            bits,
            colours,
            predictor,
            big_endian: directory.1,
        })
    }

    pub fn is_like(&self, other: &Self) -> bool {
        let key = |page: &Self| {
            (
                page.width,
                page.height,
                page.samples,
                page.bits,
                page.kind.class(),
                page.planar,
                page.channels,
            )
        };
        key(self) == key(other)
    }

    pub fn is_colour(&self) -> bool {
        !matches!(self.colours, Colours::Grey | Colours::Inverted)
    }

    /// Whether the channels are the stored samples, alpha and all.
    pub fn keeps_extras(&self) -> bool {
        self.channels == self.samples
    }

    /// Whether a page written from the decoded samples has the same type and shape.
    pub fn is_as_stored(&self) -> bool {
        self.keeps_extras() && self.bits == 8 * self.kind.bytes()
    }

    pub fn is_contiguous(&self, directory: &Directory) -> bool {
        directory.number(tag::COMPRESSION).unwrap_or(1) == 1
            && directory.0.contains_key(&tag::STRIP_OFFSETS)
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
        let columns = size(tag::TILE_WIDTH, self.width);
        let rows = if tiled {
            size(tag::TILE_HEIGHT, 1)
        } else {
            size(tag::ROWS_PER_STRIP, self.height).min(self.height)
        };
        let (planes, samples, channels) =
            if self.planar { (self.samples, 1, 1) } else { (1, self.samples, self.channels) };
        require!(
            columns.saturating_mul(samples) <= 4 * MAX_SIDE,
            "a row has more than {} samples",
            4 * MAX_SIDE
        );
        limits.plausible(&[columns, samples], 8)?;
        let mut packed = vec![0; (columns * samples * self.bits).div_ceil(8)];

        let list = |tiles: u16, strips: u16| {
            directory.numbers(if directory.0.contains_key(&tiles) { tiles } else { strips })
        };
        let (offsets, lengths) =
            (list(tag::TILE_OFFSETS, tag::STRIP_OFFSETS), list(tag::TILE_BYTES, tag::STRIP_BYTES));
        let counts = (planes, self.height.div_ceil(rows), self.width.div_ceil(columns));
        require!(
            counts.0 as u128 * counts.1 as u128 * counts.2 as u128 <= offsets.len() as u128,
            "it lists too few strips or tiles for its size"
        );
        let (palette, shift) =
            (directory.numbers(tag::PALETTE), skip * (planes * self.height * packed.len()) as u64);
        require!(
            self.colours != Colours::Palette || palette.len() == 3 << self.bits,
            "its palette has the wrong length"
        );
        let palette = reduced(&palette);
        for (index, (plane, down, across)) in ndarray::indices(counts).into_iter().enumerate() {
            let (top, left) = (down * rows, across * columns);
            let (height, width) = (rows.min(self.height - top), columns.min(self.width - left));
            let at = |row: usize| {
                start
                    + (((plane * self.height + top + row) as u64 * self.width as u64) + left as u64)
                        * channels as u64
            };
            if offsets[index] == 0 && lengths.get(index) == Some(&0) {
                // GDAL leaves out tiles that hold no data.
                let mark = directory
                    .text(tag::NO_DATA)
                    .and_then(|text| text.trim().parse().ok())
                    .unwrap_or(0.0);
                (0..height)
                    .try_for_each(|row| target.write(at(row), &vec![mark; width * channels]))?;
                continue;
            }
            let plain = directory.number(tag::COMPRESSION).unwrap_or(1) == 1;
            let len = if plain {
                (height * packed.len()) as u64
            } else {
                *lengths.get(index).ok_or("a strip has no length")?
            };
            let span = tiff.span(offsets[index].saturating_add(shift), len)?;
            let mut stream = codec::decompress(
                span,
                directory,
                [if tiled { rows } else { height }, columns, samples],
                limits,
            )?;
            for row in 0..height {
                stream.read_exact(&mut packed)?;
                let decoded = self.colour(
                    self.unpack(&mut packed, columns * samples, samples),
                    &palette,
                    plane,
                );
                target.write_bytes(at(row), &decoded[..width * channels * self.kind.bytes()])?;
            }
        }
        Ok(())
    }

    /// A row's `count` samples, `stride` to a pixel, in whole bytes and the machine's order.
    fn unpack(&self, packed: &mut [u8], count: usize, stride: usize) -> Vec<u8> {
        let (size, native) =
            (self.bits.div_ceil(8).next_power_of_two(), cfg!(target_endian = "big"));
        let mut row = if self.predictor == 3 {
            // The bytes were sorted by significance, and then differenced.
            (stride..packed.len())
                .for_each(|at| packed[at] = packed[at].wrapping_add(packed[at - stride]));
            let mut row: Vec<u8> =
                (0..packed.len()).map(|at| packed[at % size * count + at / size]).collect();
            reorder(&mut row, size, true);
            row
        } else if self.bits == 8 * size {
            reorder(packed, size, self.big_endian);
            packed.to_vec()
        } else {
            let sample = |index: usize| {
                let (first, end) = (index * self.bits, (index + 1) * self.bits);
                let bytes = &packed[first / 8..end.div_ceil(8)];
                let word = match self.bits % 8 {
                    0 => integer(bytes, self.big_endian),
                    _ => {
                        (bytes.iter().fold(0u128, |word, &byte| word << 8 | u128::from(byte))
                            >> (end.next_multiple_of(8) - end)) as u64
                    }
                } << (64 - self.bits);
                if self.kind.class() == 'i' {
                    (word as i64 >> (64 - self.bits)) as u64
                } else {
                    word >> (64 - self.bits)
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
        if self.kind == SampleType::F32 && self.bits == 16 { widen_halves(&row) } else { row }
    }

    /// Turns a row of `plane` into grey levels or RGB.
    fn colour(&self, mut row: Vec<u8>, palette: &[u8], plane: usize) -> Vec<u8> {
        let (size, native) =
            (self.bits.div_ceil(8).next_power_of_two(), cfg!(target_endian = "big"));
        let white = u64::MAX >> (64 - self.bits);
        let values = || row.chunks(size).map(|bytes| integer(bytes, native));
        let converted: Vec<f64> = match self.colours {
            Colours::Palette => {
                return values()
                    .flat_map(|index| {
                        [0, 1, 2].map(|part| palette[(part << self.bits) + index as usize])
                    })
                    .collect();
            }
            Colours::Inks => {
                let clear: Vec<f64> = values().map(|ink| (white - ink) as f64).collect();
                clear
                    .chunks(4)
                    .flat_map(|pixel| [0, 1, 2].map(|part| pixel[part] * pixel[3] / white as f64))
                    .collect()
            }
            Colours::Luma => {
                let rgb = |&pixel: &[u8; 3]| {
                    let [y, blue, red] = pixel.map(f64::from);
                    let (blue, red) = (blue - 128.0, red - 128.0);
                    [y + 1.402 * red, y - 0.344_136 * blue - 0.714_136 * red, y + 1.772 * blue]
                };
                row.as_chunks().0.iter().flat_map(rgb).collect()
            }
            _ => {
                if self.colours == Colours::Inverted && plane == 0 {
                    let mut mask =
                        if self.kind.class() == 'i' { u64::MAX } else { white }.to_le_bytes();
                    reorder(&mut mask[..size], size, false);
                    let pixels =
                        row.chunks_mut(if self.planar { size } else { size * self.samples });
                    pixels.for_each(|pixel| {
                        pixel.iter_mut().zip(&mask[..size]).for_each(|(byte, mask)| *byte ^= mask)
                    });
                }
                if self.bits < 8 && self.kind == SampleType::U8 {
                    row.iter_mut().for_each(|level| {
                        *level = ((u64::from(*level) * 255 + white / 2) / white) as u8
                    });
                }
                return row;
            }
        };
        row.resize(converted.len() * self.kind.bytes(), 0);
        self.kind.encode(&converted, &mut row);
        row
    }
}

/// A palette in 8 bits. It should have 16, but some writers store 8.
fn reduced(palette: &[u64]) -> Vec<u8> {
    let shift = if palette.iter().any(|&level| level > 255) { 8 } else { 0 };
    palette.iter().map(|level| (level >> shift) as u8).collect()
}
