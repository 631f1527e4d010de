//! GIF, of which only the first frame is read.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};

use image::codecs::gif::GifEncoder;
use image::{ExtendedColorType, ImageFormat};

use crate::io::failure::{Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::raster;
use crate::io::rows::Rows;

pub(super) const FORMAT: Format = Format {
    name: "GIF",
    endings: &[".gif"],
    capacity: Capacity {
        alpha: true,
        whole: true,
        longest: |_| 65_535,
        loses: |image| {
            image
                .shape
                .channels
                .map(|_| "GIF holds only 256 colours; write a .png file to keep them all")
        },
        ..Capacity::PICTURE
    },
    coder: Coder::File {
        recognises: |Clues { head, .. }| raster::recognises(head, ImageFormat::Gif),
        read,
        write: Some(write),
    },
};

/// A code of 12 bits stands for fewer than 4,096 pixels.
const PIXELS_PER_BYTE: u64 = 4096 * 8 / 12;
/// A screen may be larger than the frames that are drawn on it, by up to this many pixels.
const UNDRAWN: u64 = 1 << 22;

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    if let Some(&[a, b, c, d]) = file.fill_buf()?.get(6..10) {
        let size = [[c, d], [a, b]].map(|len| usize::from(u16::from_le_bytes(len)));
        let pixels = size[0] as u64 * size[1] as u64;
        limits.holds(size, pixels.saturating_sub(UNDRAWN) / PIXELS_PER_BYTE)?;
        let drawn = first_frame(file.buffer()).unwrap_or(pixels);
        require!(
            pixels <= 4 * drawn + UNDRAWN,
            "its header declares {}×{} pixels, but its picture has only {drawn}; copy or export it again",
            size[0],
            size[1]
        );
    }
    let (mut picture, notes) = raster::decode(file, ImageFormat::Gif, limits)?;
    if picture.as_bytes().chunks(4).all(|pixel| pixel[3] == u8::MAX) {
        picture = picture.into_rgb8().into();
    }
    let mut image = raster::adopt(picture, notes, limits)?;
    image.warnings.push("if the GIF is animated, only its first frame is used".into());
    Ok(image)
}

/// The pixels of the first frame, if its descriptor is within `head`.
fn first_frame(head: &[u8]) -> Option<u64> {
    let flags = *head.get(10)?;
    let palette = if flags & 0x80 == 0 { 0 } else { 6 << (flags & 7) };
    let mut rest = head.get(13 + palette..)?;
    while let [b'!', _, blocks @ ..] = rest {
        rest = blocks;
        while *rest.first()? > 0 {
            rest = rest.get(1 + usize::from(rest[0])..)?;
        }
        rest = &rest[1..];
    }
    let &[b',', _, _, _, _, a, b, c, d, ..] = rest else { return None };
    Some(u64::from(u16::from_le_bytes([a, b])) * u64::from(u16::from_le_bytes([c, d])))
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (mut encoder, (width, height, _)) =
        (GifEncoder::new_with_speed(out, 10), raster::layout(rows));
    Ok(encoder.encode(&raster::rgba(rows)?, width, height, ExtendedColorType::Rgba8)?)
}
