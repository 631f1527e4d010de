//! Writes uncompressed pages, one after another as ImageJ expects, and then their directories.

use std::collections::BTreeMap;
use std::io::Write;

use super::axes::PageAxes;
use super::directory::{ASCII, Entry, LONG, LONG8, RATIONAL, SHORT, UNDEFINED, size, tag};
use super::kept::{DESCRIBING, KeptTags, RESOLUTION};
use crate::io::failure::Coded;
use crate::io::image::Image;
use crate::io::rows::Rows;
use crate::io::samples::SampleType;

/// Readers hold a strip in memory, so strips stay near this size.
const STRIP_BYTES: u64 = 1 << 20;

#[derive(Clone)]
struct Tags {
    entries: BTreeMap<u16, Entry>,
    big_endian: bool,
}

impl Tags {
    fn encode(&self, value: u64, size: usize) -> Vec<u8> {
        if self.big_endian {
            value.to_be_bytes()[8 - size..].to_vec()
        } else {
            value.to_le_bytes()[..size].to_vec()
        }
    }

    fn set(&mut self, code: u16, kind: u16, values: impl IntoIterator<Item = u64>) {
        let size = if kind == RATIONAL { 4 } else { size(kind) };
        let bytes = values.into_iter().flat_map(|value| self.encode(value, size)).collect();
        self.entries.insert(code, Entry { kind, bytes });
    }

    fn set_resolution(&mut self, counts: [f64; 2], unit: u64) {
        for (code, count) in [tag::X_RESOLUTION, tag::Y_RESOLUTION].into_iter().zip(counts) {
            let below = (f64::from(u32::MAX) / count.max(1.0)).log10().floor().max(0.0);
            self.set(
                code,
                RATIONAL,
                [count, 1.0].map(|part| (part * 10f64.powf(below)).round() as u64),
            );
        }
        self.set(tag::RESOLUTION_UNIT, SHORT, [unit]);
    }

    /// The directory as it lies at `offset`, with offsets of `width` bytes.
    fn directory(&self, offset: u64, width: usize, last: bool) -> Vec<u8> {
        let mut table = self.encode(self.entries.len() as u64, if width == 8 { 8 } else { 2 });
        let values_at =
            offset + (table.len() + self.entries.len() * (4 + 2 * width) + width) as u64;
        let mut values = Vec::new();
        for (&code, Entry { kind, bytes }) in &self.entries {
            table
                .extend([code, *kind].into_iter().flat_map(|number| self.encode(number.into(), 2)));
            table.extend(self.encode((bytes.len() / size(*kind)) as u64, width));
            if bytes.len() <= width {
                table.extend(bytes.iter().chain(&[0; 8]).take(width));
            } else {
                table.extend(self.encode(values_at + values.len() as u64, width));
                values.extend(bytes);
                values.resize(values.len().next_multiple_of(2), 0);
            }
        }
        table.extend(self.encode(if last { 0 } else { values_at + values.len() as u64 }, width));
        [table, values].concat()
    }
}

/// The pages of an image that brings no description, and a description of them if one is needed.
fn describe(rows: &Rows<'_>) -> (PageAxes, Option<String>) {
    let Image { shape, metadata, .. } = rows.image;
    let ([depth, height, width], frames, count) =
        (shape.volume(), shape.frames, shape.channel_count());
    let interleaved = rows.alpha || (!metadata.spectral && count == 3) || metadata.georeferenced;
    let channels = if interleaved { 1 } else { count };
    let (axes, samples) = (
        PageAxes(vec![('T', frames), ('Z', depth), ('C', channels)]),
        rows.samples_per_pixel() / channels,
    );
    let suits_imagej = matches!(
        (rows.kind, samples),
        (SampleType::U8, 1 | 3) | (SampleType::U16 | SampleType::F32, 1)
    );
    let description = if axes.pages() == 1 && metadata.spacing.is_none() {
        None
    } else if suits_imagej {
        let mut text = format!(
            "ImageJ=1.11a\nimages={}\nchannels={channels}\nslices={depth}\nframes={frames}\nhyperstack=true\n",
            axes.pages()
        );
        if let Some([z, ..]) = metadata.spacing {
            text += &format!("spacing={z}\nunit={}\n", metadata.unit.as_deref().unwrap_or("pixel"));
        }
        Some(text)
    } else {
        let all = axes.0.iter().copied().chain([('Y', height), ('X', width), ('S', samples)]);
        let (names, lengths): (String, Vec<usize>) =
            all.filter(|&(name, len)| len > 1 || "YX".contains(name)).unzip();
        Some(format!("{{\"shape\": {lengths:?}, \"axes\": \"{names}\"}}"))
    };
    (axes, description)
}

