//! Decompresses a strip or a tile, as a stream where the method allows.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use fax::Color;
use fax::decoder::{decode_g3, decode_g4, pels};
use weezl::decode::Decoder;
use weezl::{BitOrder, LzwStatus};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::directory::{Directory, tag};
use crate::io::failure::{Coded, require};
use crate::io::limits::Limits;
use crate::io::raster;

pub(super) const JPEG: u64 = 7;

/// The bytes of a chunk of `[rows, columns, samples]`.
pub(super) fn decompress<'a>(
    packed: impl Read + 'a,
    directory: &Directory,
    shape: [usize; 3],
    limits: Limits<'_>,
) -> Coded<Box<dyn Read + 'a>> {
    let reversed = directory.number(tag::FILL_ORDER) == Some(2);
    let mut packed = BufReader::with_capacity(1 << 15, Filled { packed, reversed });
    let method = directory.number(tag::COMPRESSION).unwrap_or(1);
    Ok(match method {
        1 => Box::new(packed),
        5 => {
            // Writers from before 1992 packed the bits the other way round.
            let old = matches!(packed.fill_buf()?, [0, second, ..] if second & 1 == 1);
            let decoder = if old {
                Decoder::new(BitOrder::Lsb, 8)
            } else {
                Decoder::with_tiff_size_switch(BitOrder::Msb, 8)
            };
            Box::new(Lzw { packed, decoder })
        }
        8 | 32946 => Box::new(flate2::bufread::ZlibDecoder::new(packed)),
        32773 => Box::new(PackBits { packed, run: Cursor::default() }),
        34925 => Box::new(lzma_rust2::XzReader::new(packed, false)),
        50000 | 34926 => Box::new(ruzstd::decoding::StreamingDecoder::new(packed)?),
        3 | 4 | JPEG | 50001 => {
            limits.whole(&shape, 1)?;
            let mut bytes = Vec::new();
            packed.read_to_end(&mut bytes)?;
            Box::new(Cursor::new(match method {
                JPEG => jpeg(&bytes, directory, shape, limits)?,
                50001 => webp(bytes, shape, limits)?,
                _ => fax(bytes, method, directory, shape)?,
            }))
        }
        _ => return Err(format!(
            "its compression (code {method}) is not supported; save it with LZW, Deflate or none"
        )
        .into()),
    })
}

/// Undoes a reversed order of bits.
struct Filled<R> {
    packed: R,
    reversed: bool,
}

impl<R: Read> Read for Filled<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = self.packed.read(bytes)?;
        if self.reversed {
            bytes[..len].iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        Ok(len)
    }
}

struct Lzw<R> {
    packed: R,
    decoder: Decoder,
}

impl<R: BufRead> Read for Lzw<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let result = self.decoder.decode_bytes(self.packed.fill_buf()?, bytes);
            self.packed.consume(result.consumed_in);
            // Some writers leave rubbish after the last code that is needed.
            if result.consumed_out > 0
                || !matches!(result.status.map_err(io::Error::other)?, LzwStatus::Ok)
            {
                return Ok(result.consumed_out);
            }
        }
    }
}

struct PackBits<R> {
    packed: R,
    run: Cursor<Vec<u8>>,
}

impl<R: Read> Read for PackBits<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.run.fill_buf()?.is_empty() {
            let mut code = [0];
            self.packed.read_exact(&mut code)?;
            let (literal, repeats) = match usize::from(code[0]) {
                code @ ..128 => (code + 1, 1),
                128 => (0, 0),
                code => (1, 257 - code),
            };
            let mut run = vec![0; literal];
            self.packed.read_exact(&mut run)?;
            self.run = Cursor::new(run.repeat(repeats));
        }
        self.run.read(bytes)
    }
}

fn fax(
    bytes: Vec<u8>,
    method: u64,
    directory: &Directory,
    [rows, columns, _]: [usize; 3],
) -> Coded<Vec<u8>> {
    let plain = method == 4 || directory.number(tag::FAX_OPTIONS).unwrap_or(0) & 1 == 0;
    let size = u16::try_from(columns).ok().zip(u16::try_from(rows).ok()).filter(|_| plain);
    let (width, height) = size.ok_or(
        "this kind of fax compression is not supported; save it with LZW, Deflate or none",
    )?;
    let mut bits = Vec::new();
    let line = |transitions: &[u16]| {
        let start = bits.len();
        if start < rows * columns.div_ceil(8) {
            bits.resize(start + columns.div_ceil(8), 0);
            pels(transitions, width).enumerate().for_each(|(x, colour)| {
                bits[start + x / 8] |= u8::from(colour == Color::Black) << (7 - x % 8)
            });
        }
    };
    // A strip may lack its closing code, so only missing rows count as an error.
    let padded = bytes.into_iter().chain([0, 0x10, 0x01, 0, 0x10, 0x01]);
    let _ = if method == 4 {
        decode_g4(padded, width, Some(height), line)
    } else {
        decode_g3(padded, line)
    };
    Ok(bits)
}

fn jpeg(
    bytes: &[u8],
    directory: &Directory,
    [_, columns, samples]: [usize; 3],
    limits: Limits<'_>,
) -> Coded<Vec<u8>> {
    let tables =
        directory.0.get(&tag::JPEG_TABLES).and_then(|entry| entry.bytes.strip_suffix(b"\xff\xd9"));
    let stream = tables.map_or_else(
        || bytes.to_vec(),
        |tables| [tables, bytes.get(2..).unwrap_or_default()].concat(),
    );
    let options = DecoderOptions::default().set_max_width(1 << 16).set_max_height(1 << 16);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&stream), options);
    decoder.decode_headers()?;
    let (width, height) = decoder.dimensions().unwrap_or_default();
    limits.whole(&[height, width, samples], 1)?;
    // The directory says what the components mean; only YCbCr is converted.
    let converts = directory.number(tag::PHOTOMETRIC) == Some(6) && samples == 3;
    let colours = decoder.input_colorspace().filter(|_| !converts).unwrap_or(ColorSpace::RGB);
    require!(
        (width, colours.num_components()) == (columns, samples),
        "a JPEG tile has the wrong size"
    );
    let mut decoder = JpegDecoder::new_with_options(
        ZCursor::new(&stream),
        options.jpeg_set_out_colorspace(colours),
    );
    Ok(decoder.decode()?)
}

fn webp(bytes: Vec<u8>, [_, columns, samples]: [usize; 3], limits: Limits<'_>) -> Coded<Vec<u8>> {
    let picture = raster::decode(Cursor::new(bytes), image::ImageFormat::WebP, limits)?.0;
    require!(picture.width() as usize == columns, "a WebP tile has the wrong size");
    Ok(if samples == 4 { picture.into_rgba8().into_raw() } else { picture.into_rgb8().into_raw() })
}
