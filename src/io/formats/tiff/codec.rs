//! Decompresses a strip or a tile, as a stream where the method allows.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use hayro_ccitt::{DecodeSettings, EncodingMode};
use weezl::decode::Decoder;
use weezl::{BitOrder, LzwStatus};

use super::directory::{Directory, tag};
use crate::io::codecs::decoded::Decoded;
use crate::io::codecs::jpeg;
use crate::io::codecs::packbits::PackBits;
use crate::io::failure::{Coded, require};
use crate::io::limits::Limits;
use crate::io::raster;
use crate::io::samples::SampleType;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Compression {
    None,
    PackBits,
    Lzw,
    Deflate,
    Lzma,
    Zstd,
    Fax,
    Jpeg,
    WebP,
    #[cfg(feature = "codecs")]
    Jpeg2000,
    #[cfg(feature = "codecs")]
    Lerc,
}

/// The methods that are not read, or not without the feature `codecs`.
const OTHERS: [(&[u64], &str); 13] = [
    (&[34933], "PNG"),
    (&[6], "old-style JPEG"),
    (&[9, 10, 34661], "JBIG"),
    (&[32766], "NeXT"),
    (&[32771], "word-aligned CCITT"),
    (&[32809], "ThunderScan"),
    (&[32767, 32769, 32770, 34713, 65535], "a camera's raw"),
    (&[33003, 33004, 33005, 34712], "JPEG 2000"),
    (&[34676, 34677], "SGI LogLuv"),
    (&[34887], "LERC"),
    (&[22610, 34934], "JPEG XR"),
    (&[50002, 52546], "JPEG XL"),
    (&[65000, 65001, 65002], "electron-event (EER)"),
];

impl Compression {
    pub fn of(directory: &Directory) -> Coded<Self> {
        Ok(match directory.number(tag::COMPRESSION).unwrap_or(1) {
            1 => Self::None,
            2..=4 => Self::Fax,
            5 => Self::Lzw,
            7 | 34892 => Self::Jpeg,
            8 | 32946 => Self::Deflate,
            32773 => Self::PackBits,
            34925 => Self::Lzma,
            50000 | 34926 => Self::Zstd,
            50001 | 34927 => Self::WebP,
            #[cfg(feature = "codecs")]
            33005 | 34712 => Self::Jpeg2000,
            #[cfg(feature = "codecs")]
            34887 => Self::Lerc,
            code => {
                let name = OTHERS
                    .iter()
                    .find(|other| other.0.contains(&code))
                    .map_or("an unknown", |other| other.1);
                let cause = format!("it uses {name} compression (code {code}), which is not read");
                return Err(format!("{cause}; save it with LZW, Deflate or none").into());
            }
        })
    }

    pub fn takes_predictor(self) -> bool {
        matches!(self, Self::Lzw | Self::Deflate | Self::Lzma | Self::Zstd)
    }

    /// Whether a sample of 12 bits, say, comes in two bytes.
    pub fn gives_whole_samples(self) -> bool {
        !self.takes_predictor() && !matches!(self, Self::None | Self::PackBits | Self::Fax)
    }

