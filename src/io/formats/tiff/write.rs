//! Writes the pages one after another, as ImageJ expects, and then their directories.

use std::io::{BufWriter, Seek, Write};

use super::codec::Compression;
use super::directory::{Directory, Entry, LONG, LONG8, RATIONAL, SHORT, UNDEFINED, tag};
use super::encode::PageCoder;
use super::gather::MASK;
use super::kept::{DESCRIBING, KeptTags, Paging, RESOLUTION};
use super::page::Page;
use super::{imagej, ome, shaped};
use crate::io::axes::{FileAxes, Role};
use crate::io::failure::Coded;
use crate::io::image::Image;
use crate::io::rows::Rows;
use crate::io::samples::{SampleType, Samples};

/// The pages of an image that brings none, and a description of them if one is needed.
fn lay_out(rows: &Rows<'_>, kept: Option<&KeptTags>) -> (Paging, Option<String>) {
    let (Image { shape, metadata, .. }, kind) = (rows.image, rows.kind);
    let ([depth, height, width], count) = (shape.volume(), shape.channel_count());
    let complex = kept.is_some_and(|kept| kept.complex) && kind.class() != 'u' && count % 2 == 0;
    let interleaved = rows.alpha
        || complex
        || (!metadata.spectral && count == 3)
        || metadata.georeferenced
        || rows.image.valid.is_some();
    let channels = if interleaved { 1 } else { count };
    let bands = (rows.samples_per_pixel() / channels) >> usize::from(complex);
    let outer =
        FileAxes(vec![(Role::Time, shape.frames), (Role::Depth, depth), (Role::Channel, channels)]);
    let page = Page {
        width,
        height,
        depth: 1,
        bands,
        planar: false,
        complex,
        kind,
        bits: 8 * kind.bytes(),
    };

    let suits_imagej = matches!(
        (kind, bands, complex),
        (SampleType::U8, 1 | 3, _)
            | (SampleType::U16 | SampleType::I16 | SampleType::F32, 1, false)
    );
    let wants_ome =
        rows.ending.starts_with(".ome") || (!suits_imagej && metadata.microns().is_some());
    let description = (wants_ome && !complex)
        .then(|| ome::describe(&outer, [height, width, bands], kind, metadata));
    let description = description.flatten().or_else(|| match (outer.count(), metadata.spacing) {
        (1, None) => None,
        _ if suits_imagej => Some(imagej::describe(&outer, metadata)),
        _ => Some(shaped::describe(&outer, [height, width, bands], metadata)),
    });
    let rgb = !metadata.spectral && bands >= 3;
    let mut extras = vec![0; bands - if rgb { 3 } else { 1 }];
    if let Some(last) = extras.last_mut().filter(|_| rows.alpha) {
        *last = kept.map_or(2, |kept| kept.alpha);
    }
    let axes = FileAxes([&outer.0[..], &page.axes(), &[(Role::Part, page.parts())]].concat());
    (Paging { axes, page, photometric: 1 + u64::from(rgb), extras }, description)
}

fn set_resolution(tags: &mut Directory, counts: [f64; 2], unit: u64) {
    for (code, count) in [tag::X_RESOLUTION, tag::Y_RESOLUTION].into_iter().zip(counts) {
        let below = (f64::from(u32::MAX) / count.max(1.0)).log10().floor().max(0.0);
        tags.set(
            code,
            RATIONAL,
            [count, 1.0].map(|part| (part * 10f64.powf(below)).round() as u64),
        );
    }
    tags.set(tag::RESOLUTION_UNIT, SHORT, [unit]);
}

/// The pages, and the tags that only the first has.
fn plan(rows: &Rows<'_>, kept: Option<&KeptTags>) -> (Paging, Directory) {
    let metadata = &rows.image.metadata;
    let mut first = kept.map_or(Directory(Default::default(), false), |kept| kept.tags.clone());
    // A name that asks for OME gets it.
    let suits = |_: &Paging| {
        !rows.ending.starts_with(".ome")
            || first.text(tag::DESCRIPTION).is_some_and(|text| ome::is_ome(&text))
    };
    let paging = match kept.and_then(|kept| kept.paging.clone()).filter(suits) {
        Some(mut paging) => {
            if paging.page.kind != rows.kind {
                // A colour table has an entry for each value of the old type.
                if first.0.remove(&tag::PALETTE).is_some() {
                    paging.photometric = 1;
                }
                let xml = first.text(tag::DESCRIPTION).filter(|text| ome::is_ome(text));
                xml.and_then(|xml| ome::retyped(&xml, rows.kind))
                    .inspect(|xml| first.set_text(tag::DESCRIPTION, xml));
            }
            paging.page = Page { kind: rows.kind, bits: 8 * rows.kind.bytes(), ..paging.page };
            paging
        }
        None => {
            let (paging, description) = lay_out(rows, kept);
            first.0.retain(|code, _| !DESCRIBING.contains(code));
            description.inspect(|text| first.set_text(tag::DESCRIPTION, text));
            if let Some([_, y, x]) = metadata.spacing {
                set_resolution(&mut first, [1.0 / x, 1.0 / y], 1);
            }
            paging
        }
    };
    if let Some(density) = metadata.density.filter(|_| !first.0.contains_key(&tag::X_RESOLUTION)) {
        set_resolution(&mut first, density, 2);
    }
    if let Some(mark) = metadata.no_data {
        let text = if mark.abs() < 1e16 { mark.to_string() } else { format!("{mark:e}") };
        first.set_text(tag::NO_DATA, &text.to_lowercase());
    }
    first.0.extend(
        metadata.profile.clone().map(|bytes| (tag::PROFILE, Entry { kind: UNDEFINED, bytes })),
    );
    (paging, first)
}

