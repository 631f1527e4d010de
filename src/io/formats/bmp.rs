//! Windows bitmaps.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};

use image::codecs::bmp::BmpEncoder;
use image::{ExtendedColorType, ImageFormat};

use crate::io::failure::Coded;
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::raster;
use crate::io::rows::Rows;

pub(super) const FORMAT: Format = Format {
    name: "BMP",
    endings: &[".bmp"],
    capacity: Capacity { alpha: true, whole: true, ..Capacity::PICTURE },
    coder: Coder::File {
        recognises: |Clues { head, .. }| raster::recognises(head, ImageFormat::Bmp),
        read,
        write: Some(write),
    },
};

/// Run lengths give 255 pixels in two bytes, but the end of a line may skip any number. This is generous for both.
const RUN_PIXELS_PER_BYTE: u64 = 1 << 12;

/// The height and the width that `head` declares, and the fewest bytes that hold those pixels.
fn declared(head: &[u8]) -> Option<([usize; 2], u64)> {
    let long = |at: usize| Some(i32::from_le_bytes(*head.get(at..)?.first_chunk()?).unsigned_abs());
    let short = |at: usize| Some(u32::from(u16::from_le_bytes(*head.get(at..)?.first_chunk()?)));
    let [width, height, bits, compression] = match long(14)? {
        12 => [short(18)?, short(20)?, short(24)?, 0],
        _ => [long(18)?, long(22)?, short(28)?, long(30)?],
    };
    let pixels = u64::from(width) * u64::from(height);
    let least = match compression {
        1 | 2 => pixels / RUN_PIXELS_PER_BYTE,
        _ => (pixels / 8).saturating_mul(bits.into()),
    };
    Some(([height as usize, width as usize], least))
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    if let Some((size, least)) = declared(file.fill_buf()?) {
        limits.holds(size, least)?;
    }
    raster::read(file, ImageFormat::Bmp, limits)
}

fn write(rows: &Rows<'_>, mut out: &mut dyn Write) -> Coded<()> {
    let (mut encoder, (width, height, colour)) = (BmpEncoder::new(&mut out), raster::layout(rows));
    if colour != ExtendedColorType::La8 {
        return raster::encode(rows, encoder);
    }
    Ok(encoder.encode(&raster::rgba(rows)?, width, height, ExtendedColorType::Rgba8)?)
}
