//! A folder of numbered slices, as tomographs write them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::io::atomic::{Unfinished, check_writable, parent, unwritable};
use crate::io::failure::{Coded, require};
use crate::io::format::{Capacity, Coder, Format, Table};
use crate::io::image::Image;
use crate::io::limits::ReadOptions;
use crate::io::metadata::{Difference, Kept, Metadata};
use crate::io::reading::read_image;
use crate::io::samples::{Samples, Storage};
use crate::io::shape::Shape;
use crate::io::writing::{format_of, unfit, write_image};

pub(super) const FORMAT: Format = Format {
    name: "numbered pictures, named like slice_001.tif",
    endings: &[],
    capacity: Capacity::STACK,
    coder: Coder::Folder { recognises, read, check, write },
};

/// The names of the slices.
#[derive(Debug)]
struct SliceNames(Vec<OsString>);

impl Kept for SliceNames {
    fn despite(self: Arc<Self>, _: Difference) -> Option<Arc<dyn Kept>> {
        Some(self)
    }
}

/// A name without its last number, and that number.
fn numbered(path: &Path, table: Table) -> Option<((String, String), u128)> {
    let (name, stem) = (path.file_name()?.to_str()?, path.file_stem()?.to_str()?);
    let end = stem.rfind(|c: char| c.is_ascii_digit())? + 1;
    let prefix = name[..end].trim_end_matches(|c: char| c.is_ascii_digit());
    let known = !name.starts_with('.')
        && format_of(table, path).is_ok_and(|(format, _)| !format.is_folder());
    known.then_some(((prefix.into(), name[end..].into()), name[prefix.len()..end].parse().ok()?))
}

fn copy(from: &Samples, start: u64, to: &Samples, target: u64, len: u64) -> Result<()> {
    (0..len).step_by(1 << 18).try_for_each(|done| {
        let mut bytes = vec![0; (len - done).min(1 << 18) as usize * from.kind.bytes()];
        from.read_bytes(start + done, &mut bytes)?;
        to.write_bytes(target + done, &bytes)
    })
}

fn recognises(folder: &Path, table: Table) -> bool {
    let mut entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    entries.any(|entry| numbered(&entry.path(), table).is_some())
}

/// Reads the longest series of names that differ only in a number, in the order of the numbers.
fn read(folder: &Path, table: Table, storage: &Storage) -> Coded<Image> {
    let paths = std::fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<Coded<Vec<PathBuf>>>()?;
    let mut named: Vec<_> =
        paths.iter().filter_map(|path| Some((numbered(path, table)?, path))).collect();
    named.sort();
    let series = named.chunk_by(|a, b| a.0.0 == b.0.0).max_by_key(|series| series.len());
    let series =
        series.ok_or("the folder has no numbered pictures; name the slices like slice_001.tif")?;
    let first = read_image(table, series[0].1, storage, &ReadOptions::default())?;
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
        let slice = read_image(table, path, storage, &ReadOptions::default())?;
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
    volume.metadata = Metadata { spacing: None, ..first.metadata.despite(Difference::Pages) };
    volume.metadata.kept.push(Arc::new(SliceNames(slices)));
    Ok(volume)
}

fn check(image: &Image, folder: &Path) -> Result<()> {
    if image.frames() > 1 || image.shape.volume()[0] == 1 {
        return Err(unfit(
            folder,
            "a folder holds the slices of one volume, which the result is not",
        ));
    }
    if folder.exists() && !folder.is_dir() {
        return Err(Error::file(
            folder,
            "it is a file without an extension; name a folder or add an extension",
        ));
    }
    check_writable(&if folder.is_dir() { folder } else { parent(folder) }.join("slice"))
}

/// Every slice is complete in a hidden folder before the first replaces an old one.
fn write(image: &Image, folder: &Path, table: Table) -> Result<Vec<String>> {
    let failed = |error: std::io::Error| unwritable(folder, error);
    std::fs::create_dir_all(folder).map_err(failed)?;
    let staging = tempfile::Builder::new().prefix(".pdhg-").tempdir_in(folder).map_err(failed)?;
    let _unfinished = Unfinished::new(staging.path());
    let ([depth, height, width], kind) = (image.shape.volume(), image.samples.kind);
    let mut slice = Image::new(
        Shape::new(1, [1, height, width], image.shape.channel_count()),
        kind,
        &image.storage,
    )?;
    slice.metadata = image.metadata.despite(Difference::Pages);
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
            .kept()
            .and_then(|SliceNames(names)| names.get(index))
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
        warnings = write_image(table, &slice, &staging.path().join(name(index)))?;
    }
    (0..depth)
        .try_for_each(|index| {
            std::fs::rename(staging.path().join(name(index)), folder.join(name(index)))
        })
        .map_err(failed)?;
    Ok(warnings)
}