/// Pages that are stored alike.
struct PageSet<'a> {
    coder: PageCoder,
    samples: &'a Samples,
    count: usize,
    tags: Directory,
}

pub(super) fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let kept = rows.image.metadata.kept::<KeptTags>();
    let (Paging { axes, page, photometric, extras }, mut first) = plan(rows, kept);
    let mut rows = *rows;
    rows.after_alpha =
        extras.iter().position(|&extra| extra != 0).map_or(0, |alpha| extras.len() - 1 - alpha);
    let samples = rows.arranged(&axes)?;
    let coder = PageCoder {
        page,
        tile: kept.and_then(|kept| kept.tile),
        compression: kept.map_or(Compression::None, |kept| kept.compression),
        big_endian: first.1,
    };
    let mut tags = coder.tags(photometric, &extras);
    // A page with a palette must have its own copy.
    let shared =
        first.0.iter().filter(|(code, _)| RESOLUTION.contains(code) || **code == tag::PALETTE);
    tags.0.extend(shared.map(|(&code, entry)| (code, entry.clone())));
    let count = axes.count() / FileAxes(page.axes()).count() / page.parts();
    let mut sets = vec![PageSet { coder, samples: &samples, count, tags }];
    if let Some(valid) = &rows.image.valid {
        let page =
            Page { bands: 1, planar: false, complex: false, kind: SampleType::U8, bits: 1, ..page };
        let coder = PageCoder { page, ..coder };
        let mut tags = coder.tags(4, &[]);
        tags.set(tag::SUBFILE, LONG, [MASK]);
        sets.push(PageSet {
            coder,
            samples: valid,
            count: valid.len as usize / page.width / page.height,
            tags,
        });
    }
    let pages = || sets.iter().flat_map(|set| (0..set.count).map(move |index| (set, index)));
    let encode = |out: &mut dyn Write| -> Coded<Vec<Vec<u64>>> {
        pages().map(|(set, index)| set.coder.write(set.samples, index, out)).collect()
    };

    // The header points past the pages, so those of unknown length go through a scratch file.
    let (lengths, packed) = match pages().map(|(set, _)| set.coder.lengths()).collect() {
        Some(lengths) => (lengths, None),
        None => {
            let mut packed = BufWriter::new(rows.image.storage.temporary_file()?);
            (encode(&mut packed)?, Some(packed.into_inner()?))
        }
    };
    let notes = kept.map_or(&[][..], |kept| &kept.notes);
    let size = |tags: &Directory| tags.bytes(0, 8, true).len() as u64 + 128;
    let body: u64 = lengths.iter().flatten().sum();
    let tables = sets.iter().map(|set| set.count as u64 * size(&set.tags)).sum::<u64>()
        + notes.iter().map(|note| size(&note.1)).sum::<u64>()
        + 16 * lengths.iter().flatten().count() as u64;
    let big = body + tables + size(&first) > u64::from(u32::MAX);
    let (width, offset_kind) = if big { (8, LONG8) } else { (4, LONG) };
    let start = 2 * width as u64;
    let mut between = vec![0; body as usize % 2];
    for (code, directory) in notes {
        let offset = start + body + between.len() as u64;
        first.set(*code, offset_kind, [offset]);
        between.extend(directory.bytes(offset, width, true));
    }

    let (mut piece, mut offset) = (start, start + body + between.len() as u64);
    out.write_all(&first.file_header(offset, width))?;
    match packed {
        Some(mut packed) => {
            packed.rewind().and_then(|()| std::io::copy(&mut packed, out)).map(drop)?
        }
        None => encode(out).map(drop)?,
    }
    out.write_all(&between)?;
    for (index, ((set, _), own)) in pages().zip(&lengths).enumerate() {
        let (mut tags, [offsets, bytes]) = (set.tags.clone(), set.coder.place_tags());
        tags.0.append(&mut first.0);
        let starts = own.iter().map(|len| {
            piece += len;
            piece - len
        });
        tags.set(offsets, offset_kind, starts);
        tags.set(bytes, offset_kind, own.iter().copied());
        let directory = tags.bytes(offset, width, index + 1 == lengths.len());
        out.write_all(&directory)?;
        offset += directory.len() as u64;
    }
    Ok(())
}
