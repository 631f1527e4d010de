//! Finds the pages of the image, in this file and in those that it names, and decodes them.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;

use super::colour::ColourModel;
use super::directory::{Directory, Tiff, is_tiff, tag};
use super::page::Page;
use super::stack::{PageRun, PagesFound, Stack};
use super::{imagej, ome, shaped, vendors};
use crate::io::atomic::parent;
use crate::io::axes::{FileAxes, Role};
use crate::io::failure::{CUT_SHORT, Coded, require, unreadable};
use crate::io::limits::{Limits, within};
use crate::io::samples::Samples;

/// The bits of a page's kind.
pub(super) const REDUCED: u64 = 1;
pub(super) const MASK: u64 = 4;

pub(super) fn kind_of(directory: &Directory) -> u64 {
    directory.number(tag::SUBFILE).unwrap_or(0) & (REDUCED | MASK)
}

/// An image's pages, decoded one after another.
pub(super) struct Gathered {
    pub stack: Stack,
    pub first: Directory,
    pub page: Page,
    pub samples: Samples,
    /// The colours of each page, if they differ.
    pub models: Vec<ColourModel>,
}

pub(super) fn open(name: &str, limits: Limits<'_>) -> Coded<(Tiff, Vec<Directory>)> {
    let path = within(parent(limits.path), name)?;
    let read = || -> Coded<_> {
        let mut tiff = Tiff::new(File::open(&path)?, path.metadata()?.len())?;
        tiff.directories().map(|directories| (tiff, directories))
    };
    Ok(read().map_err(|error| unreadable(&path, error))?)
}

pub(super) fn gather(tiff: &mut Tiff, chain: &[Directory], limits: Limits<'_>) -> Coded<Gathered> {
    let description =
        chain.first().ok_or("it has no picture")?.text(tag::DESCRIPTION).unwrap_or_default();
    let mut warnings = Vec::new();
    if ome::is_ome(&description) {
        match ome_stack(&description, chain, limits, &mut warnings)? {
            Some(stack) => return decode(stack, tiff, chain, limits),
            None if chain.len() > 1 => {
                warnings.push("its OME-XML cannot be used, so its pages are taken as depth".into())
            }
            None => {}
        }
    } else if limits.options.dataset.is_some() {
        warnings.push("it has no OME series, so `dataset` has no effect".into());
    }
    let mut pictures = pictures(tiff, chain, &mut warnings)?;
    let (first, all) = (pictures[0].clone(), pictures.len());
    let page = Page::new(&first)?;
    let counts = |directory: &Directory| {
        ColourModel::new(&page, directory, false).ok().map(|model| model.counts())
    };
    let described = imagej::is_imagej(&description) || ome::is_ome(&description);
    let usual = counts(&first);
    pictures.retain(|directory| {
        Page::new(directory).is_ok_and(|other| other == page)
            && (described || counts(directory) == usual)
    });
    let found = PagesFound { first: &first, page: &page, count: pictures.len() };
    let description = first.text(tag::DESCRIPTION).unwrap_or_default();
    let described = match vendors::metamorph(tiff, found)?.or_else(|| vendors::lsm(found)) {
        None if imagej::is_imagej(&description) => {
            let bytes = (FileAxes(page.axes()).count() as u64).saturating_mul(page.bits as u64) / 8;
            let roomy = first.number(tag::STRIP_OFFSETS).unwrap_or(0).saturating_add(2 * bytes)
                <= limits.file_bytes;
            let stack = imagej::stack(&description, found)?
                .filter(|stack| roomy || stack.outer.count() <= found.count);
            warnings.extend(
                stack
                    .is_none()
                    .then(|| "it holds only one picture of the stack that it describes".into()),
            );
            stack
        }
        None => shaped::stack(&description, found),
        stack => stack,
    };
    let mut stack = described.unwrap_or_else(|| {
        // A description that states other axes would be false, but one for people stays true.
        let states_axes = ome::is_ome(&description)
            || imagej::is_imagej(&description)
            || description.starts_with("{\"shape\"");
        let measured = ome::is_ome(&description) || imagej::is_imagej(&description);
        let description = Some(description).filter(|text| !states_axes && !text.is_empty());
        Stack { description, measured, ..Stack::new(vec![(Role::Depth, pictures.len())]) }
    });
    if let left @ 1.. = all.saturating_sub(stack.outer.count()) {
        warnings
            .push(format!("{left} of its {all} pages belong to other pictures and are left out"));
    }
    stack.warnings = warnings;
    let own = pictures
        .iter()
        .take(stack.outer.count())
        .filter(|_| !stack.measured && stack.outer.order().is_sorted());
    let differs = |other: &Directory| {
        [tag::PHOTOMETRIC, tag::PALETTE]
            .iter()
            .any(|&code| other.numbers(code) != first.numbers(code))
    };
    let models = match own.clone().any(differs) {
        true => {
            own.map(|directory| ColourModel::new(&page, directory, false)).collect::<Coded<_>>()?
        }
        false => Vec::new(),
    };
    Ok(Gathered { models, ..decode(stack, tiff, &pictures, limits)? })
}

/// The directories that are no thumbnails, pyramid levels or masks. A camera puts its picture below
/// a thumbnail.
fn pictures(
    tiff: &mut Tiff,
    chain: &[Directory],
    warnings: &mut Vec<String>,
) -> Coded<Vec<Directory>> {
    let mut pictures = chain.to_vec();
    if kind_of(&chain[0]) != 0 {
        for offset in chain[0].numbers(tag::SUB_DIRECTORIES) {
            pictures.push(tiff.directory(offset)?.0);
        }
    }
    pictures.retain(|directory| kind_of(directory) == 0);
    if pictures.is_empty() {
        require!(
            !chain[0].0.contains_key(&tag::DNG_VERSION),
            "it is a DNG with only a preview; export the full picture"
        );
        warnings.push("it holds only reduced copies or masks, and the first is used".into());
        return Ok(chain.to_vec());
    }
    if chain[0].0.contains_key(&tag::DNG_VERSION) {
        warnings.push("it is a DNG, whose samples are used as they are, undeveloped".into());
    }
    Ok(pictures)
}

