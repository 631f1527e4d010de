//! WebP, which is written without loss.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::sync::Arc;

use image::ImageFormat;
use image::codecs::webp::WebPEncoder;

use crate::io::failure::Coded;
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::metadata::Dropped;
use crate::io::raster;
use crate::io::rows::Rows;

pub(super) const FORMAT: Format = Format {
    name: "WebP",
    endings: &[".webp"],
    capacity: Capacity { alpha: true, whole: true, longest: |_| 16_383, ..Capacity::PHOTOGRAPH },
    coder: Coder::File {
        recognises: |Clues { head, .. }| raster::recognises(head, ImageFormat::WebP),
        read,
        write: Some(write),
    },
};

/// Flags of the extended header.
const ANIMATED: u8 = 2;
const HAS_XMP: u8 = 4;

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let flags = match file.fill_buf()?.get(12..) {
        Some(&[b'V', b'P', b'8', b'X', _, _, _, _, flags, ..]) => flags,
        _ => 0,
    };
    let mut image = raster::read(file, ImageFormat::WebP, limits)?;
    if flags & ANIMATED != 0 {
        image.warnings.push("only the first frame of the animation is used".into());
    }
    if flags & HAS_XMP != 0 {
        image.metadata.kept.push(Arc::new(Dropped("the XMP data")));
    }
    Ok(image)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    raster::encode(rows, WebPEncoder::new_lossless(out))
}
