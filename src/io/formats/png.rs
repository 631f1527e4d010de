//! PNG, read and written by rows.

use std::fs::File;
use std::io::{BufReader, Write};
use std::sync::Arc;

use png::{BitDepth, ColorType, Decoder, Encoder, Info, PixelDimensions, Transformations, Unit};

use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Depths, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, MAX_SIDE};
use crate::io::metadata::{Difference, Kept};
use crate::io::raster::upright;
use crate::io::rows::Rows;
use crate::io::samples::{SampleType, reorder};

pub(super) const FORMAT: Format = Format {
    name: "PNG",
    endings: &[".png"],
    capacity: Capacity { depths: Depths::EightOrSixteen, alpha: true, ..Capacity::PHOTOGRAPH },
    coder: Coder::File {
        recognises: |Clues { head, .. }| head.starts_with(b"\x89PNG"),
        read,
        write: Some(write),
    },
};

const INCH: f64 = 0.0254;

/// The chunks that are not pixels.
#[derive(Debug)]
struct Chunks(Info<'static>);

impl Kept for Chunks {
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>> {
        (difference == Difference::Pages).then_some(self)
    }

    fn lost(&self, format: &str) -> Vec<String> {
        let Info { uncompressed_latin1_text, compressed_latin1_text, utf8_text, .. } = &self.0;
        let texts = uncompressed_latin1_text.len() + compressed_latin1_text.len() + utf8_text.len();
        (texts > 0 && format != FORMAT.name).then(|| "the PNG's text".into()).into_iter().collect()
    }
}

fn read(file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let mut decoder = Decoder::new_with_limits(file, png::Limits { bytes: 1 << 28 });
    decoder.set_transformations(Transformations::EXPAND);
    let mut reader = decoder.read_info()?;
    let (colour, depth) = reader.output_color_type();
    let kind = if depth == BitDepth::Sixteen { SampleType::U16 } else { SampleType::U8 };
    let (width, height) = (reader.info().width as usize, reader.info().height as usize);
    let shape = [1, 1, height, width, colour.samples()];
    let samples = limits.samples(kind, &shape)?;
    require!(width <= MAX_SIDE, "it is {width} pixels wide; at most {MAX_SIDE} are read");
    let store = |start: usize, bytes: &mut [u8]| {
        reorder(bytes, kind.bytes(), true);
        samples.write_bytes(start as u64, bytes)
    };
    if reader.info().interlaced {
        let mut bytes = vec![0; limits.whole(&shape, kind.bytes())?];
        reader.next_frame(&mut bytes)?;
        store(0, &mut bytes)?;
    } else {
        for row in 0..height {
            store(
                row * width * colour.samples(),
                &mut reader.next_row()?.ok_or(CUT_SHORT)?.data().to_vec(),
            )?;
        }
    }
    // Every pixel is there, so damage after them costs at most some text.
    drop(reader.finish());

    let info = reader.info();
    let (orientation, exif) = upright(info.exif_metadata.as_deref());
    let mut image =
        Image::from_pixels(samples, shape, colour.samples() % 2 == 0, orientation, limits.storage)?;
    if info.animation_control.is_some_and(|animation| animation.num_frames > 1) {
        image.warnings.push("only the first frame of the animation is used".into());
    }
    let dimensions = info.pixel_dims.filter(|dimensions| dimensions.unit == Unit::Meter);
    let density =
        dimensions.map(|d| if orientation > 4 { [d.yppu, d.xppu] } else { [d.xppu, d.yppu] });
    image.metadata.density = density.map(|density| density.map(|count| f64::from(count) * INCH));
    image.metadata.profile = info.icc_profile.as_deref().map(<[u8]>::to_vec);
    image.metadata.exif = exif;
    image.metadata.kept.push(Arc::new(Chunks(info.clone())));
    Ok(image)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (metadata, [_, height, width]) = (&rows.image.metadata, rows.image.shape.volume());
    let mut info = Info::with_size(width as u32, height as u32);
    info.bit_depth = if rows.kind == SampleType::U16 { BitDepth::Sixteen } else { BitDepth::Eight };
    info.color_type =
        [ColorType::Grayscale, ColorType::GrayscaleAlpha, ColorType::Rgb, ColorType::Rgba]
            [rows.samples_per_pixel() - 1];
    if let Some(Chunks(old)) = metadata.kept() {
        (info.source_gamma, info.source_chromaticities) = (old.gama_chunk, old.chrm_chunk);
        (info.srgb, info.pixel_dims) =
            (old.srgb.filter(|_| metadata.profile.is_none()), old.pixel_dims);
        info.uncompressed_latin1_text.clone_from(&old.uncompressed_latin1_text);
        info.compressed_latin1_text.clone_from(&old.compressed_latin1_text);
        info.utf8_text.clone_from(&old.utf8_text);
    }
    if let Some([xppu, yppu]) =
        metadata.density.map(|density| density.map(|count| (count / INCH).round() as u32))
    {
        info.pixel_dims = Some(PixelDimensions { xppu, yppu, unit: Unit::Meter });
    }
    info.icc_profile = metadata.profile.as_deref().map(Into::into);
    info.exif_metadata = metadata.exif.as_deref().map(Into::into);
    let mut encoder = Encoder::with_info(out, info)?;
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    let mut stream = writer.stream_writer_with_size(1 << 16)?;
    rows.write(&mut stream, 0..rows.pixels(), None, true)?;
    stream.finish()?;
    Ok(writer.finish()?)
}
