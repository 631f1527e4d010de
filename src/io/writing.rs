//! Chooses the format of an output from its name, and fits an image to it.

use std::path::Path;

use super::atomic::{check_writable, write_file};
use super::format::{Coder, Depths, Format, Table, alternatives};
use super::image::Image;
use super::rows::Rows;
use crate::data::source::Source;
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
    // A folder that is in some format already stays in it.
    let named = named.or_else(|| {
        let own = |format: &&Format| matches!(format.coder, Coder::Folder { recognises, .. } if !format.endings.is_empty() && recognises(path, table));
        table.iter().find(own).map(|format| (format, ""))
    });
    let unnamed = table
        .iter()
        .find(|format| format.is_slices())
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
pub(crate) fn check_image(format: &Format, image: &Image, path: &Path) -> Result<()> {
    let (Format { capacity, coder, .. }, mut image) = (format, image.share());
    if let Some(done) = image.metadata.relabelling.take_if(|done| done.format == format.name) {
        image.shape = done.shape;
    }
    let (frames, [depth, height, width]) = (image.shape.frames, image.shape.volume());
    let (channels, pages, longest) =
        (image.shape.channel_count(), frames * depth, (capacity.longest)(&image));
    let cause = if let Some(cause) = (capacity.refuses)(&image) {
        cause.into()
    } else if !capacity.stacks && pages > 1 {
        format!("this format holds one picture, but the result has {pages}")
    } else if !capacity.stacks && channels != 1 && channels != 3 {
        format!("this format holds 1 or 3 channels, but the result has {channels}")
    } else if [frames, depth, height, width, channels].iter().any(|&len| len > longest) {
        format!("this format holds at most {longest} pixels along an axis")
    } else if capacity.whole && 3 * image.samples.len > image.storage.whole {
        "this format is encoded whole, which exceeds the memory budget".into()
    } else {
        return match coder {
            Coder::Folder { write: Some(writer), .. } => (writer.check)(&image, path),
            _ => check_writable(path),
        };
    };
    Err(unfit(path, &cause))
}

/// Returns warnings of what the format could not keep.
pub(crate) fn write_image(table: Table, image: &Image, path: &Path) -> Result<Vec<String>> {
    let (format @ Format { capacity, .. }, ending) = format_of(table, path)?;
    check_image(format, image, path)?;
    let mut image = image.with_own_axes(format.name)?.unwrap_or_else(|| image.share());
    if image.metadata.scaling.is_some() && !capacity.scaling {
        image = image.unscaled()?;
    }
    // Each slice has the warnings of its own format.
    let mut warnings = if format.is_slices() { Vec::new() } else { losses(format, &image) };
    let mut rows =
        match image.saved_as.map(|asked| asked.kind).or(capacity.keeps(image.samples.kind)) {
            Some(kind) => Rows::new(&image, kind),
            None => {
                Rows::narrowed(&image, capacity.depths == Depths::EightOrSixteen, &mut warnings)?
            }
        };
    (rows.alpha, rows.ending) = (rows.alpha && capacity.alpha, ending);
    (rows.marks, rows.masked) = (capacity.marks, capacity.geography);
    if rows.kind.class() != 'f' && !format.is_slices() && rows.drops_no_data() && has_holes(&image)?
    {
        warnings.push("this format cannot mark no-data pixels, so they are 0; write a .tif or .npy file, or use `fill_no_data`".into());
    }
    if capacity.geography && path.with_added_extension("msk").is_file() {
        warnings.push(
            "an old .msk file lies beside it, which readers may take for its mask; remove that"
                .into(),
        );
    }
    match format.coder {
        Coder::File { write: Some(write), .. } => write_file(path, |out| write(&rows, out))?,
        Coder::Folder { write: Some(writer), .. } => {
            warnings.extend((writer.write)(&rows, path, table)?)
        }
        _ => return Err(unfit(path, "this format is only read")),
    }
    if let Some((extension, text)) = capacity.header {
        write_file(&path.with_extension(extension), |out| {
            Ok(out.write_all(text(&image).as_bytes())?)
        })?;
    }
    Ok(warnings)
}

/// Whether any sample is marked or masked as holding no data.
fn has_holes(image: &Image) -> Result<bool> {
    let mut found = false;
    image.samples.visit(1, &mut |start, values| {
        image.read(start, values)?;
        found |= values.iter().any(|value| value.is_nan());
        Ok(())
    })?;
    Ok(found)
}

/// Warnings of what `format` cannot keep of `image`, other than its depth.
fn losses(Format { name, capacity, .. }: &Format, image: &Image) -> Vec<String> {
    let (metadata, mut warnings) = (&image.metadata, Vec::new());
    warnings.extend((capacity.loses)(image).map(String::from));
    if capacity.array {
        return warnings;
    }
    if image.alpha.is_some() && !capacity.alpha {
        warnings
            .push("this format has no alpha channel; write a .png or .tif file to keep it".into());
    }
    if metadata.georeferenced && !capacity.geography {
        warnings.push("this format has no geo-referencing; write a .tif file to keep it".into());
    }
    let shared = [
        (metadata.microns().is_some() && !capacity.spacing, "the spacing"),
        (metadata.affine.is_some() && !capacity.affine, "the position in the scanner"),
        (metadata.exif.is_some() && !capacity.exif, "the EXIF data"),
        (metadata.profile.is_some() && !capacity.profile, "the colour profile"),
    ];
    let shared = shared.into_iter().filter(|entry| entry.0).map(|entry| entry.1.to_string());
    let lost: Vec<String> =
        shared.chain(metadata.kept.iter().flat_map(|kept| kept.lost(name))).collect();
    if !lost.is_empty() {
        let lost = alternatives(lost.iter().map(String::as_str));
        warnings.push(format!("this output does not keep {lost}; keep the input if you need that"));
    }
    warnings
}
