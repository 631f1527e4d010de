//! A folder of DICOM files, which may have any names and lie in folders of their own.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use super::dicom::elements::{DicomFile, is_dicom};
use super::dicom::series::{Instance, assemble};
use crate::io::failure::{Coded, unreadable};
use crate::io::format::{Capacity, Coder, Format, Table};
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::writing::format_of;

pub(super) const FORMAT: Format = Format {
    name: "a DICOM series",
    endings: &[],
    capacity: Capacity { datasets: true, ..Capacity::STACK },
    coder: Coder::Folder { recognises, read, write: None },
};

/// Scanners file their slices by patient, study and series.
const DEEPEST: usize = 4;

/// The files in `folder` and up to `depth` folders below, in order. Hidden ones are left out.
fn files(folder: &Path, depth: usize) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let shown = entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let own = |entry: std::fs::DirEntry| match entry.file_type() {
        Ok(kind) if kind.is_dir() && depth > 0 => files(&entry.path(), depth - 1),
        _ => Vec::from_iter(Some(entry.path()).filter(|path| path.is_file())),
    };
    let mut found: Vec<PathBuf> = shown.flat_map(own).collect();
    found.sort();
    found
}

fn holds_dicom(path: &Path) -> bool {
    let mut head = Vec::new();
    File::open(path).and_then(|file| file.take(512).read_to_end(&mut head)).is_ok()
        && is_dicom(&head)
}

/// A folder with more pictures of other kinds than DICOM files holds slices.
fn recognises(folder: &Path, table: Table) -> bool {
    let is_picture = |path: &&PathBuf| {
        path.extension().is_some()
            && format_of(table, path).is_ok_and(|found| found.0.name != "CSV")
    };
    let pictures = files(folder, 0).iter().filter(is_picture).count();
    let all = files(folder, if pictures > 1 { 0 } else { DEEPEST });
    all.iter().filter(|path| holds_dicom(path)).nth(pictures.saturating_sub(1)).is_some()
}

fn read(_: Table, mut limits: Limits<'_>) -> Coded<Image> {
    let open = |path: &Path, limits: Limits<'_>| {
        DicomFile::open(BufReader::new(File::open(path)?), limits)
    };
    let (mut instances, mut others) = (Vec::new(), 0);
    for path in files(limits.path, DEEPEST) {
        // A slice that was cut before its signature must not go unnoticed.
        let named = path
            .extension()
            .is_some_and(|own| own.eq_ignore_ascii_case("dcm") || own.eq_ignore_ascii_case("ima"));
        if !named && !holds_dicom(&path) {
            others += 1;
            continue;
        }
        limits.file_bytes += path.metadata()?.len();
        let own = Limits { path: &path, ..limits };
        let instance = open(&path, own).and_then(|file| Instance::new(&file, own));
        instances.extend(instance.map_err(|error| unreadable(&path, error))?);
    }
    let mut image = assemble(&instances, &mut |instance| open(&instance.path, limits), limits)?;
    image.warnings.extend(
        (others > 0).then(|| format!("{others} of its files are no DICOM, and are left out")),
    );
    Ok(image)
}