    /// The bytes of a chunk of `[rows, columns, samples]`.
    pub fn decompress<'a>(
        self,
        packed: impl Read + 'a,
        directory: &Directory,
        shape: [usize; 3],
        kind: SampleType,
        limits: Limits<'_>,
    ) -> Coded<Box<dyn Read + 'a>> {
        let reversed = directory.number(tag::FILL_ORDER) == Some(2);
        let mut packed = BufReader::with_capacity(1 << 15, Filled { packed, reversed });
        let mut stream: Box<dyn Read> = match self {
            Self::None => Box::new(packed),
            Self::Lzw => {
                // Writers from before 1992 packed the bits the other way round.
                let old = matches!(packed.fill_buf()?, [0, second, ..] if second & 1 == 1);
                let decoder = if old {
                    Decoder::new(BitOrder::Lsb, 8)
                } else {
                    Decoder::with_tiff_size_switch(BitOrder::Msb, 8)
                };
                Box::new(Lzw { packed, decoder })
            }
            Self::Deflate => Box::new(flate2::bufread::ZlibDecoder::new(packed)),
            Self::PackBits => Box::new(PackBits::new(packed)),
            Self::Lzma => Box::new(lzma_rust2::XzReader::new(packed, false)),
            Self::Zstd => Box::new(ruzstd::decoding::StreamingDecoder::new(packed)?),
            _ => {
                limits.whole(&shape, kind.bytes())?;
                let mut bytes = Vec::new();
                packed.read_to_end(&mut bytes)?;
                return Ok(Box::new(Cursor::new(
                    self.picture(bytes, directory, shape, kind, limits)?,
                )));
            }
        };
        if let Some(block) = subsampling(directory).filter(|_| shape[2] == 3) {
            limits.whole(&shape, 1)?;
            stream = Box::new(Cursor::new(upsampled(&mut stream, block, shape)?));
        }
        Ok(stream)
    }

    /// The methods that decode a chunk in one piece.
    fn picture(
        self,
        bytes: Vec<u8>,
        directory: &Directory,
        shape @ [_, columns, samples]: [usize; 3],
        kind: SampleType,
        limits: Limits<'_>,
    ) -> Coded<Vec<u8>> {
        let checked = |decoded: Decoded| -> Coded<Vec<u8>> {
            // A camera's lossless JPEG may fold a row's samples into components.
            let fits =
                decoded.shape[1] * decoded.shape[2] == columns * samples && kind.bytes() <= 2;
            require!(fits, "a compressed tile has the wrong size");
            Ok(decoded.bytes(kind.bytes(), directory.1))
        };
        match self {
            Self::Jpeg => {
                let tables = directory
                    .0
                    .get(&tag::JPEG_TABLES)
                    .and_then(|entry| entry.bytes.strip_suffix(b"\xff\xd9"));
                let joined =
                    tables.map(|tables| [tables, bytes.get(2..).unwrap_or_default()].concat());
                // The directory says what the components mean.
                let luma = directory.number(tag::PHOTOMETRIC) == Some(6);
                checked(jpeg::decode(&joined.unwrap_or(bytes), luma, limits)?)
            }
            Self::WebP => {
                let picture =
                    raster::decode(Cursor::new(bytes), image::ImageFormat::WebP, limits)?.0;
                require!(picture.width() as usize == columns, "a WebP tile has the wrong size");
                Ok(if samples == 4 {
                    picture.into_rgba8().into_raw()
                } else {
                    picture.into_rgb8().into_raw()
                })
            }
            #[cfg(feature = "codecs")]
            Self::Jpeg2000 => {
                checked(crate::io::codecs::jpeg2000::decode(&bytes, [shape[0], columns], limits)?)
            }
            #[cfg(feature = "codecs")]
            Self::Lerc => lerc(bytes, directory, shape, kind, limits),
            _ => Ok(fax(&bytes, directory, shape)),
        }
    }
}

/// The pixels across and down that share their chroma, if several do.
pub(super) fn subsampling(directory: &Directory) -> Option<[usize; 2]> {
    let luma =
        directory.number(tag::PHOTOMETRIC) == Some(6) && directory.number(tag::SAMPLES) == Some(3);
    match directory.numbers(tag::SUBSAMPLING)[..] {
        _ if !luma => None,
        [1, 1] => None,
        [across @ 1..=4, down @ 1..=4] => Some([across as usize, down as usize]),
        _ => Some([2, 2]),
    }
}

