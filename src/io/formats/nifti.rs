//! NIfTI-1 and NIfTI-2 in one file. The axes are x, y, z, time and channel, the fastest first.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::sync::Arc;

use flate2::Compression;
use flate2::bufread::MultiGzDecoder;
use flate2::write::GzEncoder;

use crate::io::arrange;
use crate::io::failure::{Coded, require};
use crate::io::format::{Capacity, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, stream};
use crate::io::metadata::{Difference, Kept};
use crate::io::rows::Rows;
use crate::io::samples::{SampleType, SampleType::*, reorder};
use crate::io::shape::Shape;

pub(super) const FORMAT: Format = Format {
    name: "NIfTI",
    endings: &[".nii", ".nii.gz"],
    capacity: Capacity {
        scaling: true,
        // A new header is NIfTI-1, whose lengths have 16 bits.
        longest: |image| {
            if image.metadata.kept::<Header>().is_some() { i32::MAX as usize } else { 32_767 }
        },
        ..Capacity::STACK
    },
    coder: Coder::File {
        recognises: |head| head.starts_with(&GZIP) || is_header(head),
        read,
        write,
    },
};

const GZIP: [u8; 2] = [0x1f, 0x8b];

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

/// A field's offset and kind, in NIfTI-1 and in NIfTI-2.
type HeaderField = [(usize, SampleType); 2];
const DIM: HeaderField = [(40, I16), (16, I64)];
/// The type's code, and then its bits per voxel.
const DATATYPE: HeaderField = [(70, I16), (12, I16)];
const PIXDIM: HeaderField = [(76, F32), (104, F64)];
const VOX_OFFSET: HeaderField = [(108, F32), (168, I64)];
/// The slope, and then the intercept.
const SCALING: HeaderField = [(112, F32), (176, F64)];
/// The largest and least values to display.
const WINDOW: HeaderField = [(124, F32), (192, F64)];

/// Everything before the voxels.
#[derive(Clone, Debug)]
struct Header(Vec<u8>);

impl Kept for Header {
    fn despite(self: Arc<Self>, _: Difference) -> Option<Arc<dyn Kept>> {
        Some(self)
    }
}

impl Header {
    fn big_endian(&self) -> bool {
        self.0[0] == 0
    }

    fn len(&self) -> usize {
        if self.0[..4].contains(&0x5c) { 348 } else { 540 }
    }

    fn span(&self, field: HeaderField, index: usize) -> (std::ops::Range<usize>, SampleType) {
        let (offset, kind) = field[usize::from(self.len() == 540)];
        (offset + index * kind.bytes()..offset + (index + 1) * kind.bytes(), kind)
    }

    fn get(&self, field: HeaderField, index: usize) -> f64 {
        let (span, kind) = self.span(field, index);
        let mut bytes = self.0[span].to_vec();
        reorder(&mut bytes, kind.bytes(), self.big_endian());
        match kind {
            I16 => bytemuck::pod_read_unaligned::<i16>(&bytes).into(),
            F32 => bytemuck::pod_read_unaligned::<f32>(&bytes).into(),
            I64 => bytemuck::pod_read_unaligned::<i64>(&bytes) as f64,
            _ => bytemuck::pod_read_unaligned(&bytes),
        }
    }

    fn set(&mut self, field: HeaderField, first: usize, values: &[f64]) {
        for (index, &value) in (first..).zip(values) {
            let ((span, kind), big_endian) = (self.span(field, index), self.big_endian());
            kind.encode(&[value], &mut self.0[span.clone()]);
            reorder(&mut self.0[span], kind.bytes(), big_endian);
        }
    }

    fn fresh([z, y, x]: [f64; 3]) -> Self {
        let mut header = Self(vec![0; 352]);
        header.0[..4].copy_from_slice(&348u32.to_le_bytes());
        header.0[344..348].copy_from_slice(b"n+1\0");
        header.set(PIXDIM, 0, &[1.0, x, y, z, 1.0, 1.0, 1.0, 1.0]);
        header.set(VOX_OFFSET, 0, &[352.0]);
        header
    }
}

fn is_header(head: &[u8]) -> bool {
    matches!(
        head,
        [0x5c, 1, 0, 0, ..] | [0, 0, 1, 0x5c, ..] | [0x1c, 2, 0, 0, ..] | [0, 0, 2, 0x1c, ..]
    )
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    if !file.fill_buf()?.starts_with(&GZIP) {
        return decode(&mut file, limits);
    }
    let mut unzipped = BufReader::new(MultiGzDecoder::new(file));
    require!(
        is_header(unzipped.fill_buf()?),
        "it is compressed with gzip but is no NIfTI file; unpack it first"
    );
    let image = decode(&mut unzipped, limits)?;
    // The checksum comes last.
    std::io::copy(&mut unzipped.take(1 << 20), &mut std::io::sink())?;
    Ok(image)
}

fn decode(reader: &mut dyn Read, limits: Limits<'_>) -> Coded<Image> {
    let mut header = Header(vec![0; 4]);
    reader.read_exact(&mut header.0)?;
    let mut extend = |header: &mut Header, len: usize| {
        let known = header.0.len();
        header.0.resize(len, 0);
        reader.read_exact(&mut header.0[known..])
    };
    let len = header.len();
    extend(&mut header, len)?;
    let single = header.0[if len == 348 { 344 } else { 4 }..].starts_with(b"n+");
    require!(
        single,
        "it is a header without its voxels; convert the .hdr and .img pair to one .nii file"
    );
    let offset = (header.get(VOX_OFFSET, 0) as usize).max(len + 4);
    require!(offset <= 1 << 26, "its voxels begin at byte {offset}");
    extend(&mut header, offset)?;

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
    let samples = arrange::permute(samples, &stored, &[1, 2, 3, 4, 0, 5], &[], limits.storage)?;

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
    metadata.unit = Some("mm".into());
    metadata.kept.push(Arc::new(header));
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
    let mut header = metadata
        .kept()
        .cloned()
        .unwrap_or_else(|| Header::fresh(metadata.spacing.unwrap_or([1.0; 3])));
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
    header.set(DIM, 0, &[rank.max(header.get(DIM, 0))]);
    header.set(DIM, 1, &dims);
    out.write_all(&header.0)?;
    (0..channels / parts).try_for_each(|channel| {
        rows.write(out, 0..rows.pixels(), (parts == 1).then_some(channel), header.big_endian())
    })
}