/// `None` if the XML does not serve, or if the file is a single picture without the rest of its set.
fn ome_stack(
    description: &str,
    chain: &[Directory],
    limits: Limits<'_>,
    warnings: &mut Vec<String>,
) -> Coded<Option<Stack>> {
    let parse = |text| {
        roxmltree::Document::parse(str::trim_start_matches(text, ['\u{feff}', ' ', '\n', '\r']))
    };
    let Ok(own) = parse(description) else { return Ok(None) };
    let (single, companion) = (chain.len() == 1, ome::metadata_file(&own));
    if single && limits.alone && companion.is_some() {
        return Ok(None);
    }
    let text = companion.map(|name| companion_text(&name, limits)).transpose();
    let Ok(text) = text.map_err(|error| warnings.push(error.to_string())) else { return Ok(None) };
    let shared = text.as_deref().map(parse).transpose()?;
    let bands = Page::new(&chain[0])?.bands;
    let uuid = own.root_element().attribute("UUID");
    let Some(mut stack) = ome::stack(shared.as_ref().unwrap_or(&own), uuid, bands, limits)? else {
        return Ok(None);
    };
    let mut others: Vec<&String> = stack.runs.iter().filter_map(|run| run.file.as_ref()).collect();
    others.sort();
    others.dedup();
    if single && stack.outer.count() > 1 {
        let absent = others.iter().find(|name| within(parent(limits.path), name).is_err());
        if let Some(name) = absent.filter(|_| !limits.alone) {
            warnings.push(format!(
                "it names {name:?}, which is not beside it, so it is read by itself"
            ));
        }
        if limits.alone || others.is_empty() || absent.is_some() {
            return Ok(None);
        }
    }
    if !others.is_empty() {
        stack.warnings.push(format!(
            "it is one of a set of {} files, which are read together",
            others.len() + 1
        ));
    }
    Ok(Some(stack))
}

/// The XML in a file of its own, or in another TIFF.
fn companion_text(name: &str, limits: Limits<'_>) -> Coded<String> {
    let (mut file, mut bytes) = (File::open(within(parent(limits.path), name)?)?, Vec::new());
    (&file).take(4).read_to_end(&mut bytes)?;
    if is_tiff(&bytes) {
        let first = open(name, limits)?.1.into_iter().next();
        return Ok(first.and_then(|first| first.text(tag::DESCRIPTION)).unwrap_or_default());
    }
    limits.whole(&[file.metadata()?.len().max(1) as usize], 4)?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// `own` are the directories that the runs in this file count.
fn decode(
    mut stack: Stack,
    tiff: &mut Tiff,
    own: &[Directory],
    mut limits: Limits<'_>,
) -> Coded<Gathered> {
    let mut files: BTreeMap<Option<&str>, Vec<&PageRun>> = BTreeMap::new();
    stack.runs.iter().for_each(|run| files.entry(run.file.as_deref()).or_default().push(run));
    for name in files.keys().flatten() {
        limits.file_bytes += within(parent(limits.path), name)?.metadata()?.len();
    }
    let lead = &stack.runs[0];
    let first = match &lead.file {
        Some(name) => open(name, limits)?.1.into_iter().nth(lead.page),
        None => own.get(lead.page).cloned(),
    };
    let first = first.ok_or(CUT_SHORT)?;
    let (page, planes) = (Page::new(&first)?, stack.outer.count());
    let shape = [planes, FileAxes(page.axes()).count(), page.parts()];
    // Pages without directories are not compressed, so the file's length bounds them.
    let continues = PagesFound { first: &first, page: &page, count: own.len() }.may_continue();
    let bits = u128::from(limits.plausible(&shape, page.kind.bytes())?) * page.bits as u128;
    require!(!continues || planes == 1 || bits <= 8 * u128::from(limits.file_bytes), "{CUT_SHORT}");
    let samples = limits.samples(page.kind, &shape)?;

    let mut decoded = 0;
    for (name, runs) in files {
        let mut other = name.map(|name| open(name, limits)).transpose()?;
        let (tiff, directories) = match &mut other {
            Some((tiff, directories)) => (tiff, &directories[..]),
            None => (&mut *tiff, own),
        };
        for run in runs {
            let count = if run.open {
                run.count.min(directories.len().saturating_sub(run.page))
            } else {
                run.count
            };
            for index in 0..count {
                let (directory, skip) = match directories.get(run.page.saturating_add(index)) {
                    Some(directory) => (directory, 0),
                    None if continues && stack.runs.len() == 1 => (&first, index as u64),
                    None => {
                        return Err(
                            format!("it describes more pages than it has, so {CUT_SHORT}").into()
                        );
                    }
                };
                require!(
                    Page::new(directory)? == page,
                    "the pages of one series differ in size or type; export it again"
                );
                let start = samples.len / planes as u64 * (run.plane + index) as u64;
                page.decode(tiff, directory, skip, (&samples, start), limits)?;
            }
            decoded += count;
        }
    }
    if decoded < planes {
        let listed = stack.runs.iter().all(|run| !run.open);
        require!(listed, "it describes {planes} pages but has {decoded}, so {CUT_SHORT}");
        stack.warnings.push(format!(
            "{} of its {planes} planes were never recorded, and are 0",
            planes - decoded
        ));
    }
    Ok(Gathered { stack, first, page, samples, models: Vec::new() })
}
