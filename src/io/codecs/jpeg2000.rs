//! JPEG 2000 streams inside other formats.

use hayro_jpeg2000::{DecodeSettings, DecoderContext, Image};

use super::decoded::Decoded;
use crate::io::failure::{Coded, require};
use crate::io::limits::Limits;

/// The markers that begin a codestream and its sizes.
const START: [u8; 4] = [0xff, 0x4f, 0xff, 0x51];

/// A picture of `width` columns and at most `height` rows.
pub(crate) fn decode(
    stream: &[u8],
    [height, width]: [usize; 2],
    limits: Limits<'_>,
) -> Coded<Decoded> {
    // The boxes around the codestream only say again what the container says.
    let start = stream.windows(4).position(|bytes| bytes == START);
    let stream = &stream[start.ok_or("a JPEG 2000 stream has no header")?..];
    let &[capabilities, .., high, low, depth] = stream.get(6..43).unwrap_or_default() else {
        return Err("a JPEG 2000 stream has no header".into());
    };
    let (count, signed, bits) =
        (usize::from(u16::from_be_bytes([high, low])), depth >= 128, (depth & 127) + 1);
    require!(
        capabilities & 0x40 == 0,
        "it uses high-throughput JPEG 2000, which is not read; save it uncompressed"
    );
    require!(
        bits <= 16,
        "it uses JPEG 2000 of {bits} bits, which is not read; save it uncompressed"
    );
    limits.whole(&[height, width, count], 8)?;
    let settings = DecodeSettings { strict: true, ..DecodeSettings::default() };
    let image = Image::from_codestream(stream, count as u8, &settings)?;
    let shape = [image.height() as usize, image.width() as usize, count];
    require!(shape[0] <= height && shape[1] == width, "a JPEG 2000 stream has the wrong size");

    let mut context = DecoderContext::default();
    let decoded = image.decode(&mut context)?;
    // The decoder shifts signed samples up as it does unsigned ones.
    let (white, shift) = (((1 << bits) - 1) as f32, i32::from(signed) << (bits - 1));
    let mut values = vec![0; shape.iter().product()];
    for (first, component) in decoded.components().iter().enumerate() {
        for (value, sample) in values.iter_mut().skip(first).step_by(count).zip(component.samples())
        {
            *value = (sample.round().clamp(0.0, white) as i32 - shift) as u16;
        }
    }
    Ok(Decoded { shape, values })
}
