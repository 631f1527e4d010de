//! Portable float maps, whose rows run from the bottom up.

use std::io::{Read, Write};

use super::failure::{Coded, require};
use super::image::Image;
use super::input::{Limits, stream};
use super::rows::Rows;
use super::samples::{SampleType, reorder};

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

pub(super) fn read(reader: &mut dyn Read, limits: Limits<'_>) -> Coded<Image> {
    let channels = if word(reader)? == "PF" { 3 } else { 1 };
    let (width, height, scale): (usize, usize, f64) =
        (word(reader)?.parse()?, word(reader)?.parse()?, word(reader)?.parse()?);
    let shape = [1, 1, height, width, channels];
    let samples = limits.samples(SampleType::F32, &shape)?;
    stream(reader, &samples, 4, |bytes| reorder(bytes, 4, scale > 0.0))?;
    Ok(Image::from_pixels(samples, shape, false, 4, limits.storage)?)
}

pub(super) fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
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
