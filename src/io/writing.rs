//! Chooses the format of an output from its name, and fits an image to it.

use std::path::Path;

use super::atomic::{check_writable, write_file};
use super::format::{Coder, Depths, Format, Table, alternatives};
use super::image::Image;
use super::rows::Rows;
use crate::error::{Error, Result};

/// The format that the name `path` asks for, and the ending that says so.
pub(crate) fn format_of(table: Table, path: &Path) -> Result<(&'static Format, &'static str)> {
    let name = path.to_string_lossy().to_lowercase();
    let (name, folder) = (
        name.trim_end_matches(std::path::is_separator),
        path.is_dir() || name.ends_with(std::path::is_separator),
    );
    let named = table.iter().filter(|format| format.is_folder() || !folder).find_map(|format| {
        format.endings.iter().find(|&ending| name.ends_with(ending)).map(|&ending| (format, ending))
    });
    let unnamed = table
        .iter()
        .find(|format| format.endings.is_empty())
        .filter(|_| folder || path.extension().is_none());
    named.or(unnamed.map(|format| (format, ""))).ok_or_else(|| {
        let other = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let known = alternatives(table.iter().flat_map(|format| format.endings).copied());
        Error::file(path, format!("cannot write .{other} files; use {known}"))
    })
}

/// The error for an image that the format of `path` cannot hold.
pub(crate) fn unfit(path: &Path, cause: &str) -> Error {
    Error::file(path, format!("{cause}; write a .tif or .npy file instead"))
}

/// Fails if `image` could not be written to `path`, so that no solve is wasted.
pub(crate) fn check_image(
    Format { capacity, coder, .. }: &Format,
    image: &Image,
    path: &Path,
) -> Result<()> {
    let (frames, [depth, height, width]) = (image.shape.frames, image.shape.volume());
    let (channels, pages, longest) =
        (image.shape.channel_count(), frames * depth, (capacity.longest)(image));
    let cause = if !capacity.stacks && pages > 1 {
        format!("this format holds one picture, but the result has {pages}")
    } else if !capacity.stacks && channels != 1 && channels != 3 {
        format!("this format holds 1 or 3 channels, but the result has {channels}")
    } else if [frames, depth, height, width, channels].iter().any(|&len| len > longest) {
        format!("this format holds at most {longest} pixels along an axis")
    } else if capacity.whole && 3 * image.samples.len > image.storage.whole {
        "this format is encoded whole, which exceeds the memory budget".into()
    } else {
        return match coder {
            Coder::File { .. } => check_writable(path),
            Coder::Folder { check, .. } => check(image, path),
        };
    };
    Err(unfit(path, &cause))
}

/// Returns warnings of what the format could not keep.
pub(crate) fn write_image(table: Table, image: &Image, path: &Path) -> Result<Vec<String>> {
    let (format, ending) = format_of(table, path)?;
    check_image(format, image, path)?;
    let write = match format.coder {
        Coder::File { write, .. } => write,
        Coder::Folder { write, .. } => return write(image, path, table),
    };
    let (capacity, mut warnings) = (&format.capacity, Vec::new());
    let mut rows = match capacity.keeps(image.samples.kind) {
        Some(kind) => Rows::new(image, kind),
        None => Rows::narrowed(image, capacity.depths == Depths::EightOrSixteen, &mut warnings)?,
    };
    (rows.alpha, rows.marks, rows.ending) =
        (rows.alpha && capacity.alpha, capacity.geography, ending);
    if image.alpha.is_some() && !capacity.alpha && !capacity.array {
        warnings
            .push("this format has no alpha channel; write a .png or .tif file to keep it".into());
    }
    warnings.extend((capacity.loses)(image).map(String::from));
    if image.metadata.georeferenced && !capacity.geography && !capacity.array {
        warnings.push("this format has no geo-referencing; write a .tif file to keep it".into());
    }
    write_file(path, |out| write(&rows, out)).map(|()| warnings)
}
