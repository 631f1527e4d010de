//! NIfTI-1 and NIfTI-2, in one file or in two, and Analyze 7.5. The axes are x, y, z, time and
//! channel, the fastest first.

mod header;

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::sync::Arc;

use flate2::Compression;
use flate2::bufread::MultiGzDecoder;
use flate2::write::GzEncoder;

use crate::io::arrange;
use crate::io::axes::{FileAxes, Role};
use crate::io::failure::{Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, stream};
use crate::io::metadata::Dropped;
use crate::io::reading::GZIP;
use crate::io::rows::Rows;
use crate::io::samples::{SampleType, SampleType::*, reorder};
use crate::io::shape::Shape;
use header::{DATATYPE, DIM, NAME, NiftiHeader, PIXDIM, SCALING, VOX_OFFSET, WINDOW, is_header};

pub(super) const FORMAT: Format = Format {
    name: NAME,
    endings: &[".nii", ".nii.gz"],
    capacity: Capacity {
        scaling: true,
        spacing: true,
        affine: true,
        // A new header is NIfTI-1, whose lengths have 16 bits.
        longest: |image| {
            if image.metadata.kept::<NiftiHeader>().is_some() { i32::MAX as usize } else { 32_767 }
        },
        ..Capacity::STACK
    },
    coder: Coder::File { recognises, read, write: Some(write) },
};

/// Each data type's code, kind and interleaved channels.
const TYPES: [(u16, SampleType, usize); 14] = [
    (2, U8, 1),
    (4, I16, 1),
    (8, I32, 1),
    (16, F32, 1),
    (64, F64, 1),
    (256, I8, 1),
    (512, U16, 1),
    (768, U32, 1),
    (1024, I64, 1),
    (1280, U64, 1),
    (32, F32, 2),
    (1792, F64, 2),
    (128, U8, 3),
    (2304, U8, 4),
];

fn recognises(Clues { head, limits, .. }: &Clues<'_>) -> bool {
    let mut unzipped = [0; 4];
    let zipped = MultiGzDecoder::new(*head).read_exact(&mut unzipped).is_ok();
    is_header(if zipped { &unzipped } else { head }) || header_beside(limits.path).is_some()
}

fn unzipped(mut file: BufReader<File>) -> Coded<Box<dyn BufRead>> {
    let zipped = file.fill_buf()?.starts_with(&GZIP);
    Ok(if zipped { Box::new(BufReader::new(MultiGzDecoder::new(file))) } else { Box::new(file) })
}

/// The file of a pair that has this extension, and its length.
fn partner(path: &Path, extension: &str) -> Coded<(Box<dyn BufRead>, u64)> {
    let zipped = path.extension().is_some_and(|last| last.eq_ignore_ascii_case("gz"));
    let path = if zipped { path.with_extension("") } else { path.into() };
    let extensions = [extension.into(), extension.to_uppercase(), format!("{extension}.gz")];
    let found = extensions
        .iter()
        .map(|extension| path.with_extension(extension))
        .find(|path| path.is_file());
    let found =
        found.ok_or_else(|| format!("its .{extension} file is missing; put the two together"))?;
    Ok((unzipped(BufReader::new(File::open(&found)?))?, found.metadata()?.len()))
}

/// The header, if `path` is the other file of a pair.
fn header_beside(path: &Path) -> Option<Box<dyn BufRead>> {
    let name = path.to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").ends_with(".img").then_some(())?;
    let mut header = partner(path, "hdr").ok()?.0;
    header.fill_buf().is_ok_and(is_header).then_some(header)
}

fn read(file: BufReader<File>, mut limits: Limits<'_>) -> Coded<Image> {
    let mut reader = header_beside(limits.path).map_or_else(|| unzipped(file), Ok)?;
    let mut header = NiftiHeader(vec![0; 348]);
    reader.read_exact(&mut header.0)?;
    header.0.resize(header.len(), 0);
    reader.read_exact(&mut header.0[348..])?;
    let offset = header.get(VOX_OFFSET, 0) as usize;
    require!(offset <= 1 << 26, "its voxels begin at byte {offset}");
    if header.kind() == b'+' {
        let len = header.len();
        header.0.resize(offset.max(len + 4), 0);
        reader.read_exact(&mut header.0[len..])?;
    } else {
        // Extensions fill the rest of a header's own file.
        reader.take(1 << 26).read_to_end(&mut header.0)?;
        (reader, limits.file_bytes) = partner(limits.path, "img")?;
        reader.read_exact(&mut vec![0; offset])?;
    }
    let image = decode(header, &mut reader, limits)?;
    // The checksum of gzip comes last.
    std::io::copy(&mut reader.take(1 << 20), &mut std::io::sink())?;
    Ok(image)
}

