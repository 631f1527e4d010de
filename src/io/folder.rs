//! A folder of numbered slices, as tomographs write them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::atomic::{self, unwritable};
use super::failure::{Coded, require};
use super::format::{self, Format};
use super::image::{Image, Metadata, Shape};
use super::input;
use super::samples::{Samples, Storage};
use crate::error::{Error, Result};

/// A name without its last number, and that number.
fn numbered(path: &Path) -> Option<((String, String), u128)> {
    let (name, stem) = (path.file_name()?.to_str()?, path.file_stem()?.to_str()?);
    let end = stem.rfind(|c: char| c.is_ascii_digit())? + 1;
    let prefix = name[..end].trim_end_matches(|c: char| c.is_ascii_digit());
    let known =
        !name.starts_with('.') && Format::of(path).is_ok_and(|format| format != Format::Folder);
    known.then_some(((prefix.into(), name[end..].into()), name[prefix.len()..end].parse().ok()?))
}

fn copy(from: &Samples, start: u64, to: &Samples, target: u64, len: u64) -> Result<()> {
    (0..len).step_by(1 << 18).try_for_each(|done| {
        let mut bytes = vec![0; (len - done).min(1 << 18) as usize * from.kind.bytes()];
        from.read_bytes(start + done, &mut bytes)?;
        to.write_bytes(target + done, &bytes)
    })
}

/// Reads the longest series of names that differ only in a number, in the order of the numbers.
pub(super) fn read(folder: &Path, storage: &Storage) -> Coded<Image> {
    let paths = std::fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<Coded<Vec<PathBuf>>>()?;
    let mut named: Vec<_> = paths.iter().filter_map(|path| Some((numbered(path)?, path))).collect();
    named.sort();
    let series = named.chunk_by(|a, b| a.0.0 == b.0.0).max_by_key(|series| series.len());
    let series =
        series.ok_or("the folder has no numbered pictures; name the slices like slice_001.tif")?;
    let first = input::open(series[0].1, storage, None)?;
    let [depth, height, width] = first.shape.volume();
    require!(
        depth * first.frames() == 1,
        "{} is no single picture; give the files one by one",
        series[0].1.display()
    );

    let shape = Shape::new(1, [series.len(), height, width], first.shape.channel_count());
    let mut volume = Image::new(shape, first.samples.kind, storage)?;
    let pixels = height as u64 * width as u64;
    if let Some(alpha) = &first.alpha {
        volume.alpha =
            Some(Arc::new(Samples::new(alpha.kind, pixels * series.len() as u64, storage)?));
    }
    for (index, (_, path)) in (0..).zip(series) {
        let slice = input::open(path, storage, None)?;
        if (&slice.shape, slice.samples.kind, slice.alpha.is_some())
            != (&first.shape, first.samples.kind, first.alpha.is_some())
        {
            return Err(Error::file(
                path,
                "its size or type differs from the first slice's; move it out of the folder",
            )
            .into());
        }
        copy(&slice.samples, 0, &volume.samples, index * slice.samples.len, slice.samples.len)?;
        if let Some((from, to)) = slice.alpha.zip(volume.alpha.as_ref()) {
            copy(&from, 0, to, index * pixels, pixels)?;
        }
    }
    if series.len() < named.len() {
        volume.warnings.push(format!(
            "{} pictures with other names than the slices are left out",
            named.len() - series.len()
        ));
    }
    if !series.windows(3).all(|three| three[1].0.1 - three[0].0.1 == three[2].0.1 - three[1].0.1) {
        volume
            .warnings
            .push("the numbers of the slices have gaps; check that none is missing".into());
    }
    let slices =
        series.iter().filter_map(|(_, path)| path.file_name().map(OsString::from)).collect();
    // A slice does not know its distance from the next.
    volume.metadata = Metadata {
        slices,
        spacing: None,
        tiff: first.metadata.tiff.clone().map(super::tiff::Kept::undescribed),
        ..first.metadata
    };
    Ok(volume)
}

pub(super) fn check(folder: &Path) -> Result<()> {
    if folder.exists() && !folder.is_dir() {
        return Err(Error::file(
            folder,
            "it is a file without an extension; name a folder or add an extension",
        ));
    }
    atomic::check(&if folder.is_dir() { folder } else { atomic::parent(folder) }.join("slice"))
}

/// Every slice is complete in a hidden folder before the first replaces an old one.
pub(super) fn write(image: &Image, folder: &Path) -> Result<Vec<String>> {
    let failed = |error: std::io::Error| unwritable(folder, error);
    std::fs::create_dir_all(folder).map_err(failed)?;
    let staging = tempfile::Builder::new().prefix(".pdhg-").tempdir_in(folder).map_err(failed)?;
    let _unfinished = atomic::Unfinished::new(staging.path());
    let ([depth, height, width], kind) = (image.shape.volume(), image.samples.kind);
    let mut slice = Image::new(
        Shape::new(1, [1, height, width], image.shape.channel_count()),
        kind,
        &image.storage,
    )?;
    slice.metadata = Metadata {
        tiff: image.metadata.tiff.clone().map(super::tiff::Kept::undescribed),
        ..image.metadata.clone()
    };
    let pixels = height as u64 * width as u64;
    slice.alpha = image
        .alpha
        .as_ref()
        .map(|alpha| Samples::new(alpha.kind, pixels, &image.storage).map(Arc::new))
        .transpose()?;
    let digits = depth.to_string().len().max(4);
    let name = |index: usize| {
        image
            .metadata
            .slices
            .get(index)
            .cloned()
            .unwrap_or_else(|| format!("slice_{index:0digits$}.tif").into())
    };
    let mut warnings = Vec::new();
    for index in 0..depth {
        copy(
            &image.samples,
            index as u64 * slice.samples.len,
            &slice.samples,
            0,
            slice.samples.len,
        )?;
        if let Some((from, to)) = image.alpha.as_ref().zip(slice.alpha.as_ref()) {
            copy(from, index as u64 * pixels, to, 0, pixels)?;
        }
        warnings = format::save(&slice, &staging.path().join(name(index)))?;
    }
    (0..depth)
        .try_for_each(|index| {
            std::fs::rename(staging.path().join(name(index)), folder.join(name(index)))
        })
        .map_err(failed)?;
    Ok(warnings)
}
