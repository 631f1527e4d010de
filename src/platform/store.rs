//! Bytes that live in memory or in a file, and are read and written at any offset.

use std::fmt::Debug;
use std::fs::File;
use std::io;
use std::ops::DerefMut;
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use super::aligned::mapped;
use super::size::ByteSize;
use crate::error::{Error, Result};

/// A vector or a mapping.
pub(crate) trait Bytes: DerefMut<Target = [u8]> + Debug + Send + Sync {}

impl<T: DerefMut<Target = [u8]> + Debug + Send + Sync> Bytes for T {}

#[derive(Debug)]
pub(crate) enum Store {
    Memory(RwLock<Box<dyn Bytes>>),
    /// `folder` is named in errors.
    #[cfg_attr(target_family = "wasm", expect(dead_code, reason = "a browser has no files"))]
    Scratch {
        file: File,
        folder: PathBuf,
    },
}

impl Store {
    /// `len` zeros: in memory if they fit `budget`, otherwise in a scratch file in `folder` or the
    /// system's temporary folder. The file has no name, so nothing is left behind even by a kill.
    pub fn new(len: u64, budget: u64, folder: Option<&Path>) -> Result<Self> {
        if len <= budget.min(isize::MAX as u64) {
            return Ok(Self::Memory(RwLock::new(match mapped(len as usize) {
                Some(map) => Box::new(map),
                None => Box::new(vec![0; len as usize]),
            })));
        }
        Self::scratch(len, folder)
    }

    #[cfg(not(target_family = "wasm"))]
    fn scratch(len: u64, folder: Option<&Path>) -> Result<Self> {
        let folder = folder.map_or_else(std::env::temp_dir, Path::to_path_buf);
        let failed = |error: io::Error| scratch_error(&folder, &error);
        let free = fs4::available_space(&folder).map_err(failed)?;
        if len > free {
            let (folder, len, free) = (folder.display(), ByteSize(len), ByteSize(free));
            return Err(Error::TooLarge(format!(
                "{folder} has {free} free, but {len} of scratch space is needed; choose another scratch folder or raise the memory budget"
            )));
        }
        let file = tempfile::tempfile_in(&folder).map_err(failed)?;
        file.set_len(len).map_err(failed)?;
        Ok(Self::Scratch { file, folder })
    }

    #[cfg(target_family = "wasm")]
    fn scratch(len: u64, _: Option<&Path>) -> Result<Self> {
        Err(Error::TooLarge(format!(
            "{} of scratch space is needed, and a browser has none; crop the image or raise the memory budget",
            ByteSize(len)
        )))
    }

    /// Like [`new`](Self::new), with `bytes` as the contents.
    #[cfg(feature = "io")]
    pub fn holding(bytes: Vec<u8>, budget: u64, folder: Option<&Path>) -> Result<Self> {
        if bytes.len() as u64 <= budget {
            return Ok(Self::Memory(RwLock::new(Box::new(bytes))));
        }
        let store = Self::new(bytes.len() as u64, budget, folder)?;
        store.write(0, &bytes).map(|()| store)
    }

    pub fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        match self {
            Self::Memory(all) => {
                let all = all.read().unwrap_or_else(PoisonError::into_inner);
                bytes.copy_from_slice(&all[offset as usize..][..bytes.len()]);
                Ok(())
            }
            Self::Scratch { file, folder } => {
                positioned::read(file, bytes, offset).map_err(|e| scratch_error(folder, &e))
            }
        }
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Memory(all) => {
                let mut all = all.write().unwrap_or_else(PoisonError::into_inner);
                all[offset as usize..][..bytes.len()].copy_from_slice(bytes);
                Ok(())
            }
            Self::Scratch { file, folder } => {
                positioned::write(file, bytes, offset).map_err(|e| scratch_error(folder, &e))
            }
        }
    }
}

fn scratch_error(folder: &Path, error: &io::Error) -> Error {
    Error::file(
        folder,
        format!("cannot use it for scratch files ({error}); choose another scratch folder"),
    )
}

#[cfg(unix)]
mod positioned {
    use std::os::unix::fs::FileExt;

    pub fn read(file: &std::fs::File, bytes: &mut [u8], offset: u64) -> std::io::Result<()> {
        file.read_exact_at(bytes, offset)
    }

    pub fn write(file: &std::fs::File, bytes: &[u8], offset: u64) -> std::io::Result<()> {
        file.write_all_at(bytes, offset)
    }
}

#[cfg(not(unix))]
mod positioned {
    use std::io::{Read, Seek, SeekFrom, Write};
    use std::sync::Mutex;

    /// Keeps a seek and its transfer together.
    static CURSOR: Mutex<()> = Mutex::new(());

    pub fn read(mut file: &std::fs::File, bytes: &mut [u8], offset: u64) -> std::io::Result<()> {
        let _turn = CURSOR.lock();
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(bytes)
    }

    pub fn write(mut file: &std::fs::File, bytes: &[u8], offset: u64) -> std::io::Result<()> {
        let _turn = CURSOR.lock();
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(bytes)
    }
}
