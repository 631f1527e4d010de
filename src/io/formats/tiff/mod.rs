//! TIFF and BigTIFF, with ImageJ, OME and GeoTIFF metadata, read and written in pieces.

mod axes;
mod codec;
mod directory;
mod kept;
mod page;
mod write;

use std::fs::File;
use std::io::BufReader;
use std::sync::Arc;

use crate::io::arrange;
use crate::io::failure::Coded;
use crate::io::format::{Capacity, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::Limits;
use axes::PageAxes;
use directory::{Directory, Entry, Tiff, tag};
use kept::{DESCRIBING, GEOREFERENCING, KeptTags, NOTES, RESOLUTION};
use page::Page;

pub(super) const FORMAT: Format = Format {
    name: "TIFF",
    endings: &[".tif", ".tiff", ".btf", ".tf8"],
    capacity: Capacity { alpha: true, geography: true, ..Capacity::STACK },
    coder: Coder::File {
        recognises: |head| {
            matches!(head, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
        },
        read,
        write: write::write,
    },
};

fn read(file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let mut tiff = Tiff::new(file.into_inner(), limits.file_bytes)?;
    let mut directories = tiff.directories()?;
    // Thumbnails, pyramid levels and masks are not the picture.
    let is_picture =
        |directory: &Directory| directory.number(tag::SUBFILE).unwrap_or(0) & 0b101 == 0;
    if directories.iter().any(is_picture) {
        directories.retain(is_picture);
    }
    let (first, found) =
        (directories.first().ok_or("it has no picture")?.clone(), directories.len());
    let page = Page::new(&first)?;
    directories.retain(|directory| Page::new(directory).is_ok_and(|other| other.is_like(&page)));
    let description = first.text(tag::DESCRIPTION).unwrap_or_default();
    // ImageJ gives a stack of more than 4 GiB only one directory.
    let contiguous = found == 1 && description.starts_with("ImageJ") && page.is_contiguous(&first);
    let described = PageAxes::parse(&description, &page, directories.len(), contiguous)?;
    let axes = described.clone().unwrap_or_else(|| PageAxes::depth(directories.len()));

    let (stored, order) = axes.layout(&page);
    let samples = limits.samples(page.kind, &stored)?;
    let pages = axes.pages();
    for index in 0..pages {
        let (directory, skip) =
            directories.get(index).map_or((&first, index), |directory| (directory, 0));
        Page::new(directory)?.decode(
            &mut tiff,
            directory,
            skip as u64,
            (&samples, samples.len / pages as u64 * index as u64),
            limits,
        )?;
    }
    let samples = arrange::permute(samples, &stored, &order, &[], limits.storage)?;
    let [frames, depth, channels] = ['T', 'Z', 'C'].map(|axis| axes.len(axis));
    let extra = first
        .numbers(tag::EXTRA_SAMPLES)
        .last()
        .copied()
        .unwrap_or(if page.is_colour() && page.channels == 4 { 2 } else { 0 });
    let alpha = extra != 0 && channels == 1 && page.channels > 1 && page.keeps_extras();
    let orientation = first.number(tag::ORIENTATION).unwrap_or(1);
    let shape = [frames, depth, page.height, page.width, channels * page.channels];
    let mut image = Image::from_pixels(samples, shape, alpha, orientation, limits.storage)?;
    if found > pages {
        image.warnings.push(format!(
            "{} of its {found} pages belong to other pictures and are left out",
            found - pages
        ));
    }

    let metadata = &mut image.metadata;
    let turn = |[x, y]: [f64; 2]| if orientation > 4 { [y, x] } else { [x, y] };
    let resolution = first
        .ratio(tag::X_RESOLUTION)
        .zip(first.ratio(tag::Y_RESOLUTION))
        .map(<[f64; 2]>::from)
        .map(turn);
    let per_inch = [None, None, Some(1.0), Some(2.54)]
        .get(first.number(tag::RESOLUTION_UNIT).unwrap_or(2) as usize)
        .copied()
        .flatten();
    metadata.density =
        resolution.zip(per_inch).map(|(counts, factor)| counts.map(|count| count * factor));
    (metadata.spacing, metadata.unit) = axes::spacing(&description, resolution).unzip();
    metadata.spectral = channels > 1 || !page.is_colour();
    metadata.profile =
        first.0.get(&tag::PROFILE).map(|entry| entry.bytes.clone()).filter(|_| page.keeps_extras());
    let mark = first.text(tag::NO_DATA).and_then(|text| text.trim().parse::<f64>().ok());
    metadata.no_data = mark
        .filter(|&mark| page.kind.class() == 'f' || page.kind.stored(mark) == mark)
        .map(|mark| page.kind.stored(mark));

    let mut tags = first;
    tags.0.retain(|code, _| {
        [&GEOREFERENCING[..], &RESOLUTION, &NOTES, &DESCRIBING]
            .iter()
            .any(|kept| kept.contains(code))
    });
    if orientation > 4 {
        let [x, y] = [tag::X_RESOLUTION, tag::Y_RESOLUTION].map(|code| tags.0.remove(&code));
        tags.0.extend(
            [(tag::X_RESOLUTION, y), (tag::Y_RESOLUTION, x)]
                .into_iter()
                .filter_map(|(code, entry): (u16, Option<Entry>)| Some((code, entry?))),
        );
    }
    metadata.georeferenced = tags.0.keys().any(|code| GEOREFERENCING.contains(code));
    let kept = KeptTags { big_endian: tiff.big_endian, tags, axes: Some(axes), alpha: extra };
    let true_still = found <= pages
        && orientation <= 4
        && page.is_as_stored()
        && !(page.planar && described.is_some())
        && (described.is_some() || !axes::has_axes(&description));
    metadata.kept.push(Arc::new(if true_still { kept } else { kept.undescribed() }));
    Ok(image)
}
