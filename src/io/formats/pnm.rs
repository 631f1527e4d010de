//! Netpbm's portable maps.

use std::io::Write;

use image::ImageFormat;

use crate::io::failure::Coded;
use crate::io::format::{Capacity, Clues, Coder, Depths, Format};
use crate::io::raster;
use crate::io::rows::Rows;

pub(super) const FORMAT: Format = Format {
    name: "PNM",
    endings: &[".pgm", ".ppm", ".pnm"],
    capacity: Capacity { depths: Depths::EightOrSixteen, ..Capacity::PICTURE },
    coder: Coder::File {
        recognises: |Clues { head, .. }| raster::recognises(head, ImageFormat::Pnm),
        read: |file, limits| raster::read(file, ImageFormat::Pnm, limits),
        write: Some(write),
    },
};

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let ((width, height, _), code) =
        (raster::layout(rows), if rows.samples_per_pixel() == 1 { 5 } else { 6 });
    write!(out, "P{code}\n{width} {height}\n{}\n", rows.kind.white())?;
    rows.write(out, 0..rows.pixels(), None, true)
}
