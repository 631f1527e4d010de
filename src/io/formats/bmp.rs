//! Windows bitmaps.

use std::io::Write;

use image::codecs::bmp::BmpEncoder;
use image::{ExtendedColorType, ImageFormat};

use crate::io::failure::Coded;
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::raster;
use crate::io::rows::Rows;

pub(super) const FORMAT: Format = Format {
    name: "BMP",
    endings: &[".bmp"],
    capacity: Capacity { alpha: true, whole: true, ..Capacity::PICTURE },
    coder: Coder::File {
        recognises: |Clues { head, .. }| raster::recognises(head, ImageFormat::Bmp),
        read: |file, limits| raster::read(file, ImageFormat::Bmp, limits),
        write: Some(write),
    },
};

fn write(rows: &Rows<'_>, mut out: &mut dyn Write) -> Coded<()> {
    let (mut encoder, (width, height, colour)) = (BmpEncoder::new(&mut out), raster::layout(rows));
    if colour != ExtendedColorType::La8 {
        return raster::encode(rows, encoder);
    }
    Ok(encoder.encode(&raster::rgba(rows)?, width, height, ExtendedColorType::Rgba8)?)
}
