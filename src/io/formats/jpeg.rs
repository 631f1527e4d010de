//! JPEG: baseline, progressive and CMYK.

use std::fs::File;
use std::io::{BufReader, Cursor, Read, Write};

use image::ImageFormat;
use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};

use crate::io::failure::{CUT_SHORT, Coded};
use crate::io::format::{Capacity, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::raster;
use crate::io::rows::Rows;

pub(super) const FORMAT: Format = Format {
    name: "JPEG",
    endings: &[".jpg", ".jpeg"],
    capacity: Capacity { whole: true, longest: |_| 65_535, ..Capacity::PICTURE },
    coder: Coder::File { recognises: |head| head.starts_with(&[0xff, 0xd8]), read, write },
};

/// High enough that the encoder adds less error than any noise worth removing.
const QUALITY: u8 = 95;

/// Walks the markers up to the end of the picture, since decoders paint what is missing grey.
/// Returns the JFIF density.
fn walk_markers(bytes: &[u8]) -> Option<Option<[f64; 2]>> {
    let (mut rest, mut density) = (bytes.get(2..)?, None);
    loop {
        rest = &rest[rest.iter().position(|&byte| byte == 0xff)? + 1..];
        match *rest {
            [0xd9, ..] => return Some(density),
            [0x00 | 0x01 | 0xd0..=0xd8 | 0xff, ..] => {}
            [marker, high, low, ..] => {
                let (segment, after) =
                    rest.split_at_checked(1 + usize::from(u16::from_be_bytes([high, low])))?;
                if let (
                    0xe0,
                    [_, _, _, b'J', b'F', b'I', b'F', 0, _, _, unit @ (1 | 2), a, b, c, d, ..],
                ) = (marker, segment)
                {
                    let per_inch = if *unit == 1 { 1.0 } else { 2.54 };
                    density = Some(
                        [[*a, *b], [*c, *d]]
                            .map(|count| per_inch * f64::from(u16::from_be_bytes(count))),
                    );
                }
                rest = after;
            }
            _ => return None,
        }
    }
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let mut bytes = Vec::with_capacity(limits.whole(&[limits.file_bytes as usize], 1)?);
    file.read_to_end(&mut bytes)?;
    let density = walk_markers(&bytes).ok_or(CUT_SHORT)?;
    let mut image = raster::read(Cursor::new(bytes), ImageFormat::Jpeg, limits)?;
    image.metadata.density = density;
    // Inks have become RGB, which their profile does not describe.
    image.metadata.profile.take_if(|profile| profile.get(16..20) == Some(b"CMYK"));
    Ok(image)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let mut encoder = JpegEncoder::new_with_quality(out, QUALITY);
    if let Some(density) = rows.image.metadata.density {
        let density = density.map(|count| (count.round() as u16).max(1)).into();
        encoder.set_pixel_density(PixelDensity { density, unit: PixelDensityUnit::Inches });
    }
    raster::encode(rows, encoder)
}
