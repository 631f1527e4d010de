//! Makes an image of a TIFF's pages, with its alpha, its mask and its metadata.

use std::fs::File;
use std::io::BufReader;
use std::sync::Arc;

use super::codec::Compression;
use super::colour::ColourModel;
use super::directory::{Directory, Tiff, tag};
use super::gather::{Gathered, MASK, REDUCED, gather, kind_of, open};
use super::imagej::is_imagej;
use super::kept::{GEOREFERENCING, KeptTags, Paging};
use super::ome::is_ome;
use super::page::Page;
use super::stack::Stack;
use crate::io::axes::{FileAxes, Role};
use crate::io::failure::Coded;
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::metadata::Metadata;
use crate::io::samples::{SampleType, Samples};

pub(super) fn read(file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let mut tiff = Tiff::new(file.into_inner(), limits.file_bytes)?;
    let chain = tiff.directories()?;
    let Gathered { stack, first, page, samples, models } = gather(&mut tiff, &chain, limits)?;
    let (model, extras) = meaning(&stack, &first, &page, limits)?;
    let [stored, colours] = model.counts();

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
    // A mark for no data is a stored value, so where those are converted it becomes a mask.
    let converted = !matches!(model, ColourModel::Grey | ColourModel::Mosaic | ColourModel::Rgb)
        || page.bits < 8;
    let mark = no_data(&first, &page);
    let marked = mark.filter(|_| converted && stack.outer.len(Role::Channel) == 1);
    let marked =
        marked.map(|mark| unmarked(&samples, mark, [stored, page.bands], limits)).transpose()?;
    let samples =
        model.convert(&models, samples, &page, alpha.map(|extra| stored + extra), limits)?;
    let (kind, mut shape) = (samples.kind, axes.merged());
    if stored != colours {
        shape[4] = shape[4] / page.bands * (page.bands - stored + colours);
    }
    let orientation = first.number(tag::ORIENTATION).unwrap_or(1);
    let mut image =
        Image::from_pixels(samples, shape, alpha.is_some(), orientation, limits.storage)?;
    image.warnings = stack.warnings;
    image.warnings.extend(
        models.iter().chain([&model]).find_map(|model| model.warning(&page)).map(String::from),
    );
    if let Some(mask) =
        mask(&mut tiff, &chain, &page, shape, limits, &mut image.warnings)?.or(marked)
    {
        let pixels = [shape[0], shape[1], shape[2], shape[3], 1];
        image.valid =
            Some(Image::from_pixels(mask, pixels, false, orientation, limits.storage)?.samples);
    }

    let mut kept = KeptTags::new(&mut tiff, &first, Compression::of(&first)?);
    (kept.alpha, kept.complex) = (alpha.map_or(2, |extra| extras[extra]), page.complex);
    note_losses(&mut kept, &chain, &first);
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
    metadata.optics = stack.optics;
    read_tags(metadata, &first);
    metadata.no_data = mark.filter(|_| !converted);
    if turned {
        turn(metadata, &mut kept.tags);
    }
    metadata.axes = same_axes.then(|| as_listed(axes, &stack.listed));
    metadata.complex = page.complex && shape[4] == 2;
    metadata.spectral = colours == 1 || stack.outer.len(Role::Channel) > 1;
    metadata.profile.take_if(|_| matches!(model, ColourModel::Inks | ColourModel::Lab { .. }));

    metadata.kept.push(Arc::new(kept));
    Ok(image)
}

/// What the samples of a pixel are: its colours, and the kind of each further one.
fn meaning(
    stack: &Stack,
    first: &Directory,
    page: &Page,
    limits: Limits<'_>,
) -> Coded<(ColourModel, Vec<u64>)> {
    // tifffile stores any three or four planes as RGB, even if it names them as depth or time.
    let named =
        stack.inner.as_ref().is_some_and(|inner| inner.iter().all(|axis| axis.0 != Role::Channel));
    let chosen = page.planar
        && page.bands == 4
        && !stack.listed.is_empty()
        && limits.options.channel_axis.is_some();
    if (named && page.bands > 1) || chosen {
        return Ok((ColourModel::Grey, vec![0; page.bands - 1]));
    }
    let (model, mut extras) =
        (ColourModel::new(page, first, stack.measured)?, first.numbers(tag::EXTRA_SAMPLES));
    if extras.is_empty() && model == ColourModel::Rgb && page.bands == 4 {
        extras.push(2);
    }
    extras.resize(page.bands - model.counts()[0], 0);
    Ok((model, extras))
}

/// `axes` with those of length 1 that the description has `listed`, because its users count them.
fn as_listed(mut axes: FileAxes, listed: &[usize]) -> FileAxes {
    for (place, _) in listed.iter().enumerate().filter(|&(_, &len)| len == 1) {
        if axes.0.get(place).is_none_or(|axis| axis.1 != 1) && place <= axes.0.len() {
            axes.0.insert(place, (Role::Time, 1));
        }
    }
    axes
}

fn note_losses(kept: &mut KeptTags, chain: &[Directory], first: &Directory) {
    let description = first.text(tag::DESCRIPTION).unwrap_or_default();
    let own = |page: &Directory| {
        page.text(tag::DESCRIPTION).is_some_and(|text| {
            !text.is_empty() && text != description && !text.starts_with("{\"shape\"")
        })
    };
    let reduced = chain.iter().any(|page| kind_of(page) & REDUCED != 0)
        || first.0.contains_key(&tag::SUB_DIRECTORIES);
    let timed = is_imagej(&description)
        && (description.contains("finterval") || first.0.contains_key(&50839));
    for (elsewhere, lost, what) in [
        (false, reduced, "the thumbnails and pyramid levels"),
        (false, chain.iter().any(own) && !is_ome(&description), "the descriptions of later pages"),
        (true, timed, "ImageJ's timing and labels"),
        (true, kept.alpha == 1, "the mark that its alpha is premultiplied"),
    ] {
        kept.lost[usize::from(elsewhere)].extend(lost.then(|| what.into()));
    }
}

/// GDAL's mark for samples without data, if the page's type can hold it.
fn no_data(first: &Directory, page: &Page) -> Option<f64> {
    let mark = first.text(tag::NO_DATA)?.trim().parse().ok()?;
    Some(page.kind.stored(mark)).filter(|&stored| page.kind.class() == 'f' || stored == mark)
}

/// A mask that is zero where the first `colours` of a pixel's `bands` are all `mark`.
fn unmarked(
    samples: &Samples,
    mark: f64,
    [colours, bands]: [usize; 2],
    limits: Limits<'_>,
) -> Coded<Samples> {
    let mask = Samples::new(SampleType::U8, samples.len / bands as u64, limits.storage)?;
    samples.visit(bands, &mut |start, values| {
        let valid = values
            .chunks(bands)
            .map(|pixel| f64::from(pixel[..colours].iter().any(|&value| value != mark)));
        mask.write(start / bands as u64, &valid.collect::<Vec<_>>())
    })?;
    Ok(mask)
}

/// What TIFF and GeoTIFF say themselves.
fn read_tags(metadata: &mut Metadata, first: &Directory) {
    let resolution = first.ratio(tag::X_RESOLUTION).zip(first.ratio(tag::Y_RESOLUTION));
    let per_inch = match first.number(tag::RESOLUTION_UNIT) {
        None | Some(2) => Some(1.0),
        Some(3) => Some(2.54),
        _ => None,
    };
    metadata.density = resolution.zip(per_inch).map(|((x, y), factor)| [x * factor, y * factor]);
    metadata.profile = first.0.get(&tag::PROFILE).map(|entry| entry.bytes.clone());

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
