//! Samples without a header, of which the user gives the shape and the type.

use std::fs::File;
use std::io::{BufReader, Write};
use std::sync::Arc;

use crate::data::source::sample_count;
use crate::io::axes::FileAxes;
use crate::io::failure::{Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, lengths_text, stream};
use crate::io::metadata::{Difference, Kept};
use crate::io::raw::Raw;
use crate::io::rows::Rows;

pub(super) const FORMAT: Format = Format {
    name: "raw samples with --raw",
    endings: &[".raw"],
    capacity: Capacity { longest: |_| usize::MAX, ..Capacity::STACK },
    coder: Coder::File {
        recognises: |Clues { limits, .. }| limits.options.raw.is_some(),
        read,
        write: Some(write),
    },
};

/// Says that the input was big-endian.
#[derive(Debug)]
struct BigEndian;

impl Kept for BigEndian {
    fn despite(self: Arc<Self>, _: Difference) -> Option<Arc<dyn Kept>> {
        Some(self)
    }

    fn lost(&self, _: &str) -> Vec<String> {
        Vec::new()
    }
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let Raw { shape, number } = limits.options.raw.as_ref().ok_or("it has no header; add --raw")?;
    let axes = FileAxes::new(shape, &|_| None, number.complex);
    let (needed, held) = (sample_count(&axes.lengths())? * number.size as u64, limits.file_bytes);
    require!(
        needed == held,
        "it has {held} bytes, but {} samples of that type take {needed}; correct --raw",
        lengths_text(shape)
    );
    let samples = limits.samples(number.kind, &axes.lengths())?;
    stream(&mut file, &samples, number.size, |bytes| number.decode(bytes))?;
    let mut image = Image::from_file(samples, axes, limits.storage)?;
    if number.big_endian {
        image.metadata.kept.push(Arc::new(BigEndian));
    }
    Ok(image)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    rows.write(out, 0..rows.pixels(), None, rows.image.metadata.kept::<BigEndian>().is_some())
}
