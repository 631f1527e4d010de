//! Opens a file or a folder, and finds its format from its content.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use flate2::bufread::MultiGzDecoder;

use super::failure::{CUT_SHORT, Coded, require, unreadable};
use super::foreign::identify;
use super::format::{Clues, Coder, Format, Table, alternatives};
use super::image::Image;
use super::limits::Limits;
use super::metadata::Dropped;
use crate::error::{Result, describe_panic};

pub(crate) const GZIP: [u8; 2] = [0x1f, 0x8b];

/// Reads `limits.path`, with all that the user said about it.
pub(crate) fn read_image(table: Table, limits: Limits<'_>) -> Result<Image> {
    let (mut image, format) = decode(table, limits)?;
    if limits.options.dataset.is_some() && !format.capacity.datasets {
        image.warnings.push("it holds only one array, so `dataset` has no effect".into());
    }
    if let Some(axis) = limits.options.channel_axis {
        // A .npy output has its channels last; any other format keeps its arrangement.
        let restored = if format.capacity.array { "" } else { format.name };
        image = image
            .with_channel_axis(axis, restored)
            .map_err(|error| unreadable(limits.path, error))?;
    }
    image.marks = image.metadata.no_data.map(|mark| (image.samples.clone(), mark));
    image.shown = image.shown.or(image.alpha.clone());
    if let Some(shown) = &image.shown {
        let (pixels, mut hidden) = (shown.len / image.frames() as u64, vec![0; image.frames()]);
        shown.visit(1, &mut |start, values| {
            let zeros = (start..).zip(values).filter(|(_, value)| **value == 0.0);
            zeros.for_each(|(at, _)| hidden[(at / pixels) as usize] += 1);
            Ok(())
        })?;
        image.hides = hidden.iter().map(|count| (1..pixels).contains(count)).collect();
    }
    let placed =
        ["tfw", "pgw", "jgw", "wld"].map(|extension| limits.path.with_extension(extension));
    if placed
        .iter()
        .chain([&limits.path.with_added_extension("aux.xml")])
        .any(|path| path.is_file())
    {
        image.metadata.kept.push(Arc::new(Dropped("the world file or .aux.xml beside the input")));
    }
    Ok(image)
}

/// What `limits.path` holds, and its format.
pub(crate) fn decode(table: Table, limits: Limits<'_>) -> Result<(Image, &'static Format)> {
    let read = || {
        if limits.path.is_dir() {
            return read_folder(table, limits);
        }
        let mut file = File::open(limits.path)?;
        if !file.metadata()?.is_file() {
            // Decoders seek, which a pipe cannot.
            file = spooled(&mut file.take(limits.storage.whole), limits)?;
        }
        let name = limits.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        read_file(table, file, &name, limits, true)
    };
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|panic| Err(describe_panic(&*panic).into()))
        .map_err(|error| unreadable(limits.path, error))
}

/// A scratch file with all that `reader` gives.
pub(crate) fn spooled(reader: &mut dyn Read, limits: Limits<'_>) -> Coded<File> {
    let mut copy = limits.storage.temporary_file()?;
    std::io::copy(reader, &mut copy)?;
    copy.rewind()?;
    Ok(copy)
}

fn read_folder(table: Table, limits: Limits<'_>) -> Coded<(Image, &'static Format)> {
    std::fs::read_dir(limits.path)?;
    for format in table {
        if let Coder::Folder { recognises, read, .. } = format.coder
            && recognises(limits.path, table)
        {
            return Ok((read(table, limits)?, format));
        }
    }
    let known = table.iter().filter(|format| format.is_folder()).map(|format| format.name);
    Err(format!("the folder holds nothing known; give {}", alternatives(known)).into())
}

/// If it `may_unzip`, a file in no known format is tried again without its gzip.
fn read_file(
    table: Table,
    file: File,
    name: &str,
    limits: Limits<'_>,
    may_unzip: bool,
) -> Coded<(Image, &'static Format)> {
    let limits = Limits { file_bytes: file.metadata()?.len(), ..limits };
    let mut reader = BufReader::with_capacity(1 << 16, file);
    let head: Vec<u8> = reader.fill_buf()?.to_vec();
    require!(!head.is_empty(), "the file is empty; copy or export it again");
    for format in table {
        if let Coder::File { recognises, read, .. } = format.coder
            && recognises(&Clues { head: &head, name, limits })
        {
            return Ok((read(reader, limits)?, format));
        }
    }
    if may_unzip && head.starts_with(&GZIP) {
        let unzipped = spooled(&mut MultiGzDecoder::new(reader), limits)?;
        return read_file(table, unzipped, name.trim_end_matches(".gz"), limits, false);
    }
    require!(head.len() >= 8, "{CUT_SHORT}");
    let known =
        alternatives(table.iter().filter(|format| !format.is_folder()).map(|format| format.name));
    Err(match identify(&head) {
        Some(what) => format!("it is {what}, which is not read; convert it to {known}"),
        None => format!("its format is not known; use {known}"),
    }
    .into())
}
