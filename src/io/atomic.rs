//! Writes a file beside its target and renames it, so that a failure never damages one.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::NamedTempFile;

use super::failure::Coded;
use crate::error::{Error, Result};

pub(crate) fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Error {
    let cause = cause.to_string();
    let cause = cause.split(" at path ").next().unwrap_or_default();
    Error::file(
        path,
        format!("cannot write it ({cause}); choose a writable folder with enough space"),
    )
}

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Lists a hidden file or folder for [`abandon_writes`], for as long as it lives.
pub(crate) struct Unfinished(PathBuf);

impl Unfinished {
    pub fn new(path: &Path) -> Self {
        UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).push(path.into());
        Self(path.into())
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).retain(|path| *path != self.0);
    }
}

/// Removes what is half written, for a process that is about to exit without unwinding.
pub fn abandon_writes() {
    for path in UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner).iter() {
        drop(fs::remove_file(path).or_else(|_| fs::remove_dir_all(path)));
    }
}

/// The folder that holds `path`.
pub(crate) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A hidden file beside `path`, or beside what it links to, and that target.
fn beside(path: &Path) -> std::io::Result<(NamedTempFile, PathBuf)> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_path_buf());
    // The file is made like any other, so it gets the usual permissions.
    let file = tempfile::Builder::new()
        .prefix(".pdhg-")
        .make_in(parent(&target), |path| File::create_new(path))?;
    if let Ok(old) = fs::metadata(&target) {
        if old.is_dir() {
            return Err(std::io::ErrorKind::IsADirectory.into());
        }
        // A rename would replace even a protected file.
        File::options().append(true).open(&target)?;
        file.as_file().set_permissions(old.permissions())?;
    }
    Ok((file, target))
}

/// Whether `path` is a device or a pipe, which must be written in place.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// Fails if [`write_file`] could not create `path`. It changes nothing.
pub fn check_writable(path: &Path) -> Result<()> {
    if is_stream(path) {
        Ok(())
    } else {
        beside(path).map(drop).map_err(|error| unwritable(path, error))
    }
}

/// Replaces `path` with what `encode` writes. The file is written beside its target and renamed, so
/// a failure leaves an existing one as it was.
///
/// ```no_run
/// pdhg::io::write_file("notes.txt".as_ref(), |out| Ok(writeln!(out, "converged")?))?;
/// # Ok::<(), pdhg::Error>(())
/// ```
pub fn write_file(
    path: &Path,
    encode: impl FnOnce(&mut dyn Write) -> Result<(), Box<dyn std::error::Error + Send + Sync>>,
) -> Result<()> {
    let fill = |file: &File| -> Coded<()> {
        let mut writer = BufWriter::with_capacity(1 << 18, file);
        encode(&mut writer)?;
        Ok(writer.flush()?)
    };
    let replace = || -> Coded<()> {
        if is_stream(path) {
            return fill(&File::options().write(true).open(path)?);
        }
        let (file, target) = beside(path)?;
        let _unfinished = Unfinished::new(file.path());
        fill(file.as_file())?;
        // Only a file that replaces another must reach the disk first.
        if target.exists() {
            file.as_file().sync_data()?;
        }
        Ok(file.persist(target).map(drop).map_err(|failure| failure.error)?)
    };
    replace().map_err(|error| match error.downcast::<Error>() {
        Ok(error) => *error,
        Err(error) => unwritable(path, error),
    })
}
