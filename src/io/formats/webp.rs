//! WebP, which is written without loss.

use std::io::Write;

use image::ImageFormat;
use image::codecs::webp::WebPEncoder;

use crate::io::failure::Coded;
use crate::io::format::{Capacity, Coder, Format};
use crate::io::raster;
use crate::io::rows::Rows;

pub(super) const FORMAT: Format = Format {
    name: "WebP",
    endings: &[".webp"],
    capacity: Capacity { alpha: true, whole: true, longest: |_| 16_383, ..Capacity::PICTURE },
    coder: Coder::File {
        recognises: |head| raster::recognises(head, ImageFormat::WebP),
        read: |file, limits| raster::read(file, ImageFormat::WebP, limits),
        write,
    },
};

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    raster::encode(rows, WebPEncoder::new_lossless(out))
}
