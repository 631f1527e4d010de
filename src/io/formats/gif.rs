//! GIF, of which only the first frame is read.

use std::fs::File;
use std::io::{BufReader, Write};

use image::codecs::gif::GifEncoder;
use image::{ExtendedColorType, ImageFormat};

use crate::io::failure::Coded;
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

fn read(file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let (mut picture, notes) = raster::decode(file, ImageFormat::Gif, limits)?;
    if picture.as_bytes().chunks(4).all(|pixel| pixel[3] == u8::MAX) {
        picture = picture.into_rgb8().into();
    }
    let mut image = raster::adopt(picture, notes, limits)?;
    image.warnings.push("if the GIF is animated, only its first frame is used".into());
    Ok(image)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (mut encoder, (width, height, _)) =
        (GifEncoder::new_with_speed(out, 10), raster::layout(rows));
    Ok(encoder.encode(&raster::rgba(rows)?, width, height, ExtendedColorType::Rgba8)?)
}
