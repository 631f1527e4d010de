//! Makes an image of a TIFF's pages, with its alpha, its mask and its metadata.

use std::fs::File;
use std::io::BufReader;
use std::sync::Arc;

use super::codec::Compression;
use super::colour::ColourModel;
use super::directory::{Directory, Tiff, tag};
use super::gather::{Gathered, MASK, REDUCED, gather, kind_of, open};
use super::kept::{GEOREFERENCING, KeptTags, Paging};
use super::ome::is_ome;
use super::page::Page;
use crate::io::axes::{FileAxes, Role};
use crate::io::failure::Coded;
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::metadata::Metadata;
use crate::io::samples::Samples;

pub(super) fn read(file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let mut tiff = Tiff::new(file.into_inner(), limits.file_bytes)?;
    let chain = tiff.directories()?;
    let Gathered { stack, first, page, samples } = gather(&mut tiff, &chain, limits)?;
    let model = ColourModel::new(&page, &first, stack.measured)?;
    let [stored, colours] = model.counts();
    let mut extras = first.numbers(tag::EXTRA_SAMPLES);
    if extras.is_empty() && model == ColourModel::Rgb && page.bands == 4 {
        extras.push(2);
    }
    extras.resize(page.bands - stored, 0);

    // Colours and alpha need the page's own samples last in each pixel.
    let plain = model == ColourModel::Grey && extras.iter().all(|&extra| extra == 0);
    let renamed = stack.inner.filter(|_| plain);
    let axes_with = |page: Page| {
        let inner = renamed.clone().unwrap_or_else(|| page.axes());
        FileAxes([&stack.outer.0[..], &inner, &[(Role::Part, page.parts())]].concat()).squeezed()
    };
    let axes = axes_with(page);
    let alpha = extras
        .iter()
        .position(|&extra| extra != 0)
        .filter(|_| stack.outer.len(Role::Channel) == 1 && !page.complex);
    let samples = axes.to_image(samples.into(), limits.storage)?;
    let samples = model.convert(samples, &page, alpha.map(|extra| stored + extra), limits)?;
    let (kind, mut shape) = (samples.kind, axes.merged());
    if stored != colours {
        shape[4] = shape[4] / page.bands * (page.bands - stored + colours);
    }
    let orientation = first.number(tag::ORIENTATION).unwrap_or(1);
    let mut image =
        Image::from_pixels(samples, shape, alpha.is_some(), orientation, limits.storage)?;
    image.warnings = stack.warnings;
    image.warnings.extend(model.warning(&page).map(String::from));
    if let Some(mask) = mask(&mut tiff, &chain, &page, shape, limits, &mut image.warnings)? {
        let pixels = [1, 1, page.height, page.width, 1];
        image.valid =
            Some(Image::from_pixels(mask, pixels, false, orientation, limits.storage)?.samples);
    }

    let mut kept = KeptTags::new(&mut tiff, &first, Compression::of(&first)?);
    (kept.alpha, kept.complex) = (alpha.map_or(2, |extra| extras[extra]), page.complex);
    let reduced = chain.iter().any(|directory| kind_of(directory) & REDUCED != 0);
    if reduced || first.0.contains_key(&tag::SUB_DIRECTORIES) {
        kept.lost[0].push("the thumbnails and pyramid levels".into());
    }
    let (turned, metadata) = (matches!(orientation, 5..=8), &mut image.metadata);
    let same_axes = stored == colours && !turned;
    kept.tags.0.remove(&tag::DESCRIPTION);
    if let Some(description) = &stack.description {
        kept.tags.set_text(tag::DESCRIPTION, description);
        kept.lost[usize::from(same_axes)].extend(is_ome(description).then(|| "the OME-XML".into()));
    }
    // Pages that nothing describes any more are laid out afresh. An output has no planes, and so
    // not the shape that tifffile recorded.
    let reshaped = page.depth > 1
        || (page.planar && stack.description.as_ref().is_some_and(|text| text.starts_with('{')));
    let single = stack.outer.count() == 1 && stack.spacing.is_none();
    if same_axes && !reshaped && (stack.description.is_some() || single) {
        let tinted = first.number(tag::PHOTOMETRIC).filter(|&code| {
            model == ColourModel::Grey
                && (code == 0 || (code == 3 && page.bits == 8 * kind.bytes()))
        });
        let photometric = tinted.unwrap_or(if colours == 3 { 2 } else { 1 });
        let page = Page { planar: false, ..page };
        kept.paging = Some(Paging { axes: axes_with(page), page, photometric, extras });
    } else {
        kept.undescribe();
    }
    (metadata.spacing, metadata.unit) = stack.spacing.unzip();
    read_tags(metadata, &first, &page);
    if turned {
        turn(metadata, &mut kept.tags);
    }
    metadata.axes = same_axes.then_some(axes);
    metadata.complex = page.complex && shape[4] == 2;
    metadata.spectral = colours == 1 || stack.outer.len(Role::Channel) > 1;
    metadata.profile.take_if(|_| matches!(model, ColourModel::Inks | ColourModel::Lab { .. }));
    metadata
        .no_data
        .take_if(|_| !matches!(model, ColourModel::Grey | ColourModel::Rgb) || page.bits < 8);
    metadata.kept.push(Arc::new(kept));
    Ok(image)
}