/// Gives each pixel its own chroma. A block is stored as its lumas and then its two chromas.
fn upsampled(
    stream: &mut dyn Read,
    [across, down]: [usize; 2],
    [rows, columns, _]: [usize; 3],
) -> Coded<Vec<u8>> {
    let (size, mut pixels) = (across * down + 2, Vec::new());
    let mut blocks = vec![0; columns.div_ceil(across) * size];
    for row in 0..rows {
        if row % down == 0 {
            stream.read_exact(&mut blocks)?;
        }
        pixels.extend((0..columns).flat_map(|column| {
            let block = &blocks[column / across * size..][..size];
            [block[row % down * across + column % across], block[size - 2], block[size - 1]]
        }));
    }
    Ok(pixels)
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

/// Rows of bits, in which black is 1.
struct FaxRows {
    bits: Vec<u8>,
    columns: usize,
}

impl hayro_ccitt::Decoder for FaxRows {
    fn push_row(&mut self, changes: &[u32]) {
        let start = self.bits.len();
        self.bits.resize(start + self.columns.div_ceil(8), 0);
        for black in changes.chunks(2) {
            let end = black.get(1).map_or(self.columns, |&end| self.columns.min(end as usize));
            (black[0] as usize..end).for_each(|x| self.bits[start + x / 8] |= 0x80 >> (x % 8));
        }
    }
}

fn fax(bytes: &[u8], directory: &Directory, [rows, columns, _]: [usize; 3]) -> Vec<u8> {
    let method = directory.number(tag::COMPRESSION);
    let settings = DecodeSettings {
        columns: columns as u32,
        rows: rows as u32,
        end_of_block: method != Some(2),
        end_of_line: method == Some(3),
        rows_are_byte_aligned: method == Some(2),
        encoding: match (method, directory.number(tag::FAX_OPTIONS).unwrap_or(0) & 1) {
            (Some(4), _) => EncodingMode::Group4,
            (Some(3), 1) => EncodingMode::Group3_2D,
            _ => EncodingMode::Group3_1D,
        },
        strict: false,
        cancel: None,
    };
    let mut decoded = FaxRows { bits: Vec::new(), columns };
    // A strip may lack its closing code, so only missing rows count as an error.
    let _ = hayro_ccitt::decode(bytes, &mut decoded, &settings);
    decoded.bits
}

/// Esri's code for elevations, which may be compressed again. Pixels without data become NaN or 0.
#[cfg(feature = "codecs")]
fn lerc(
    packed: Vec<u8>,
    directory: &Directory,
    [rows, columns, samples]: [usize; 3],
    kind: SampleType,
    limits: Limits<'_>,
) -> Coded<Vec<u8>> {
    const PARAMETERS: u16 = 50674;
    let most = limits.whole(&[rows, columns, samples], 16)? as u64 + 4096;
    let outer: Box<dyn Read> = match directory.numbers(PARAMETERS).get(1) {
        Some(1) => Box::new(flate2::bufread::ZlibDecoder::new(&packed[..])),
        Some(2) => Box::new(ruzstd::decoding::StreamingDecoder::new(&packed[..])?),
        _ => Box::new(&packed[..]),
    };
    let mut blob = Vec::new();
    outer.take(most).read_to_end(&mut blob)?;
    let info = lerc_reader::inspect_first(&blob)?;
    let [height, width, depth] = [info.height, info.width, info.depth].map(|len| len as usize);
    require!(
        height <= rows && width == columns && (depth == samples || depth + 1 == samples),
        "a LERC tile has the wrong size"
    );
    let mut decoded = lerc_reader::decode_first_to_f64(&blob)?;
    if depth < samples {
        // An alpha that is all or nothing is stored as the mask.
        let opaque = decoded
            .pixels
            .chunks(depth)
            .flat_map(|pixel| pixel.iter().copied().chain([kind.white()]));
        decoded.pixels = opaque.collect();
    }
    let pixels = decoded.pixels.chunks_mut(samples).zip(decoded.mask.iter().flatten());
    pixels.filter(|(_, valid)| **valid == 0).for_each(|(pixel, _)| pixel.fill(f64::NAN));
    let mut bytes = vec![0; decoded.pixels.len() * kind.bytes()];
    kind.encode(&decoded.pixels, &mut bytes);
    // What was coded are the file's bytes, taken as little-endian numbers.
    crate::io::samples::reorder(&mut bytes, kind.bytes(), false);
    Ok(bytes)
}