fn decode(header: NiftiHeader, reader: &mut dyn Read, limits: Limits<'_>) -> Coded<Image> {
    let code = header.get(DATATYPE, 0);
    let found = TYPES.iter().find(|entry| f64::from(entry.0) == code);
    let &(_, kind, parts) = found
        .ok_or_else(|| format!("its data type {code} is not supported; save it as float32"))?;
    let dim = |axis: usize| {
        if axis as f64 <= header.get(DIM, 0) { header.get(DIM, axis) as usize } else { 1 }
    };
    let channels = dim(5).saturating_mul(dim(6)).saturating_mul(dim(7));
    let stored = [channels, dim(4), dim(3), dim(2), dim(1), parts];
    let samples = limits.samples(kind, &stored)?;
    stream(reader, &samples, kind.bytes(), |bytes| {
        reorder(bytes, kind.bytes(), header.big_endian())
    })?;
    let samples =
        arrange::permute(samples.into(), &stored, &[1, 2, 3, 4, 0, 5], &[], limits.storage)?;

    let shape = Shape::new(dim(4), [dim(3), dim(2), dim(1)], channels * parts);
    let mut image = Image::from_samples(shape, samples, limits.storage);
    let [slope, intercept] = [0, 1].map(|index| header.get(SCALING, index));
    let scaling = [slope, if intercept.is_finite() { intercept } else { 0.0 }];
    let metadata = &mut image.metadata;
    metadata.scaling =
        Some(scaling).filter(|_| slope.is_normal() && scaling != [1.0, 0.0] && parts < 3);
    metadata.spacing = Some(
        [3, 2, 1]
            .map(|axis| header.get(PIXDIM, axis).abs())
            .map(|step| if step.is_normal() { step } else { 1.0 }),
    );
    (metadata.complex, metadata.spectral) = (parts == 2 && channels == 1, parts == 1);
    metadata.unit = Some(header.unit().into());
    let roles = [Role::Width, Role::Height, Role::Depth, Role::Time, Role::Channel];
    let axes = roles.into_iter().zip([dim(1), dim(2), dim(3), dim(4), channels]);
    let axes = axes.take((header.get(DIM, 0) as usize).max(2));
    metadata.axes =
        Some(FileAxes(axes.chain((parts > 1).then_some((Role::Channel, parts))).collect()));
    match header.kind() {
        b'+' => metadata.kept.push(Arc::new(header)),
        b'i' => metadata.kept.push(Arc::new(header.joined())),
        _ if limits.path.with_extension("mat").is_file() => {
            metadata.kept.push(Arc::new(Dropped("the position in SPM's .mat file")))
        }
        _ => {}
    }
    Ok(image)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    if rows.ending == ".nii" {
        return encode(rows, out);
    }
    let mut encoder = GzEncoder::new(out, Compression::fast());
    encode(rows, &mut encoder)?;
    Ok(encoder.try_finish()?)
}

fn encode(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let Image { shape, metadata, .. } = rows.image;
    let mut header = metadata.kept().cloned().unwrap_or_else(|| NiftiHeader::fresh(metadata));
    let channels = shape.channel_count();
    let interleaves = metadata.complex || (!metadata.spectral && rows.kind == U8);
    let find = |parts: usize| TYPES.iter().find(|entry| (entry.1, entry.2) == (rows.kind, parts));
    let &(code, kind, parts) =
        find(channels).filter(|_| interleaves).or(find(1)).ok_or("no NIfTI type fits")?;
    if header.get(DATATYPE, 0) != f64::from(code) {
        header.set(WINDOW, 0, &[0.0; 2]);
    }
    header.set(DATATYPE, 0, &[code.into(), (8 * kind.bytes() * parts) as f64]);
    header.set(SCALING, 0, &metadata.scaling.unwrap_or([1.0, 0.0]));
    let [depth, height, width] = shape.volume();
    let dims = [width, height, depth, shape.frames, channels / parts, 1, 1].map(|len| len as f64);
    let rank = dims.iter().rposition(|&len| len > 1.0).map_or(1, |axis| axis + 1).max(2) as f64;
    // The last three axes are all channels, and stay as they were if they still fit.
    let further = (5..=header.get(DIM, 0).min(7.0) as usize).map(|axis| header.get(DIM, axis));
    let changed = if further.product::<f64>() == dims[4] && dims[4] > 1.0 { 4 } else { 7 };
    header.set(DIM, 0, &[rank.max(header.get(DIM, 0))]);
    header.set(DIM, 1, &dims[..changed]);
    out.write_all(&header.0)?;
    (0..channels / parts).try_for_each(|channel| {
        rows.write(out, 0..rows.pixels(), (parts == 1).then_some(channel), header.big_endian())
    })
}