/// What TIFF and GeoTIFF say themselves.
fn read_tags(metadata: &mut Metadata, first: &Directory, page: &Page) {
    let resolution = first.ratio(tag::X_RESOLUTION).zip(first.ratio(tag::Y_RESOLUTION));
    let per_inch = match first.number(tag::RESOLUTION_UNIT) {
        None | Some(2) => Some(1.0),
        Some(3) => Some(2.54),
        _ => None,
    };
    metadata.density = resolution.zip(per_inch).map(|((x, y), factor)| [x * factor, y * factor]);
    metadata.profile = first.0.get(&tag::PROFILE).map(|entry| entry.bytes.clone());
    let mark = first.text(tag::NO_DATA).and_then(|text| text.trim().parse::<f64>().ok());
    metadata.no_data = mark
        .filter(|&mark| page.kind.class() == 'f' || page.kind.stored(mark) == mark)
        .map(|mark| page.kind.stored(mark));
    metadata.georeferenced = first.0.keys().any(|code| GEOREFERENCING.contains(code));
}

/// Swaps x and y, for a picture that was turned upright.
fn turn(metadata: &mut Metadata, tags: &mut Directory) {
    metadata.density = metadata.density.map(|[x, y]| [y, x]);
    metadata.spacing = metadata.spacing.map(|[z, y, x]| [z, x, y]);
    let [x, y] = [tag::X_RESOLUTION, tag::Y_RESOLUTION].map(|code| tags.0.remove(&code));
    tags.0.extend(y.map(|entry| (tag::X_RESOLUTION, entry)));
    tags.0.extend(x.map(|entry| (tag::Y_RESOLUTION, entry)));
}

/// GDAL's mask of the pixels that hold data: a page of its own, or a `.msk` file beside this one.
fn mask(
    tiff: &mut Tiff,
    chain: &[Directory],
    picture: &Page,
    shape: [usize; 5],
    limits: Limits<'_>,
    warnings: &mut Vec<String>,
) -> Coded<Option<Samples>> {
    let name = format!("{}.msk", limits.path.file_name().unwrap_or_default().to_string_lossy());
    let mut beside =
        limits.path.with_file_name(&name).is_file().then(|| open(&name, limits)).transpose()?;
    let (tiff, directory) =
        match (chain.iter().skip(1).find(|directory| kind_of(directory) == MASK), &mut beside) {
            (Some(directory), _) => (tiff, directory),
            (None, Some((tiff, chain))) => {
                (tiff, chain.first().ok_or("its .msk file has no picture")?)
            }
            (None, None) => return Ok(None),
        };
    let page = Page::new(directory)?;
    let own = FileAxes(page.axes()).merged();
    if own != [1, 1, picture.height, picture.width, 1] || page.complex || shape[..4] != own[..4] {
        warnings.push("its mask is not one for all its samples, and is ignored".into());
        return Ok(None);
    }
    let samples = limits.samples(page.kind, &own)?;
    page.decode(tiff, directory, 0, (&samples, 0), limits).map(|()| Some(samples))
}
