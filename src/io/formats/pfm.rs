//! Portable float maps, whose rows run from the bottom up.

use std::fs::File;
use std::io::{BufReader, Read, Write};

use crate::io::failure::{Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Depths, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, stream};
use crate::io::rows::Rows;
use crate::io::samples::{SampleType, reorder};

pub(super) const FORMAT: Format = Format {
    name: "PFM",
    endings: &[".pfm"],
    capacity: Capacity { depths: Depths::Float, ..Capacity::PICTURE },
    coder: Coder::File {
        recognises: |Clues { head, .. }| matches!(head, [b'P', b'f' | b'F', ..]),
        read,
        write: Some(write),
    },
};

/// The next word of the header, and the one blank after it.
fn word(reader: &mut dyn Read) -> Coded<String> {
    let (mut word, mut byte) = (String::new(), [0]);
    loop {
        reader.read_exact(&mut byte)?;
        require!(word.len() < 64, "its header has an endless word");
        if !byte[0].is_ascii_whitespace() {
            word.push(byte[0].into());
        } else if !word.is_empty() && byte != *b"\r" {
            return Ok(word);
        }
    }
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let reader = &mut file;
    let channels = if word(reader)? == "PF" { 3 } else { 1 };
    let (width, height, scale): (usize, usize, f64) =
        (word(reader)?.parse()?, word(reader)?.parse()?, word(reader)?.parse()?);
    let shape = [1, 1, height, width, channels];
    let samples = limits.samples(SampleType::F32, &shape)?;
    stream(reader, &samples, 4, |bytes| reorder(bytes, 4, scale > 0.0))?;
    Ok(Image::from_pixels(samples, shape, false, 4, limits.storage)?)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let [_, height, width] = rows.image.shape.volume().map(|len| len as u64);
    write!(
        out,
        "P{}\n{width} {height}\n-1.0\n",
        if rows.samples_per_pixel() == 3 { 'F' } else { 'f' }
    )?;
    (0..height)
        .rev()
        .try_for_each(|row| rows.write(out, row * width..(row + 1) * width, None, false))
}