pub(super) fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let Image { shape, metadata, .. } = rows.image;
    let kept = metadata.kept::<KeptTags>();
    let mut first = Tags {
        entries: kept.map(|kept| kept.tags.0.clone()).unwrap_or_default(),
        big_endian: kept.is_some_and(|kept| kept.big_endian),
    };
    let resolved = first.entries.contains_key(&tag::X_RESOLUTION);
    if let Some([_, y, x]) = metadata.spacing.filter(|_| !resolved) {
        first.set_resolution([1.0 / x, 1.0 / y], 1);
    } else if let Some(density) = metadata.density.filter(|_| !resolved) {
        first.set_resolution(density, 2);
    }
    // Pages that mix channels and samples are laid out afresh.
    let reusable = |axes: &PageAxes| [1, shape.channel_count()].contains(&axes.len('C'));
    let axes =
        kept.and_then(|kept| kept.axes.clone()).filter(reusable).unwrap_or_else(|| {
            let (axes, description) = describe(rows);
            first.entries.retain(|code, _| !DESCRIBING.contains(code));
            first.entries.extend(description.map(|text| {
                (tag::DESCRIPTION, Entry { kind: ASCII, bytes: (text + "\0").into() })
            }));
            axes
        });
    first.entries.extend(
        metadata.profile.clone().map(|bytes| (tag::PROFILE, Entry { kind: UNDEFINED, bytes })),
    );

    let [depth, height, width] = shape.volume().map(|len| len as u64);
    let (split, samples) = (axes.len('C') > 1, rows.samples_per_pixel() / axes.len('C'));
    let rgb = !metadata.spectral && samples >= 3;
    let mut tags = Tags { entries: BTreeMap::new(), big_endian: first.big_endian };
    tags.entries.extend(
        first
            .entries
            .iter()
            .filter(|(code, _)| RESOLUTION.contains(code))
            .map(|(&code, entry)| (code, entry.clone())),
    );
    let row_bytes = width * (samples * rows.kind.bytes()) as u64;
    let (page_bytes, strip_rows) = (height * row_bytes, (STRIP_BYTES / row_bytes).clamp(1, height));
    for (code, value) in
        [(tag::WIDTH, width), (tag::HEIGHT, height), (tag::ROWS_PER_STRIP, strip_rows)]
    {
        tags.set(code, LONG, [value]);
    }
    for (code, value) in [
        (tag::COMPRESSION, 1),
        (tag::PHOTOMETRIC, 1 + u64::from(rgb)),
        (tag::SAMPLES, samples as u64),
        (tag::PLANAR, 1),
    ] {
        tags.set(code, SHORT, [value]);
    }
    tags.set(tag::BITS, SHORT, vec![8 * rows.kind.bytes() as u64; samples]);
    tags.set(
        tag::SAMPLE_FORMAT,
        SHORT,
        vec!["uif".find(rows.kind.class()).unwrap_or(0) as u64 + 1; samples],
    );
    let mut extras = vec![0; samples - if rgb { 3 } else { 1 }];
    if let Some(last) = extras.last_mut() {
        *last = if rows.alpha { kept.map_or(2, |kept| kept.alpha) } else { 0 };
        tags.set(tag::EXTRA_SAMPLES, SHORT, extras);
    }

    let (pages, strips) = (axes.pages() as u64, height.div_ceil(strip_rows));
    let notes: u64 = first.entries.values().map(|entry| entry.bytes.len() as u64 + 32).sum();
    let big =
        pages * (page_bytes + 16 * strips + 6 * samples as u64 + 512) + notes > u64::from(u32::MAX);
    let (offset_bytes, offset_kind) = if big { (8, LONG8) } else { (4, LONG) };
    let (start, padding) = (2 * offset_bytes as u64, pages * page_bytes % 2);
    let mut offset = start + pages * page_bytes + padding;
    out.write_all(if tags.big_endian { b"MM" } else { b"II" })?;
    for &number in if big { &[43, 8, 0][..] } else { &[42] } {
        out.write_all(&tags.encode(number, 2))?;
    }
    out.write_all(&tags.encode(offset, offset_bytes))?;
    for page in 0..axes.pages() {
        let [frame, slice, channel] = axes.locate(page);
        let pixel = (frame as u64 * depth + slice as u64) * height * width;
        rows.write(out, pixel..pixel + height * width, split.then_some(channel), tags.big_endian)?;
    }
    out.write_all(&[0][..padding as usize])?;
    for page in 0..pages {
        let mut tags = tags.clone();
        tags.entries.append(&mut first.entries);
        let tops = || (0..height).step_by(strip_rows as usize);
        tags.set(
            tag::STRIP_OFFSETS,
            offset_kind,
            tops().map(|top| start + page * page_bytes + top * row_bytes),
        );
        tags.set(
            tag::STRIP_BYTES,
            offset_kind,
            tops().map(|top| strip_rows.min(height - top) * row_bytes),
        );
        let directory = tags.directory(offset, offset_bytes, page + 1 == pages);
        out.write_all(&directory)?;
        offset += directory.len() as u64;
    }
    Ok(())
}
