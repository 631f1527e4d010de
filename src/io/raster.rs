//! The formats that the `image` crate decodes whole: BMP, GIF, PNM and WebP.

use std::io::{BufRead, Seek, Write};

use image::codecs::bmp::BmpEncoder;
use image::codecs::gif::GifEncoder;
use image::codecs::webp::WebPEncoder;
use image::metadata::Orientation;
use image::{
    DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder, ImageFormat, ImageReader,
};

use super::failure::Coded;
use super::image::Image;
use super::input::Limits;
use super::rows::Rows;
use super::samples::{SampleType, Samples};
use crate::platform::store::Store;

pub(super) fn recognise(head: &[u8]) -> Option<ImageFormat> {
    use ImageFormat::{Bmp, Gif, Pnm, WebP};
    image::guess_format(head).ok().filter(|format| matches!(format, Bmp | Gif | Pnm | WebP))
}

/// The orientation in an EXIF block, and the block as it should be once the picture is upright.
pub(super) fn upright(exif: Option<&[u8]>) -> (u64, Option<Vec<u8>>) {
    let mut exif = exif.map(<[u8]>::to_vec);
    let orientation = exif.as_deref_mut().and_then(Orientation::remove_from_exif_chunk);
    (orientation.map_or(1, |orientation| orientation.to_exif().into()), exif)
}

/// The upright picture, with its colour profile and its EXIF block.
pub(super) fn decode(
    file: impl BufRead + Seek,
    format: ImageFormat,
    limits: Limits<'_>,
) -> Coded<(DynamicImage, [Option<Vec<u8>>; 2])> {
    let mut reader = ImageReader::with_format(file, format);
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

pub(super) fn read(
    file: impl BufRead + Seek,
    format: ImageFormat,
    limits: Limits<'_>,
) -> Coded<Image> {
    let (mut picture, [profile, exif]) = decode(file, format, limits)?;
    if format == ImageFormat::Gif && picture.as_bytes().chunks(4).all(|pixel| pixel[3] == u8::MAX) {
        picture = picture.into_rgb8().into();
    }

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
    if format == ImageFormat::Gif {
        image.warnings.push("if the GIF is animated, only its first frame is used".into());
    }
    Ok(image)
}

fn layout(rows: &Rows<'_>) -> (u32, u32, ExtendedColorType) {
    use ExtendedColorType::{L8, La8, Rgb8, Rgba8};
    let [_, height, width] = rows.image.shape.volume();
    (width as u32, height as u32, [L8, La8, Rgb8, Rgba8][rows.samples_per_pixel() - 1])
}

fn pixels(rows: &Rows<'_>) -> Coded<Vec<u8>> {
    let mut bytes = Vec::with_capacity(rows.pixels() as usize * rows.samples_per_pixel());
    rows.write(&mut bytes, 0..rows.pixels(), None, false).map(|()| bytes)
}

/// Encodes 8-bit rows, with the metadata that the encoder accepts.
pub(super) fn encode(rows: &Rows<'_>, mut encoder: impl ImageEncoder) -> Coded<()> {
    let (metadata, (width, height, colour)) = (&rows.image.metadata, layout(rows));
    drop(metadata.profile.clone().map(|profile| encoder.set_icc_profile(profile)));
    // A JPEG segment holds 64 KiB.
    drop(
        metadata
            .exif
            .clone()
            .filter(|exif| exif.len() < 65_500)
            .map(|exif| encoder.set_exif_metadata(exif)),
    );
    Ok(encoder.write_image(&pixels(rows)?, width, height, colour)?)
}

pub(super) fn write(rows: &Rows<'_>, format: ImageFormat, mut out: &mut dyn Write) -> Coded<()> {
    if format == ImageFormat::WebP {
        return encode(rows, WebPEncoder::new_lossless(out));
    } else if format == ImageFormat::Bmp && rows.samples_per_pixel() != 2 {
        return encode(rows, BmpEncoder::new(&mut out));
    }
    let ((width, height, _), count) = (layout(rows), rows.samples_per_pixel());
    let rgba = |pixel: &[u8]| {
        let [red, green, blue] =
            [0, 1, 2].map(|channel| pixel[if count > 2 { channel } else { 0 }]);
        [red, green, blue, if rows.alpha { pixel[count - 1] } else { u8::MAX }]
    };
    let bytes: Vec<u8> = pixels(rows)?.chunks(count).flat_map(rgba).collect();
    if format == ImageFormat::Bmp {
        return Ok(BmpEncoder::new(&mut out).encode(
            &bytes,
            width,
            height,
            ExtendedColorType::Rgba8,
        )?);
    }
    Ok(GifEncoder::new_with_speed(out, 10).encode(
        &bytes,
        width,
        height,
        ExtendedColorType::Rgba8,
    )?)
}

pub(super) fn write_pnm(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let ((width, height, _), code) =
        (layout(rows), if rows.samples_per_pixel() == 1 { 5 } else { 6 });
    write!(out, "P{code}\n{width} {height}\n{}\n", rows.kind.white())?;
    rows.write(out, 0..rows.pixels(), None, true)
}
