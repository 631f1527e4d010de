//! DICOM files of one frame or of many.

pub(super) mod elements;
mod frames;
mod pixels;
pub(super) mod series;

use std::fs::File;
use std::io::BufReader;

use crate::io::failure::Coded;
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::Limits;
use elements::{DicomFile, is_dicom};
use series::{Instance, assemble};

pub(super) const FORMAT: Format = Format {
    name: "DICOM",
    endings: &[],
    capacity: Capacity { datasets: true, ..Capacity::STACK },
    coder: Coder::File { recognises: |Clues { head, .. }| is_dicom(head), read, write: None },
};

fn read(file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let file = DicomFile::open(file, limits)?;
    let instance = Instance::new(&file, limits)?
        .ok_or("it is a DICOM file without pixels; give a picture, or the folder of a series")?;
    let mut file = Some(file);
    assemble(&[instance], &mut |_| Ok(file.take().ok_or("it was read twice")?), limits)
}
