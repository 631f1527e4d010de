//! TIFF and BigTIFF, with ImageJ, OME and GeoTIFF metadata, read and written in pieces.

mod codec;
mod colour;
mod directory;
mod encode;
mod gather;
mod imagej;
mod kept;
mod ome;
mod optics;
mod page;
mod read;
mod shaped;
mod stack;
mod vendors;
mod write;

use crate::io::format::{Capacity, Clues, Coder, Format};

pub(super) const FORMAT: Format = Format {
    name: kept::NAME,
    endings: &[".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".tf8"],
    capacity: Capacity {
        alpha: true,
        geography: true,
        marks: true,
        spacing: true,
        profile: true,
        datasets: true,
        ..Capacity::STACK
    },
    coder: Coder::File {
        recognises: |Clues { head, .. }| directory::is_tiff(head),
        read: read::read,
        write: Some(write::write),
    },
};
