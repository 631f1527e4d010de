//! JPEG: baseline, progressive, lossless and CMYK.

use std::fs::File;
use std::io::{BufReader, Cursor, Read, Write};
use std::sync::Arc;

use image::ImageFormat;
use jpeg_encoder::{
    Encoder, ImageBuffer, JpegColorType, PixelDensity, PixelDensityUnit, SamplingFactor,
    rgb_to_ycbcr,
};

use crate::io::codecs::jpeg::{self, JpegFrame, JpegSegment};
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::metadata::{Difference, Dropped, Kept};
use crate::io::raster;
use crate::io::rows::Rows;
use crate::io::samples::SampleType;
use crate::platform::simd::with_simd;
use crate::platform::threads::Threads;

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

/// The rows that a thread encodes at a time. At the greatest width their blocks just fit a restart interval.
const STRIP: usize = 56;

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

/// A segment with its marker and its length.
fn whole(marker: u8, body: &[u8]) -> Vec<u8> {
    [&[0xff, marker], &(body.len() as u16 + 2).to_be_bytes(), body].concat()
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
    let (segments, end) = jpeg::segments(&bytes);
    require!(end.is_some(), "{CUT_SHORT}");
    let frame = JpegFrame::find(&segments)?;
    limits.holds([frame.shape[0], frame.shape[1]], frame.least_bytes())?;
    let mut image = if frame.lossless {
        let decoded = jpeg::decode(&bytes, false, limits)?;
        let kind = if frame.precision > 8 { SampleType::U16 } else { SampleType::U8 };
        let [height, width, channels] = decoded.shape;
        let samples = limits.samples(kind, &decoded.shape)?;
        samples.write_bytes(0, &decoded.bytes(kind.bytes(), cfg!(target_endian = "big")))?;
        Image::from_pixels(samples, [1, 1, height, width, channels], false, 1, limits.storage)?
    } else {
        let decode = |stream: &[u8]| raster::decode(Cursor::new(stream), ImageFormat::Jpeg, limits);
        let threads = Threads::new(limits.storage.threads);
        let (picture, notes) = jpeg::unless_cut_short(&bytes, &threads, &decode)?;
        raster::adopt(picture, notes, limits)?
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
    let notes =
        segments.iter().filter(is_note).flat_map(|segment| whole(segment.marker, segment.body));
    image.metadata.kept.push(Arc::new(Notes(notes.collect())));
    Ok(image)
}

/// Grey or RGB bytes. The encoder's own entry point for those would be compiled for nine colour types.
struct Pixels {
    bytes: Vec<u8>,
    width: usize,
    channels: usize,
}

impl ImageBuffer for Pixels {
    fn get_jpeg_color_type(&self) -> JpegColorType {
        if self.channels == 1 { JpegColorType::Luma } else { JpegColorType::Ycbcr }
    }

    fn width(&self) -> u16 {
        self.width as u16
    }

    fn height(&self) -> u16 {
        (self.bytes.len() / (self.width * self.channels)) as u16
    }

    fn fill_buffers(&self, row: u16, [y, cb, cr, _]: &mut [Vec<u8>; 4]) {
        let len = self.width * self.channels;
        let row = &self.bytes[usize::from(row) * len..][..len];
        if self.channels == 1 {
            return y.extend_from_slice(row);
        }
        let [y, cb, cr] = [y, cb, cr].map(|plane| {
            let start = plane.len();
            plane.resize(start + self.width, 0);
            &mut plane[start..]
        });
        with_simd!(_ => for (((y, cb), cr), &[red, green, blue]) in y.iter_mut().zip(&mut *cb).zip(&mut *cr).zip(row.as_chunks().0) {
            (*y, *cb, *cr) = rgb_to_ycbcr(red, green, blue);
        });
    }
}

/// The rows from `top` on as a JPEG of their own. The first has the metadata.
fn strip(rows: &Rows<'_>, top: usize) -> Coded<Vec<u8>> {
    let (metadata, [_, height, width], mut bytes) =
        (&rows.image.metadata, rows.image.shape.volume(), Vec::new());
    let mut encoder = Encoder::new(&mut bytes, QUALITY);
    encoder.set_sampling_factor(SamplingFactor::F_1_1);
    if top == 0 {
        if let Some(density) = metadata.density {
            let density = density.map(|count| (count.round() as u16).max(1)).into();
            encoder.set_density(PixelDensity { density, unit: PixelDensityUnit::Inches });
        }
        // Either is left out if it is too long for the format.
        drop(metadata.exif.as_deref().map(|exif| encoder.add_exif_metadata(exif)));
        drop(metadata.profile.as_deref().map(|profile| encoder.add_icc_profile(profile)));
    }
    let count = STRIP.min(height - top);
    let pixels = rows.bytes((top * width) as u64..((top + count) * width) as u64)?;
    encoder.encode_image(Pixels { bytes: pixels, width, channels: rows.samples_per_pixel() })?;
    Ok(bytes)
}

/// The strips have the same tables, so with restart markers between them their scans are one.
fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let [_, height, width] = rows.image.shape.volume();
    let strips = Threads::new(rows.image.storage.threads)
        .map((0..height).step_by(STRIP), |top| strip(rows, top));
    let mut notes = rows.image.metadata.kept().map(|Notes(notes)| &notes[..]);
    out.write_all(&[0xff, 0xd8])?;
    for (index, strip) in strips.into_iter().enumerate() {
        let strip = strip?;
        let segments = jpeg::segments(&strip).0;
        let scan = 2 + segments.iter().map(|segment| segment.body.len() + 4).sum::<usize>();
        if index > 0 {
            out.write_all(&[0xff, 0xd0 + (index - 1) as u8 % 8])?;
        }
        for JpegSegment { marker, body } in segments.into_iter().filter(|_| index == 0) {
            // The notes follow the encoder's own application segments.
            out.write_all(notes.take_if(|_| marker < 0xe0).unwrap_or_default())?;
            let mut body = body.to_vec();
            if marker == 0xc0 {
                body[1..3].copy_from_slice(&(height as u16).to_be_bytes());
            } else if marker == 0xda && height > STRIP {
                out.write_all(&whole(
                    0xdd,
                    &((STRIP / 8 * width.div_ceil(8)) as u16).to_be_bytes(),
                ))?;
            }
            out.write_all(&whole(marker, &body))?;
        }
        out.write_all(&strip[scan..strip.len() - 2])?;
    }
    Ok(out.write_all(&[0xff, 0xd9])?)
}
