//! JPEG: baseline, progressive, lossless and CMYK.

use std::fs::File;
use std::io::{BufReader, Cursor, Read, Write};
use std::sync::Arc;

use image::ImageFormat;
use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};

use crate::io::codecs::jpeg::{self, JpegFrame, JpegSegment};
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::metadata::{Difference, Dropped, Kept};
use crate::io::raster;
use crate::io::rows::Rows;
use crate::io::samples::SampleType;

pub(super) const FORMAT: Format = Format {
    name: "JPEG",
    endings: &[".jpg", ".jpeg"],
    capacity: Capacity { whole: true, longest: |_| 65_535, ..Capacity::PHOTOGRAPH },
    coder: Coder::File {
        recognises: |Clues { head, .. }| head.starts_with(&[0xff, 0xd8]),
        read,
        write: Some(write),
    },
};

/// High enough that the encoder adds less error than any noise worth removing.
const QUALITY: u8 = 95;

/// The whole segments that hold XMP, IPTC or a comment.
#[derive(Debug)]
struct Notes(Vec<u8>);

impl Kept for Notes {
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>> {
        (difference == Difference::Pages).then_some(self)
    }

    fn lost(&self, format: &str) -> Vec<String> {
        let lost = !self.0.is_empty() && format != FORMAT.name;
        lost.then(|| "the XMP data, IPTC data and comments".into()).into_iter().collect()
    }
}

/// The pixels per inch that a JFIF segment states.
fn density(segment: &JpegSegment<'_>) -> Option<[f64; 2]> {
    let (0xe0, &[b'J', b'F', b'I', b'F', 0, _, _, unit @ (1 | 2), a, b, c, d, ..]) =
        (segment.marker, segment.body)
    else {
        return None;
    };
    let per_inch = if unit == 1 { 1.0 } else { 2.54 };
    Some([[a, b], [c, d]].map(|count| per_inch * f64::from(u16::from_be_bytes(count))))
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let mut bytes = Vec::with_capacity(limits.whole(&[limits.file_bytes as usize], 1)?);
    file.read_to_end(&mut bytes)?;
    // Decoders paint what is missing grey, so the end must be there.
    let (segments, ended) = jpeg::segments(&bytes);
    require!(ended, "{CUT_SHORT}");
    let frame = JpegFrame::find(&segments)?;
    let mut image = if frame.lossless {
        let decoded = jpeg::decode(&bytes, false, limits)?;
        let kind = if frame.precision > 8 { SampleType::U16 } else { SampleType::U8 };
        let [height, width, channels] = decoded.shape;
        let samples = limits.samples(kind, &decoded.shape)?;
        samples.write_bytes(0, &decoded.bytes(kind.bytes(), cfg!(target_endian = "big")))?;
        Image::from_pixels(samples, [1, 1, height, width, channels], false, 1, limits.storage)?
    } else {
        raster::read(Cursor::new(&bytes), ImageFormat::Jpeg, limits)?
    };
    image.metadata.density = segments.iter().find_map(density);
    if frame.shape[2] == 4 && !frame.lossless {
        image.warnings.push("its CMYK inks are converted to RGB, without a colour profile".into());
        image.metadata.profile = None;
    }
    if segments.iter().any(|segment| segment.marker == 0xe2 && segment.body.starts_with(b"MPF\0")) {
        image.metadata.kept.push(Arc::new(Dropped("the further pictures in the JPEG file")));
    }
    let is_note = |segment: &&JpegSegment<'_>| {
        matches!(segment.marker, 0xed | 0xfe)
            || (segment.marker == 0xe1 && segment.body.starts_with(b"http://ns.adobe.com/"))
    };
    let notes = segments.iter().filter(is_note).flat_map(|JpegSegment { marker, body }| {
        [&[0xff, *marker], &(body.len() as u16 + 2).to_be_bytes(), *body].concat()
    });
    image.metadata.kept.push(Arc::new(Notes(notes.collect())));
    Ok(image)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (metadata, mut bytes) = (&rows.image.metadata, Vec::new());
    let mut encoder = JpegEncoder::new_with_quality(&mut bytes, QUALITY);
    if let Some(density) = metadata.density {
        let density = density.map(|count| (count.round() as u16).max(1)).into();
        encoder.set_pixel_density(PixelDensity { density, unit: PixelDensityUnit::Inches });
    }
    raster::encode(rows, encoder)?;
    // The notes follow the encoder's own application segments.
    let leading = jpeg::segments(&bytes).0.into_iter().take_while(|segment| segment.marker >= 0xe0);
    let (head, rest) =
        bytes.split_at(2 + leading.map(|segment| segment.body.len() + 4).sum::<usize>());
    let notes = metadata.kept().map_or(&[][..], |Notes(notes)| notes);
    Ok([head, notes, rest].into_iter().try_for_each(|part| out.write_all(part))?)
}
