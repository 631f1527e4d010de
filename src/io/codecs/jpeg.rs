//! JPEG streams, by themselves or inside other formats.

use jpeg_decoder::ColorTransform;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::decoded::Decoded;
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::limits::Limits;
use crate::platform::threads::Threads;

const ENDS_EARLY: &str = "its JPEG data end before the picture does; copy or export it again";

pub(crate) struct JpegSegment<'a> {
    pub marker: u8,
    /// What follows its length.
    pub body: &'a [u8],
}

/// The segments of the first picture in `stream`, and the position of its closing marker if it has one.
pub(crate) fn segments(stream: &[u8]) -> (Vec<JpegSegment<'_>>, Option<usize>) {
    let (mut rest, mut found) = (stream, Vec::new());
    while let Some(at) = rest.iter().position(|&byte| byte == 0xff) {
        rest = &rest[at + 1..];
        match *rest {
            [0xd9, ..] => return (found, Some(stream.len() - rest.len() - 1)),
            [0x00 | 0x01 | 0xd0..=0xd8 | 0xff, ..] => {}
            [marker, high, low, ..] => {
                let end = 1 + usize::from(u16::from_be_bytes([high, low]));
                let Some(body) = rest.get(3..end) else { break };
                found.push(JpegSegment { marker, body });
                rest = &rest[end..];
            }
            _ => break,
        }
    }
    (found, None)
}

/// Decoders invent what is missing from `stream`, without a word. So this has `decode` it twice, once with other
/// bytes after its data. A whole picture does not depend on those.
pub(crate) fn unless_cut_short<T: PartialEq + Send>(
    stream: &[u8],
    threads: &Threads,
    decode: &(dyn Fn(&[u8]) -> Coded<T> + Sync),
) -> Coded<T> {
    const FILLER: [u8; 64] = [0x5a; 64];
    let data = &stream[..segments(stream).1.unwrap_or(stream.len())];
    // Any number of these may come before a marker.
    let data = &data[..data.iter().rposition(|&byte| byte != 0xff).map_or(0, |last| last + 1)];
    let endings = [&[][..], &FILLER];
    let mut both =
        threads.map(endings.into_iter(), |filler| decode(&[data, filler, &[0xff, 0xd9]].concat()));
    let decoded = both.swap_remove(0)?;
    require!(both[0].as_ref().is_ok_and(|other| *other == decoded), "{ENDS_EARLY}");
    Ok(decoded)
}

/// How a picture is coded.
pub(crate) struct JpegFrame {
    /// The height, the width and the components.
    pub shape: [usize; 3],
    pub precision: u8,
    pub lossless: bool,
}

impl JpegFrame {
    /// Refuses by name what the decoders cannot do.
    pub fn find(segments: &[JpegSegment<'_>]) -> Coded<Self> {
        let is_frame = |segment: &&JpegSegment<'_>| matches!(segment.marker, 0xc0..=0xc3 | 0xc5..=0xc7 | 0xc9..=0xcb | 0xcd..=0xcf | 0xf7);
        let Some(&JpegSegment { marker, body: &[precision, a, b, c, d, components, ..] }) =
            segments.iter().find(is_frame)
        else {
            return Err("a JPEG stream has no frame header".into());
        };
        let has = |marker: u8, test: fn(&[u8]) -> bool| {
            segments.iter().any(|segment| segment.marker == marker && test(segment.body))
        };
        let lacking = match marker {
            0xf7 => "JPEG-LS",
            0xc9.. => "JPEG with arithmetic coding",
            0xc5.. => "hierarchical JPEG",
            // The decoder gets these two wrong without noticing.
            0xc3 if has(0xdd, |interval| interval != [0, 0]) => {
                "lossless JPEG with restart markers"
            }
            0xc3 if has(0xda, |scan| scan.last().is_some_and(|last| last & 15 != 0)) => {
                "lossless JPEG with a point transform"
            }
            0xc0..0xc3 if precision == 12 => "12-bit lossy JPEG",
            _ => "",
        };
        require!(lacking.is_empty(), "it uses {lacking}, which is not read; save it uncompressed");
        let shape = [[a, b], [c, d], [0, components]].map(|len| u16::from_be_bytes(len).into());
        require!(
            (2..=16).contains(&precision) && matches!(components, 1..=4),
            "a JPEG stream has {components} components of {precision} bits"
        );
        Ok(Self { shape, precision, lossless: marker == 0xc3 })
    }

    /// The fewest bytes that can code it. Each block of 8×8 pixels takes a bit, and without loss each pixel does.
    pub fn least_bytes(&self) -> u64 {
        self.shape[0] as u64 * self.shape[1] as u64 / if self.lossless { 8 } else { 8 * 64 }
    }
}

/// The components of `stream` as they are, or as RGB if it is lossy and they are `luma` and chroma.
pub(crate) fn decode(stream: &[u8], luma: bool, limits: Limits<'_>) -> Coded<Decoded> {
    let frame @ JpegFrame { shape, precision, lossless } = JpegFrame::find(&segments(stream).0)?;
    require!(frame.least_bytes() <= stream.len() as u64, "{ENDS_EARLY}");
    require!(
        shape[2] != 2,
        "it uses JPEG of two components, which is not read; save it uncompressed"
    );
    let count = limits.whole(&shape, if lossless { 6 } else { 2 })? / if lossless { 6 } else { 2 };
    let bytes = unless_cut_short(stream, &Threads::new(1), &|stream| {
        if !lossless {
            return lossy(stream, luma && shape[2] == 3, shape[2]);
        }
        let mut decoder = jpeg_decoder::Decoder::new(stream);
        decoder.set_color_transform(ColorTransform::None);
        Ok(decoder.decode()?)
    })?;
    let values: Vec<u16> = match precision {
        8 => bytes.into_iter().map(u16::from).collect(),
        _ => bytes.as_chunks().0.iter().map(|&pair| u16::from_ne_bytes(pair)).collect(),
    };
    require!(values.len() == count, "{CUT_SHORT}");
    Ok(Decoded { shape, values })
}

fn lossy(stream: &[u8], converts: bool, components: usize) -> Coded<Vec<u8>> {
    let fast = || {
        let options = DecoderOptions::default().set_max_width(1 << 16).set_max_height(1 << 16);
        let mut decoder = JpegDecoder::new_with_options(ZCursor::new(stream), options);
        decoder.decode_headers()?;
        let own = decoder.input_colorspace().filter(|_| !converts);
        let options = options.jpeg_set_out_colorspace(own.unwrap_or(ColorSpace::RGB));
        JpegDecoder::new_with_options(ZCursor::new(stream), options).decode()
    };
    match fast() {
        // The fast decoder stumbles over some of Adobe's segments.
        Err(_) if components == 3 => {
            let mut decoder = jpeg_decoder::Decoder::new(stream);
            decoder.set_color_transform(if converts {
                ColorTransform::YCbCr
            } else {
                ColorTransform::RGB
            });
            Ok(decoder.decode()?)
        }
        decoded => Ok(decoded?),
    }
}
