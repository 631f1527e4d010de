//! What the formats share that the `image` crate decodes whole.

use std::io::{BufRead, Seek};

use image::metadata::Orientation;
use image::{
    DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder, ImageFormat, ImageReader,
};

use super::failure::Coded;
use super::image::Image;
use super::limits::Limits;
use super::rows::Rows;
use super::samples::{SampleType, Samples};
use crate::platform::store::Store;

/// Whether a file that begins with `head` is in `format`.
pub(crate) fn recognises(head: &[u8], format: ImageFormat) -> bool {
    image::guess_format(head).is_ok_and(|found| found == format)
}

/// The orientation in an EXIF block, and the block as it should be once the picture is upright.
pub(crate) fn upright(exif: Option<&[u8]>) -> (u64, Option<Vec<u8>>) {
    // Some writers leave JPEG's prefix in front.
    let mut exif = exif.map(|exif| exif.strip_prefix(b"Exif\0\0").unwrap_or(exif).to_vec());
    let orientation = exif.as_deref_mut().and_then(Orientation::remove_from_exif_chunk);
    (orientation.map_or(1, |orientation| orientation.to_exif().into()), exif)
}

/// A file or bytes in memory. Every decoder is compiled anew for each type of input, so all get this one.
trait Input: BufRead + Seek {}

impl<T: BufRead + Seek> Input for T {}

/// The upright picture, with its colour profile and its EXIF block.
pub(crate) fn decode(
    mut file: impl BufRead + Seek,
    format: ImageFormat,
    limits: Limits<'_>,
) -> Coded<(DynamicImage, [Option<Vec<u8>>; 2])> {
    let mut reader = ImageReader::with_format(&mut file as &mut dyn Input, format);
    reader.no_limits();
    let mut decoder = reader.into_decoder()?;
    let ((width, height), colour) = (decoder.dimensions(), decoder.color_type());
    limits.whole(&[height as usize, width as usize], colour.bytes_per_pixel().into())?;
    let mut bounds = image::Limits::no_limits();
    bounds.max_alloc = Some(limits.storage.whole);
    decoder.set_limits(bounds)?;
    let profile = decoder.icc_profile().ok().flatten();
    let (orientation, exif) = upright(decoder.exif_metadata().ok().flatten().as_deref());
    let mut picture = DynamicImage::from_decoder(decoder)?;
    picture.apply_orientation(
        Orientation::from_exif(orientation as u8).unwrap_or(Orientation::NoTransforms),
    );
    Ok((picture, [profile, exif]))
}

pub(crate) fn read(
    file: impl BufRead + Seek,
    format: ImageFormat,
    limits: Limits<'_>,
) -> Coded<Image> {
    let (picture, notes) = decode(file, format, limits)?;
    adopt(picture, notes, limits)
}

/// The image that holds what [`decode`] gave.
pub(crate) fn adopt(
    picture: DynamicImage,
    [profile, exif]: [Option<Vec<u8>>; 2],
    limits: Limits<'_>,
) -> Coded<Image> {
    let (colour, count) = (picture.color(), usize::from(picture.color().channel_count()));
    let kind = if usize::from(colour.bytes_per_pixel()) == count {
        SampleType::U8
    } else {
        SampleType::U16
    };
    let shape = [1, 1, picture.height() as usize, picture.width() as usize, count];
    let (bytes, storage) = (picture.into_bytes(), limits.storage);
    let len = (bytes.len() / kind.bytes()) as u64;
    let samples = Samples {
        kind,
        len,
        store: Store::holding(bytes, storage.memory, storage.scratch.as_deref())?,
    };
    let mut image = Image::from_pixels(samples, shape, colour.has_alpha(), 1, storage)?;
    (image.metadata.profile, image.metadata.exif) = (profile, exif);
    Ok(image)
}

/// The width, the height and the colour type of 8-bit rows.
pub(crate) fn layout(rows: &Rows<'_>) -> (u32, u32, ExtendedColorType) {
    use ExtendedColorType::{L8, La8, Rgb8, Rgba8};
    let [_, height, width] = rows.image.shape.volume();
    (width as u32, height as u32, [L8, La8, Rgb8, Rgba8][rows.samples_per_pixel() - 1])
}

fn pixels(rows: &Rows<'_>) -> Coded<Vec<u8>> {
    let mut bytes = Vec::with_capacity(rows.pixels() as usize * rows.samples_per_pixel());
    rows.write(&mut bytes, 0..rows.pixels(), None, false).map(|()| bytes)
}

/// Encodes 8-bit rows, with the metadata that the encoder accepts.
pub(crate) fn encode(rows: &Rows<'_>, mut encoder: impl ImageEncoder) -> Coded<()> {
    let (metadata, (width, height, colour)) = (&rows.image.metadata, layout(rows));
    drop(metadata.profile.clone().map(|profile| encoder.set_icc_profile(profile)));
    drop(metadata.exif.clone().map(|exif| encoder.set_exif_metadata(exif)));
    Ok(encoder.write_image(&pixels(rows)?, width, height, colour)?)
}

/// 8-bit rows as RGBA, for an encoder that takes nothing less.
pub(crate) fn rgba(rows: &Rows<'_>) -> Coded<Vec<u8>> {
    let count = rows.samples_per_pixel();
    let widen = |pixel: &[u8]| {
        let [red, green, blue] =
            [0, 1, 2].map(|channel| pixel[if count > 2 { channel } else { 0 }]);
        [red, green, blue, if rows.alpha { pixel[count - 1] } else { u8::MAX }]
    };
    Ok(pixels(rows)?.chunks(count).flat_map(widen).collect())
}
